"""The methods of the group statistics."""

from collections.abc import Iterator, Mapping, Sequence

from ggmts.cohort.manifest import Manifest
from ggmts.group.analysis import NOT_FAMILY_WISE
from ggmts.group.vocabulary import Vocabulary
from ggmts.group.wording import count, listing
from ggmts.measures import MEASURES
from ggmts.report.methods.wording import CORRECTIONS, family
from ggmts.report.results import Band, select
from ggmts.report.summary import Comparison, Summary

_EXACT_TESTS = {
    "unpaired": "Fisher's exact test",
    "paired": "the exact McNemar test",
    "partly paired": "an exact conditional test, with a stratum for each paired subject and one "
    "for all unpaired subjects",
}
_STATISTICS = {
    "unpaired": "Welch's t",
    "paired": "the paired t",
    "partly paired": "a weighted sum of the paired t and Welch's t",
}


def of_groups(manifest: Manifest, summary: Summary, bands: Sequence[Band]) -> Iterator[str]:
    """Yield the sentences of the paragraph."""
    sizes = [
        f"{group.name} ({count(group.n_recordings, 'recording')} from "
        f"{count(group.n_subjects, 'subject')})"
        for group in summary.groups
    ]
    if manifest.kind == "static":
        sizes = [f"{g.name} ({count(g.n_recordings, 'table')})" for g in summary.groups]
    excluded = sum(row.status != "ok" for row in manifest.recordings)
    after = f", after {count(excluded, 'exclusion')}" if excluded else ""
    yield f"The analysis covered {listing(sizes, len(sizes)) or 'no recordings'}{after}."
    yield (
        "The percentage with each edge was taken over the graphs in which that pair was tested, "
        "with a 95% score interval (Wilson, 1927)."
    )
    words = bands[0].words if bands else Vocabulary.of([])
    has_regions, has_arrows = (
        any(b.has_regions for b in bands),
        any(b.stack.arrows for b in bands),
    )
    if has_regions:
        yield ("Percentages by region and by pair of lobes counted the graphs with any edge there.")
    if has_arrows:
        yield (
            "Agreement on each edge's leader within a group was tested by the two-sided sign test, "
            "among the subjects who had a leader, with "
            f"{_discrete(summary)} over the pairs and groups."
        )
    if not summary.comparisons:
        yield "No groups were compared."
        if not summary.associations:
            return
    yield "The subject was the unit of every test, and all tests were two-sided."
    yield (
        f"Permutation tests used {summary.n_permutations:,} permutations that respected any "
        f"pairing (seed {summary.seed}; Winkler et al., 2014), or all that a design allows if "
        "those are no more, and corrected each edge by the maximum over all edges."
    )
    if any(group.n_recordings > group.n_subjects for group in summary.groups):
        yield (
            "Of a subject's repeated recordings in one group, values were averaged, but the "
            "exact tests of presence used the first."
        )
    if summary.comparisons:
        yield from _comparisons(summary, words)
        yield from _presence(summary, bands)
        if has_arrows:
            yield (
                "Direction was compared as presence was, by which end led, among the subjects who "
                "had a leader."
            )
    if any(len(band.tables.curves) for band in bands):
        yield (
            "For the leading edges, strength was compared at each frequency, against the maximum "
            "over those edges and frequencies, with the edges chosen anew in every permutation."
        )
    for each in summary.associations:
        yield (
            f"The slope of each edge on {each.predictor} was tested by permutation in "
            f"{count(each.n_subjects, 'subject')}"
            f"{', adjusted for group and condition' * (len(summary.groups) > 1)}."
        )
    yield (
        "Networks were tested by the network-based statistic (Zalesky et al., 2010): the number of "
        f"connected edges with an effect in one direction at p < {summary.nbs_threshold:g}."
    )
    if others := [words.noun(name) for name in summary.measures if name in MEASURES]:
        yield f"The tests of {words.noun(words.direct)} were repeated for {listing(others)}."
    if has_regions:
        yield (
            f"The primary measure was {words.noun(words.leading)}. Significant pairs were grouped "
            "into clusters of adjacent pairs, each reported by its largest effect."
        )
    if summary.covariates:
        yield (
            f"The tests were adjusted for {listing(summary.covariates, 99)} by permuting residuals "
            "(Freedman and Lane, 1983), leaving out any recording with a missing value."
        )
    spans_bands = summary.family == "all" and len(manifest.bands) > 1
    factors = {
        "comparisons": len(summary.comparisons) > 1,
        "predictors": len(summary.associations) > 1,
        "bands": spans_bands,
    }
    if several := [name for name, applies in factors.items() if applies]:
        yield f"Permutation p-values were further multiplied by the number of {listing(several)}."
    yield (
        f"Each kind of test was corrected as a family of its own, over {family(manifest)}, and "
        f"reported at α = {summary.alpha:g}."
    )


def _comparisons(summary: Summary, words: Vocabulary) -> Iterator[str]:
    plain = [each for each in summary.comparisons if each.contrast != "interaction"]
    plain = plain or summary.comparisons
    for each in summary.comparisons:
        if each.contrast == "interaction":
            used = count(each.n_paired + each.n_only1 + each.n_only2, "subject")
            yield f"The interaction, {each.title}, was tested in {used}."
            continue
        only = "only " if each.n_paired else ""
        subjects = {
            "recorded in both": each.n_paired,
            f"{only}in {each.group1}": each.n_only1,
            f"{only}in {each.group2}": each.n_only2,
        }
        parts = [f"{number} subjects {where}" for where, number in subjects.items() if number]
        yield f"The comparison of {each.title} used {listing(parts)}."
    yield (
        f"{words.title(words.direct)} and overall density were compared by permuting "
        f"{_by_design(plain, _STATISTICS)}, on the normal scale."
    )
    if any(each.design != "paired" for each in summary.comparisons):
        yield (
            "To allow for unequal variances, unpaired subjects were both relabelled and, "
            "separately, had the signs of their residuals flipped. Where values were both skewed "
            "and unequal in spread, subjects were also relabelled with rescaling. The largest "
            "p-value was kept."
        )
    yield (
        "An omnibus test asked whether the graphs differ at all. It took the smallest permutation "
        "p-value among the sum, the sums of squares and of fourth powers, and the maximum of the "
        "edges' scores, and the size of the largest network, and calibrated it on the same "
        "permutations (after Pan et al., 2014)."
    )


def _presence(summary: Summary, bands: Sequence[Band]) -> Iterator[str]:
    """Exact tests have no statistic. They are used wherever nothing has to be adjusted for."""
    exact, permuted = list[Comparison](), list[Comparison]()
    for each in summary.comparisons:
        which = {"measure": "presence", "group1": each.group1, "group2": each.group2}
        tests = [select(band.tables.differences, **which) for band in bands]
        (permuted if any(rows["statistic"].count() for rows in tests) else exact).append(each)
    correction = CORRECTIONS[summary.correction]
    if exact:
        tests_named = _by_design(exact, _EXACT_TESTS)
        yield f"Presence was compared by {tests_named}, with {_discrete(summary)}."
    if permuted:
        where = f" for {listing([each.title for each in permuted], 99)}" * bool(exact)
        how = f", but with {correction}" * (summary.correction in NOT_FAMILY_WISE)
        direct = bands[0].words.noun(bands[0].words.direct)
        yield f"Presence was compared{where} by the same permutation test as {direct}{how}."


def _discrete(summary: Summary) -> str:
    is_discrete = summary.correction in ("holm", "bonferroni")
    return (
        CORRECTIONS[summary.correction]
        + " in its form for discrete tests (Tarone, 1990)" * is_discrete
    )


def _by_design(comparisons: Sequence[Comparison], names: Mapping[str, str]) -> str:
    designs = list(dict.fromkeys(each.design for each in comparisons))
    if len(designs) == 1:
        return names[designs[0]]
    return " or ".join(f"{names[design]} ({design} groups)" for design in designs)
