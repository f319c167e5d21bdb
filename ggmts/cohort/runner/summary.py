"""The last lines of a run."""

from pathlib import Path

from ggmts.cohort.manifest import read_manifest
from ggmts.cohort.runner.faults import list_reasons
from ggmts.io.output import read_json


def summary(out: Path, graphs_only: bool) -> str:
    """Return the plan's decisions, the findings, the exclusions, and where the results are."""
    manifest = read_manifest(out / "cohort.json")
    group = {} if graphs_only else read_json(out / "group" / "summary.json")
    recordings = manifest.recordings
    reasons = {entry.id: entry.reason for entry in recordings if entry.reason}
    lines = ["", *(f"note: {text}" for text in [*manifest.notes, *group.get("notes", [])])]
    lines += [f"warning: {text}" for text in [*manifest.warnings, *group.get("warnings", [])]]
    if warned := sum(bool(entry.warnings) for entry in recordings if not entry.reason):
        lines.append(
            f"warning: recordings.tsv has further warnings, for {warned} of the recordings."
        )
    verdicts = [one["text"] for one in group.get("verdicts", []) if one["measure"] == "strength"]
    if findings := [*verdicts, *group.get("headlines", [])]:
        lines += ["", *dict.fromkeys(findings)]
    lines += ["", f"Analysed {len(recordings) - len(reasons)} of {len(recordings)} recordings."]
    lines += [list_reasons("Excluded:", recordings)] if reasons else []
    label, name = ("Graphs", "graphs") if graphs_only else ("Report", "report.html")
    return "\n".join([*lines, f"{label}: {(out / name).absolute()}"])
