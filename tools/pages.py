"""Run the shell and Python blocks of a page of the manual, as its reader would.

A `text` block that directly follows such a block is its output.
"""

import os
import re
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
RECORDINGS = [f"S{person:03d}R{run:02d}.edf" for person in range(1, 17) for run in (3, 7, 11)]
TEMPLATE = Path(os.environ.get("GGMTS_DATA", ROOT.parent / "shared/data")) / "subjects/fsaverage5"
_BLOCK = re.compile(
    r"^```(?P<language>sh|python)\n(?P<code>.*?)^```\n(?:\n```text\n(?P<output>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)


def blocks(text: str) -> Iterator[re.Match[str]]:
    """Return a page's blocks, each with the groups `language`, `code` and `output`."""
    return _BLOCK.finditer(text)


def furnish(folder: Path, data: Path, people: int = 16, head: Path = TEMPLATE) -> None:
    """Make a folder stand in for a clone, with the movement recordings from `data`.

    MNE's cache gets every file, so that nothing is downloaded. The reader's own copy, which the
    tutorial lists last and therefore analyses, gets those of the first `people`. The subject `head`
    stands in for fsaverage, which MNE would download too.
    """
    found = {path.name: path.resolve() for path in data.rglob("*.edf")}
    if missing := [name for name in RECORDINGS if name not in found]:
        raise FileNotFoundError(f"{data} lacks {missing[0]}, which the tutorial needs.")
    if not head.is_dir():
        raise FileNotFoundError(f"{head} is missing. Set GGMTS_DATA to the folder of subjects/.")
    cache = folder / "mne_data/MNE-eegbci-data/files/eegmmidb/1.0.0"
    links = {cache / name[:4] / name: found[name] for name in RECORDINGS}
    links |= {folder / "eegmmidb" / name: found[name] for name in RECORDINGS[: 3 * people]}
    links[folder / "examples"] = ROOT / "examples"
    links[folder / "subjects/fsaverage"] = head.resolve()
    for link, target in links.items():
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(target)
    (folder / ".venv/bin").mkdir(parents=True)
    (folder / ".venv/bin/activate").touch()  # `run` puts this environment on the path.


def run(block: re.Match[str], folder: Path) -> str:
    """Run a block in a furnished folder, and return what it printed."""
    program = ["bash", "-e"] if block["language"] == "sh" else [sys.executable]
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MNE_DATASETS_EEGBCI_PATH": str(folder / "mne_data"),
        "SUBJECTS_DIR": str(folder / "subjects"),
        "MPLBACKEND": "Agg",
    }
    done = subprocess.run(
        [*program, "-c", block["code"]], cwd=folder, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"This block failed:\n{block['code']}\n{done.stdout}{done.stderr}")
    return done.stdout.replace(f"{folder.resolve()}{os.sep}", "")


def with_outputs(text: str, folder: Path) -> str:
    """Run a page's blocks, except those that call make, and return it with their outputs."""

    def renewed(block: re.Match[str]) -> str:
        if block["code"].startswith("make "):
            return block[0]
        lines = run(block, folder).strip("\n").splitlines()
        if block["output"] is None:
            return block[0]
        wrapped = (textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)
        return text[block.start() : block.start("output")] + "\n".join(wrapped) + "\n```\n"

    return _BLOCK.sub(renewed, text)
