"""Rewriting the measured sections of a docs page."""

import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def sections(page: str) -> list[str]:
    """Return the modules that a page names, in markers such as <!-- validation.paper -->."""
    return re.findall(r"^<!-- (\S+) -->$", (DOCS / page).read_text(encoding="utf-8"), re.MULTILINE)


def put(page: str, module: str, text: str) -> None:
    """Replace all that stands between a module's marker and the next."""
    old = (DOCS / page).read_text(encoding="utf-8")
    pattern = rf"(^<!-- {re.escape(module)} -->\n).*?(?=^<!-- |\Z)"
    new = re.sub(
        pattern, lambda m: f"{m[1]}\n{text.strip()}\n\n", old, flags=re.MULTILINE | re.DOTALL
    )
    (DOCS / page).write_text(new.rstrip() + "\n", encoding="utf-8")


def update(page: str, wanted: Sequence[str]) -> None:
    """Run the page's modules, or those whose last name is `wanted`, and write their figures."""
    modules = {module.split(".")[-1]: module for module in sections(page)}
    if unknown := set(wanted) - set(modules):
        sys.exit(f"No part is named {', '.join(unknown)}. Choose from: {', '.join(modules)}.")
    for name in wanted or modules:
        print(f"{name} ...", flush=True)
        try:
            put(page, modules[name], import_module(modules[name]).run())
        except FileNotFoundError as error:
            print(f"  skipped, and its section is left as it was: {error}")
    print(f"Wrote docs/{page}")
