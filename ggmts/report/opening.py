"""What the report and the terminal both open with: who was studied, and the results in order."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from ggmts.cohort.manifest import Manifest
from ggmts.group.result import CourseTest, Finding, PlannedTest, Summary, Verdict
from ggmts.group.wording import count, listing

_FEW_VERDICTS = 3  # of many comparisons, more than this would push the findings off the screen

Result = PlannedTest | Verdict | Finding | CourseTest


@dataclass(frozen=True)
class Answer:
    """Every result of a run, in the order in which a reader should meet them."""

    planned: list[PlannedTest]
    courses: list[CourseTest]
    """The planned ones first."""
    verdicts: list[Verdict]
    """The clearest omnibus test of every band, and a few more if they are significant."""
    findings: list[Finding]
    """Those that say best where the graphs differ."""
    other_verdicts: list[Verdict]
    backing: list[Finding | Verdict]
    """Significant results that say much the same again, by another test or measure."""

    @classmethod
    def of(cls, summary: Summary) -> "Answer":
        """Put significant results first, and sound ones before confounded ones.

        A significant interaction leads, since it qualifies the comparisons that it is made of.
        """
        crossed = {(c.group1, c.group2) for c in summary.comparisons if c.contrast == "interaction"}

        def clarity(test: PlannedTest | Verdict) -> tuple[float, ...]:
            qualifies = test.significant and (test.group1, test.group2) in crossed
            return not test.significant, bool(test.confounded_by), not qualifies, test.p_adjusted

        ranked = sorted(summary.omnibus(), key=clarity)
        clearest = {verdict.band: verdict for verdict in reversed(ranked)}.values()
        few = [verdict for verdict in ranked[:_FEW_VERDICTS] if verdict.significant]
        verdicts = [verdict for verdict in ranked if verdict in (*clearest, *few)]
        bands = [each.band for each in verdicts] + [each.band for each in summary.findings]
        findings = sorted(summary.findings, key=lambda each: bands.index(each.band))
        further = [v for v in summary.verdicts if v.significant and v not in ranked]
        return cls(
            planned=sorted(summary.planned, key=lambda test: clarity(test)[:2]),
            courses=sorted(summary.courses, key=lambda test: (not test.planned, test.p_adjusted)),
            verdicts=verdicts,
            findings=[each for each in findings if each.leads],
            other_verdicts=[verdict for verdict in ranked if verdict not in verdicts],
            backing=[*(each for each in findings if not each.leads), *further],
        )

    @property
    def band(self) -> str | None:
        """The band of the very first result."""
        results: list[Result] = [*self.planned, *self.courses, *self.verdicts, *self.findings]
        return results[0].band if results else None


def power_of(result: Result) -> str:
    """Return the change in power that goes with a significant result, which might explain it."""
    if isinstance(result, Verdict | CourseTest):
        return ""
    if isinstance(result, PlannedTest) and not result.significant:
        return ""
    return result.power.text if result.power else ""


def in_words(results: Iterable[Result]) -> list[str]:
    """Return each result's sentences."""
    return [f"{each.text} {power_of(each)}".strip() for each in results]


def people(manifest: Manifest) -> str:
    """Say who was analysed, such as "16 people, each in rest and in move"."""
    rows = [row for row in manifest.recordings if not row.reason]
    who = [row.subject or row.id for row in rows]
    total = len(set(who))
    everyone = f"{total:,} {'person' if total == 1 else 'people'}"
    if manifest.kind == "static" and all(row.subject in (None, row.id) for row in rows):
        everyone = count(len(rows), "table")  # whose rows may be people themselves

    parts = {}  # A sheet without groups repeats its conditions there.
    for names in ([row.group for row in rows], [row.condition for row in rows]):
        sizes = Counter(name for _, name in dict.fromkeys(zip(who, names, strict=True)) if name)
        if set(sizes.values()) == {total}:
            parts[f"each {listing([f'in {name}' for name in sizes])}"] = len(sizes)
        else:
            parts[listing([f"{size:,} in {name}" for name, size in sizes.items()])] = len(sizes)
    return ", ".join([everyone, *(part for part, n_names in parts.items() if n_names > 1)])
