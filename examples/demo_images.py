"""Remake the manual's pictures of the demo's report. This needs playwright and chromium.

Run `python examples/demo_images.py` in the checkout.
"""

import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from ggmts.cli import main

IMAGES = Path(__file__).parents[1] / "docs" / "images"
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        if status := main(["demo", "--out", folder]):
            raise SystemExit(status)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(offline=True, viewport={"width": 1200, "height": 880})
        page.goto(Path(folder, "report.html").as_uri())
        page.wait_for_selector("body.ready")
        page.screenshot(path=IMAGES / "report.png")
        page.locator("#coupling figure svg").first.screenshot(path=IMAGES / "coupling.png")
