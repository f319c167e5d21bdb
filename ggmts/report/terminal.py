"""The last lines of a run: the answer first, on one screen."""

import textwrap
from dataclasses import dataclass
from pathlib import Path

from ggmts.cohort.manifest import list_reasons, read_manifest
from ggmts.group.wording import count
from ggmts.report import caveats
from ggmts.report.opening import Answer, Result, in_words, people
from ggmts.report.results import read_summary

WHOLE = "logs/summary.txt"
_WIDTH = 100
# With a line each for what is left over, two gaps and the last two lines, these make 20.
_RESULT_LINES, _CAVEAT_LINES = 7, 7
_MOST_REASONS = 6
_MOST_PLANNED = 12
_EXPLORATORY = "The results below were not planned, and are exploratory."


@dataclass(frozen=True)
class Closing:
    """All that a finished run has to say."""

    verdicts: list[str]
    """The planned tests, and the verdict of every band. These are never left out."""
    results: list[str]
    backing: list[str]
    """Results that say the same again, which are only counted unless all is asked for."""
    no_findings: list[str]
    warnings: list[str]
    notes: list[str]
    outcome: str
    """How many recordings were analysed, why others were not, and where the results are."""

    def whole(self) -> str:
        """Return every sentence, each on a line."""
        said = _marked("warning", self.warnings) + _marked("note", self.notes)
        results = self.verdicts + self.results + self.backing + self.no_findings
        return _paragraphs(results, said, [self.outcome])

    def brief(self) -> str:
        """Return the leading results, and as many of the warnings as fit beside them."""
        results = [line for text in self.verdicts for line in wrapped(text)]
        more, n_shown = _leading(self.results + self.no_findings, _RESULT_LINES - len(results))
        results += more
        if n_hidden := len(self.results[n_shown:] + self.backing):
            results.append(f"The report has {count(n_hidden, 'more result')}.")
        # Where nothing was tested, the notes say what was done instead.
        notes = [] if self.verdicts or self.results else self.notes
        said = _marked("warning", self.warnings) + _marked("note", notes)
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
    summary = read_summary(out) if has_report else None
    recordings = manifest.recordings
    n_analysed = sum(not entry.reason for entry in recordings)
    outcome = [f"Analysed {n_analysed} of {len(recordings)} recordings."]
    if any(entry.subject not in (None, entry.id) for entry in recordings):
        outcome[0] += f" They are of {people(manifest)}."
    if n_analysed < len(recordings):
        outcome.append(list_reasons("Excluded:", recordings, _MOST_REASONS))
    label, name = ("Report", "report.html") if has_report else ("Graphs", "graphs")
    outcome.append(f"{label}: {(out / name).absolute()}")
    return Closing(
        *(_results(Answer.of(summary)) if summary else ([], [], [])),
        no_findings=summary.no_findings if summary else [],
        warnings=caveats.warnings(manifest, summary),
        notes=caveats.notes(manifest, summary),
        outcome="\n".join(outcome),
    )


def _results(answer: Answer) -> tuple[list[str], list[str], list[str]]:
    first, rest = answer.planned[:_MOST_PLANNED], answer.planned[_MOST_PLANNED:]
    verdicts = in_words(first)
    if rest:
        n_found = sum(test.significant for test in rest)
        verdicts.append(
            f"group/planned.tsv has {count(len(rest), 'more planned test')}, with "
            f"{count(n_found, 'significant result')}."
        )
    timed = [test for test in answer.courses if test.planned][:_MOST_PLANNED]
    others: list[Result] = [*answer.courses[len(timed) :], *answer.findings, *answer.other_verdicts]
    verdicts += in_words(timed)
    verdicts += [_EXPLORATORY] * bool(first or timed)
    return verdicts + in_words(answer.verdicts), in_words(others), in_words(answer.backing)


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
