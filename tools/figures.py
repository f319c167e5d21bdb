"""Run the pages that show real output, and renew their outputs and figures. This needs chromium.

The recordings are read from below the folder named by EEGMMIDB, or ../shared/data/eegmmidb.
The head is subjects/fsaverage5 in the folder named by GGMTS_DATA, or in ../shared/data.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from ggmts import cli
from tools.pages import ROOT, furnish, with_outputs

IMAGES = ROOT / "docs" / "images"
PAGES = ["README.md", "docs/tutorial.md", "docs/outputs.md"]
FROM_REPORT = {
    "movement-planned.png": "hands/figures/beta_planned_handareas.svg",
    "movement-finding.png": "results/figures/broad_finding.svg",
    "movement-curves.png": "results/figures/broad_curves_move-vs-rest.svg",
    "movement-differences.png": "results/figures/broad_difference-graphs_move-vs-rest.svg",
    "movement-regions.png": "regions/figures/beta_finding.svg",
    "movement-courses.png": "time/figures/motor_courses.svg",
}
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]


def copy_figures(movement: Path) -> None:
    """Put the tutorial's figures among the manual's images, as PNG."""
    shutil.copy(movement / "S001_rest.png", IMAGES / "movement-graph.png")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page(offline=True, viewport={"width": 1200, "height": 2400})
        for image, figure in FROM_REPORT.items():
            page.goto((movement / figure).as_uri())
            page.locator("svg").screenshot(path=IMAGES / image)


def main() -> None:
    data = Path(os.environ.get("EEGMMIDB", ROOT.parent / "shared/data/eegmmidb"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        try:
            furnish(folder, data)
        except FileNotFoundError as error:
            sys.exit(f"{error} Set EEGMMIDB to the folder of its recordings, such as ~/mne_data.")
        if status := cli.main(["demo", "--out", str(folder / "results/demo")]):
            sys.exit(status)
        for page in (ROOT / name for name in PAGES):
            page.write_text(with_outputs(page.read_text("utf-8"), folder), "utf-8")
        copy_figures(folder / "movement")
    print(f"Renewed {', '.join(PAGES)} and their figures. Check that the text still fits.")


if __name__ == "__main__":
    main()
