"""Write the sample sheet for PhysioNet's eegmat recordings: python eegmat_sheet.py FOLDER"""

import sys
from pathlib import Path

GROUPS = {"1": "rest", "2": "arithmetic"}


def write_sheet(folder: Path) -> None:
    """List every SubjectNN_1.edf and SubjectNN_2.edf in the folder."""
    lines = ["id\tpath\tgroup\tsubject"]
    for path in sorted(folder.glob("Subject??_[12].edf")):
        subject, task = path.stem.removeprefix("Subject").split("_")
        lines.append(f"{subject}-{GROUPS[task]}\t{path.name}\t{GROUPS[task]}\t{subject}")
    if len(lines) == 1:
        sys.exit(f"{folder} has no files named like Subject00_1.edf.")
    (folder / "samples.tsv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    print(f"Listed {len(lines) - 1} recordings in {folder / 'samples.tsv'}")


if __name__ == "__main__":
    write_sheet(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
