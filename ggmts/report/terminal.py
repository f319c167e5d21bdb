"""The last lines of a run: the answer first, on one screen."""

import textwrap
from dataclasses import dataclass
from pathlib import Path

from ggmts.cohort.manifest import list_reasons, read_manifest, read_record
from ggmts.group.wording import count
from ggmts.report import caveats
from ggmts.report.summary import Summary

WHOLE = "logs/summary.txt"
_WIDTH = 100
# With a line each for what is left over, two gaps and the last two lines, these make 20.
_RESULT_LINES, _CAVEAT_LINES = 7, 7
_MOST_REASONS = 6


@dataclass(frozen=True)
class Closing:
    """All that a finished run has to say."""

    results: list[str]
    """The omnibus tests, then the findings."""
    no_findings: list[str]
    warnings: list[str]
    notes: list[str]
    outcome: str
    """How many recordings were analysed, why others were not, and where the results are."""

    def whole(self) -> str:
        """Return every sentence, each on a line."""
        said = _marked("warning", self.warnings) + _marked("note", self.notes)
        return _paragraphs(self.results + self.no_findings, said, [self.outcome])

    def brief(self) -> str:
        """Return the leading results, and as many of the warnings as fit beside them."""
        found = self.results + self.no_findings
        results, n_shown = _leading(found, _RESULT_LINES)
        if n_hidden := len(self.results[n_shown:]):
            results.append(f"The report has {count(n_hidden, 'more result')}.")
        # Where nothing was tested, the notes say what was done instead.
        said = _marked("warning", self.warnings) + _marked("note", self.notes) * (not self.results)
        room = _RESULT_LINES + 1 - len(results) + _CAVEAT_LINES
        cautions, n_shown = _leading(said, room)
        hidden = {"more warning": len(self.warnings[n_shown:])}
        n_notes = max(0, n_shown - len(self.warnings))
        hidden["more note" if n_notes else "note"] = len(self.notes[n_notes:])
        if rest := [count(number, noun) for noun, number in hidden.items() if number]:
            cautions.append(f"{WHOLE} has {' and '.join(rest)}. --verbose prints everything.")
        return _paragraphs(results, cautions, [self.outcome])


def closing(out: Path) -> Closing:
    """Read what there is to say."""
    manifest, has_report = read_manifest(out / "cohort.json"), (out / "report.html").exists()
    summary = read_record(out / "group" / "summary.json", Summary) if has_report else None
    recordings = manifest.recordings
    n_analysed = sum(not entry.reason for entry in recordings)
    outcome = [f"Analysed {n_analysed} of {len(recordings)} recordings."]
    if n_analysed < len(recordings):
        outcome.append(list_reasons("Excluded:", recordings, _MOST_REASONS))
    label, name = ("Report", "report.html") if has_report else ("Graphs", "graphs")
    outcome.append(f"{label}: {(out / name).absolute()}")
    return Closing(
        results=[each.text for each in summary.leading()] if summary else [],
        no_findings=summary.no_findings if summary else [],
        warnings=caveats.warnings(manifest, summary),
        notes=caveats.notes(manifest, summary),
        outcome="\n".join(outcome),
    )


def wrapped(text: str) -> list[str]:
    """Return a sentence as lines that fit a terminal. No name or flag is broken."""
    return textwrap.wrap(
        text, _WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def _leading(texts: list[str], room: int) -> tuple[list[str], int]:
    """Return the lines of the first texts that fit, and their number. The first always does."""
    lines: list[str] = []
    for number, text in enumerate(texts):
        if lines and len(lines) + len(wrapped(text)) > room:
            return lines, number
        lines += wrapped(text)
    return lines, len(texts)


def _marked(kind: str, texts: list[str]) -> list[str]:
    return [f"{kind}: {text}" for text in texts]


def _paragraphs(*parts: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in parts if lines)
