"""The methods text, written from the settings of the run, and the works that it cites."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence, Sized
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from ggmts.cohort.manifest import Manifest
from ggmts.cohort.stored import frequency_unit
from ggmts.group.analysis import NOT_FAMILY_WISE
from ggmts.group.courses import PLANNED_SHARE
from ggmts.group.result import ComparisonDesign, PlannedTest, Summary
from ggmts.group.wording import Vocabulary, count, listing
from ggmts.measures import MEASURES
from ggmts.measures.coherence import COHERENCE
from ggmts.report.results import Band, Details, band_title, select
from ggmts.timeseries.describe import DELAYS_ALIGNED


def methods(manifest: Manifest, summary: Summary, bands: Sequence[Band]) -> dict[str, list[str]]:
    """Return the `paragraphs` of the methods, and the `references` that they cite.

    `bands` tell what was really done where a setting leaves that to the data.
    """
    parts = of_graphs(manifest, bands), of_groups(manifest, summary, bands)
    paragraphs = [" ".join(sentences) for sentences in parts]
    if manifest.config.get("sliding"):
        paragraphs.append(" ".join(of_courses(manifest, summary, bands)))
    cited = [text for key, text in REFERENCES.items() if key in " ".join(paragraphs)]
    return {"paragraphs": paragraphs, "references": cited}


def of_courses(manifest: Manifest, summary: Summary, bands: Sequence[Band]) -> Iterator[str]:
    """Yield the sentences of the paragraph on sliding windows."""
    config, unit = manifest.config, "s" if frequency_unit(manifest) == "Hz" else "samples"
    (length, stride), baseline = config["sliding"], config["baseline"]
    yield (
        f"Graphs were also estimated in windows of {length:g} {unit}, every {stride:g} {unit}, "
        "each of which pooled that part of any trials. All windows had the same channels, "
        "conditioning and smoothing, and edges were corrected over all pairs and windows."
    )
    if bands and bands[0].words.leading == "strength":
        yield "Time courses used strength from before its floor at zero."
    if baseline:
        yield (
            f"Each recording's mean over the windows within {baseline[0]:g} to {baseline[1]:g} "
            f"{unit} was subtracted, and the change was tested in each group of two or more "
            "subjects by flipping their signs. With several such windows, it also had to show in "
            "the windows' ranks within each recording."
        )
    if summary.comparisons:
        yield "The courses were compared between groups or conditions as the edges were."
    if baseline or summary.comparisons:
        share = f"; planned sets had {PLANNED_SHARE:.0%} of the error rate" * bool(
            config["group"]["planned"]
        )
        yield (
            "Each window was corrected by the maximum over all windows and over the courses of its "
            "kind (planned sets, single pairs, or the mean of all pairs), and then by Bonferroni's "
            f"inequality over those kinds and the bands, groups and comparisons{share}."
        )


CORRECTIONS = {
    "holm": "Holm's correction (Holm, 1979)",
    "adaptive_holm": "Guo's adaptive form of Holm's correction (Holm, 1979)",
    "bonferroni": "Bonferroni's correction",
    "sidak": "Šidák's correction",
    "fdr_bh": "Benjamini and Hochberg's control of the false discovery rate",
    "fdr_by": "Benjamini and Yekutieli's control of the false discovery rate",
    "none": "no correction",
}
JOINT = ", generalised to nodes of several variables"


def _some(number: int, graphs: Sized) -> str:
    """Return "every graph" or "3 of 8 graphs"."""
    return "every graph" if number == len(graphs) else f"{number:,} of {len(graphs):,} graphs"


def _family(manifest: Manifest) -> str:
    """Return what one correction spans."""
    if len(manifest.bands) == 1:
        return "the whole graph"
    return "all bands together" if manifest.config["family"] == "all" else "each band separately"


def of_graphs(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
    """Yield the sentences of the paragraph."""
    yield from _timeseries(manifest, bands) if manifest.kind == "timeseries" else _static(manifest)
    yield from _known_edges(manifest)


def _software(manifest: Manifest) -> str:
    return f"ggmts {manifest.versions.get('ggmts', '')}".strip()


def _timeseries(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
    config, own = manifest.config, manifest.config["timeseries"]
    single = "signal" if own["coupling"] == "instant" else "channel"
    noun = "channel set" if own.get("nodes") else single
    nodes = count(len(manifest.nodes), "brain region" if own.get("head") else noun)
    unit = "subject" if config.get("pool_runs") else "recording"
    is_split = config.get("conditions") or config.get("pool_runs")
    unit += " and condition" * bool(is_split and any(row.condition for row in manifest.recordings))
    seconds = "s" if frequency_unit(manifest) == "Hz" else "samples"
    length = f", from {manifest.duration:g} {seconds} of clean data" if manifest.duration else ""
    yield (
        f"A conditional-independence graph on {nodes} was estimated for each {unit}{length}, "
        f"with {_software(manifest)} and MNE-Python (Gramfort et al., 2013)."
    )
    yield from _of_data(manifest, bands)
    yield from _of_evidence(manifest, bands)


def _lasso(own: Mapping[str, Any]) -> Iterator[str]:
    penalty = own.get("penalty", "bic")
    choice = {
        "bic": "chosen by the extended BIC of each refitted graph"
        if own.get("refit", True)
        else "chosen by BIC",
        "cv": "chosen by five-fold cross-validation",
        "stability": "chosen by five-fold cross-validation",
    }.get(penalty, f"of {penalty}")
    matrix = "correlation" if own.get("standardize", True) else "covariance"
    within = "" if own.get("penalize_diagonal", True) else " that spared the blocks within nodes"
    yield (
        f"Edges were selected from the {matrix} matrix by the multi-attribute graphical lasso "
        f"(Kolar et al., 2014){within}, with a penalty {choice}."
    )
    if penalty == "stability":
        yield (
            f"Stability selection kept the edges found in {own.get('min_frequency', 0.95):.0%} of "
            f"{own.get('subsamples', 100)} subsamples of 80% of the rows."
        )
    if own.get("covariance", "pearson") != "pearson":
        yield f"The matrix was estimated from ranks ({own['covariance']})."
    yield "This selection carries no error guarantee."


def _static(manifest: Manifest) -> Iterator[str]:
    config = manifest.config
    own = config["static"]
    marginal = own["method"] == "sin" and own.get("marginal")
    yield (
        f"A {'marginal' if marginal else 'conditional'}-independence graph on "
        f"{count(len(manifest.nodes), 'node')} was estimated for each table, with "
        f"{_software(manifest)}."
    )
    if rows := {n for row in manifest.recordings if (n := row.quality.get("used_rows"))}:
        span = " to ".join(f"{number:,}" for number in sorted({min(rows), max(rows)}))
        yield f"Each graph used {span} rows."
    if own["method"] == "lasso":
        yield from _lasso(own)
    elif own["method"] == "sin":
        how = (
            "simultaneous p-values"
            if config["correction"] == "sidak"
            else f"Fisher's z with {CORRECTIONS[config['correction']]}"
        )
        yield f"Edges were selected by {how} (Drton and Perlman) at α = {config['alpha']:g}."
    else:
        law = "Box's series" if own.get("null") == "box" else "its exact law"
        yield (
            "Each edge was tested against the complete graph by its deviance (Tugnait, 2020), "
            f"referred to {law}, at α = {config['alpha']:g}, with "
            f"{CORRECTIONS[config['correction']]}."
        )
    joint = JOINT * bool(own.get("nodes"))
    bias = "shrunk towards 0 by the penalty" if own["method"] == "lasso" else "corrected for bias"
    yield f"Strength is the squared {'' if marginal else 'partial '}correlation{joint}, {bias}."


def _known_edges(manifest: Manifest) -> Iterator[str]:
    for state in ("present", "absent"):
        if pairs := manifest.config[manifest.kind].get(f"known_{state}"):
            edges = "The edges" if isinstance(pairs, str) else count(len(pairs), "edge")
            yield f"{edges} taken as {state} in advance went untested."


def _of_data(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
    """Yield the sentences on what went into the graphs of recordings."""
    yield from _spans(bands)
    if manifest.config.get("pool_runs"):
        yield "A subject's runs were pooled."
    yield from _cleaning(manifest.config)
    untested = [np.isnan(band.stack.present) for band in bands]
    if partial := max((np.sum(each.any(0) & ~each.all(0)) for each in untested), default=0):
        yield (
            f"Where a channel was bad or missing, its pairs were left untested, so that "
            f"{count(int(partial), 'pair')} had a test in only some of the graphs."
        )
    graphs = [graph for band in bands for graph in band.details]
    yield from _adaptations(graphs, manifest.config["timeseries"])


def _spans(bands: Sequence[Band]) -> Iterator[str]:
    """A row of the sample sheet may have its own events and times, whatever the config says."""
    spans: dict[str | None, set[str]] = defaultdict(set)
    for band in bands:
        for entry, graph in zip(band.recordings, band.details, strict=True):
            spans[entry.condition].add(_span(graph))
    own = "the events and times given for each recording"
    words = {name: found.pop() if len(found) == 1 else own for name, found in spans.items()}
    if defined := [f"{name} ({span})" if span else name for name, span in words.items() if name]:
        yield f"The conditions were {listing(defined, 99)}."
    elif span := words.get(None):
        yield f"The analysis used only {span}."


def _span(graph: Details) -> str:
    ends = {"from": graph.tmin, "to" if graph.tmin is not None else "up to": graph.tmax}
    times = " ".join(f"{word} {end:g} s" for word, end in ends.items() if end is not None)
    if graph.events is None:
        return f"the data {times}" if times else ""
    labels = graph.events if isinstance(graph.events, list) else [graph.events]
    events = f"the events {listing(list(map(str, labels)), 99)}"
    return f"{events}, {times} after each onset" if times else events


def _cleaning(config: Mapping[str, Any]) -> Iterator[str]:
    if reference := config.get("reference"):
        names = [reference] if isinstance(reference, str) else list(map(str, reference))
        target = "the average" if names == ["average"] else listing(names, 99)
        yield f"Data were re-referenced to {target}."
    if reject := config.get("reject"):
        limits = reject if isinstance(reject, Mapping) else {"any channel": reject}
        shown = listing([f"{limit:g} in {kind}" for kind, limit in limits.items()], 99)
        yield (
            f"Seconds or epochs with a peak-to-peak amplitude above {shown} (in the data's units) "
            "were rejected."
        )


def _adaptations(graphs: Sequence[Details], own: Mapping[str, Any]) -> Iterator[str]:
    """Describe what the analysis did only where the data called for it."""
    signal, causes = "channel", "an average reference or the removal of components"
    if own["coupling"] == "instant":
        signal, causes = "signal", "the removal of a mean signal or of components"
    if number := sum(graph.evoked_removed for graph in graphs):
        yield (
            "The evoked response, the mean over the epochs of each event type, was subtracted in "
            f"{_some(number, graphs)}."
        )
    if lost := [g.n_channels - g.rank for g in graphs if 0 < g.rank < g.n_channels]:
        span = " to ".join(map(str, sorted({min(lost), max(lost)})))
        yield (
            f"In {_some(len(lost), graphs)} the rank of the data was {span} below the number of "
            f"{signal}s, as after {causes}. Those data were analysed in the space that they "
            f"span{f', with every {signal} kept as a node' * (not own.get('head'))}."
        )
    if number := sum(graph.n_weak_directions > 0 for graph in graphs):
        yield (
            f"In {_some(number, graphs)}, combinations of {signal}s with almost no power, as "
            "cleaning leaves them, were treated as lost rank."
        )
    weighted = [g.diagnostics.get("downweighted") or 0 for g in graphs if g.null == "robust"]
    if weighted:
        yield (
            f"Bursts of activity were given less weight, by one factor for all {signal}s, which "
            f"removed a median of {median(weighted):.0%} of the weight, and at most "
            f"{max(weighted):.0%}."
        )
    if number := sum(DELAYS_ALIGNED.code in graph.codes for graph in graphs):
        yield (
            f"In {_some(number, graphs)}, channels were shifted in time, since delays between them "
            "would have biased the smoothing."
        )


_NULLS = {
    "robust": "a null distribution calibrated for finite samples, and rescaled for each edge from "
    "the recording's own fluctuations over time",
    "calibrated": "a null distribution calibrated for finite samples",
    "asymptotic": "its asymptotic normal distribution",
}
_INSTANT_NULLS = {
    "robust": "an F distribution whose degrees of freedom allow for each pair's uneven power over "
    "frequency and over time",
    "calibrated": "an F distribution whose degrees of freedom allow for each pair's uneven power "
    "over frequency",
}
_LOWEST_MAINS = 50  # Hz
_Options = Mapping[str, Any]


def _of_evidence(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
    """Yield the sentences from the Fourier transform to the measures of each pair."""
    own, graphs = manifest.config["timeseries"], [g for band in bands for g in band.details]
    yield from _spectra(manifest, own)
    if own.get("head"):
        yield from _regions(own, graphs)
    elif number := sum(graph.conditioning == "neighbours" for graph in graphs):
        yield (
            f"In {_some(number, graphs)}, each pair was conditioned not on all other nodes, but on "
            "the neighbours that forward selection chose for either of its ends (Belloni et al., "
            "2014)."
        )
    yield from _evidence(own, graphs)
    yield _decision(manifest, own)
    if least := own.get("min_strength"):
        yield f"An edge was present only if its strength was shown to exceed {least:g}."
    yield from _strength(own, graphs)
    stored = {column for graph in graphs for column in graph.columns}
    for measure in MEASURES.values():
        if stored.intersection(measure.columns):
            yield _coherence(own) if measure is COHERENCE else measure.method


def _spectra(manifest: Manifest, own: _Options) -> Iterator[str]:
    is_instant, unit = own["coupling"] == "instant", frequency_unit(manifest)
    whole = [name for name, band in manifest.config.get("bands", {}).items() if band == "full"]
    if len(whole) < len(manifest.bands):
        rate = max((row.quality.get("sfreq") or 0 for row in manifest.recordings), default=0)
        mains = ", mains lines" * (rate > 2 * _LOWEST_MAINS)
        but = f", except in the band {listing(whole)}" if whole else ""
        yield f"Stop bands{mains} and drift were removed where they were found{but}."
    if own["prewhiten"] and is_instant:
        yield "The strongest frequencies were turned down, by one gain for all signals."
    elif own["prewhiten"] and own.get("head"):
        yield "Spectra were flattened, by one filter for all channels and then for each source."
    elif own["prewhiten"]:
        yield "Each channel's spectrum was flattened by its own autoregressive model."
    taper = f"after a {100 * own['taper']:g}% taper" if own["taper"] else "with no taper"
    if is_instant:
        yield f"The Fourier coefficients of each band were pooled, {taper}."
    else:
        yield f"Spectral matrices were estimated with the {own['window']} window, {taper}."
    for name, limits in manifest.bands.items():
        width = None if is_instant else limits.bandwidth
        smoothing = f", with smoothing over ±{width:.3g} {unit}" if width else ""
        yield f"Band {band_title(manifest, name)} was analysed{smoothing}."


def _regions(own: _Options, graphs: Sequence[Details]) -> Iterator[str]:
    heads = {_head(graph.head) for graph in graphs}
    head = f"the head {heads.pop()}" if len(heads) == 1 else "the head given for each recording"
    yield f"The regions were those of the atlas {own['atlas']}, seen through {head}."
    yield (
        "Spatial filters were made from the real covariance of the band, with one set for all of a "
        "subject's recordings that had the same montage."
    )
    yield (
        "Pairs of sources were chosen at the peaks of a map of lagged coupling between places in "
        "the cortex, with the eyes and muscles as further candidates. Only those pairs were "
        "tested, given the other chosen sources, and all other pairs had a strength of 0."
    )
    yield (
        "The p-values were multiplied to allow for this search, and a pair was set aside if "
        "leakage from a much stronger adjoining edge could explain it. The error rate is that of "
        "finding any edge where no sources are coupled, and does not cover the place of an edge."
    )


def _head(head: Any) -> str:
    """A head is a subject, a forward solution, or a subject with a transform."""
    return Path(str(head[0] if isinstance(head, list) else head)).name


def _evidence(own: _Options, graphs: Sequence[Details]) -> Iterator[str]:
    nulls = Counter(graph.null for graph in graphs if graph.null)
    null = own["null"] if own["null"] in nulls or not nulls else nulls.most_common()[0][0]
    del nulls[null]
    evidence = (
        "the Kullback–Leibler divergence caused by removing it (Matsuda, 2006; Wolstenholme and "
        "Walden, 2015)"
    )
    laws = _NULLS
    if own["coupling"] == "instant":
        evidence, laws = "its partial correlation without lag", _INSTANT_NULLS
    if own.get("nodes"):
        evidence += ", with the channels of a set taken together (Tugnait, 2020)"
    evidence += ", restricted to lagged coupling" * (own["coupling"] == "lagged")
    yield f"The evidence for an edge was {evidence}, referred to {laws[null]}."
    for other, number in nulls.items():
        yield (
            f"In {_some(number, graphs)}, for which that could not be used, the evidence was "
            f"referred to {laws[other]}."
        )


def _decision(manifest: Manifest, own: _Options) -> str:
    config = manifest.config
    level, correction = f"α = {config['alpha']:g}", CORRECTIONS[config["correction"]]
    return {
        "single": f"Each edge was tested by itself at {level}, with {correction} over the pairs of "
        f"{_family(manifest)}.",
        "backward": f"Edges were removed by backward selection, with Šidák's correction at {level} "
        "in each step.",
        "hybrid": "Edges that were clear at a tenth of the level were kept, and each other edge "
        f"was tested for addition to them at {level}, with {correction}.",
    }[own["search"]]


def _strength(own: _Options, graphs: Sequence[Details]) -> Iterator[str]:
    what, how = {
        "total": ("squared partial coherence", "by inverting the test"),
        "lagged": ("lagged squared partial coherence", "by inverting the test"),
        "instant": ("squared partial correlation", "from Fisher's z"),
    }[own["coupling"]]
    joint = JOINT * bool(own.get("nodes"))
    yield f"Strength is the {what} over the band{joint}, corrected for bias."
    if number := sum("strength_low" in graph.columns for graph in graphs):
        where = "" if number == len(graphs) else f" in {_some(number, graphs)}"
        yield f"Its 95% interval was found{where} {how}, for each edge by itself."


def _coherence(own: _Options) -> str:
    if own.get("head"):
        return (
            "Lagged coherence was computed for every pair of regions, without conditioning, from "
            "up to three leading components of each region's beamformer outputs (after Pellegrini "
            "et al., 2023)."
        )
    if own["coupling"] == "instant":
        return "The squared correlation was computed without conditioning on other nodes."
    return COHERENCE.method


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
    if summary.planned:
        yield from _planned(summary.planned, words, len(manifest.bands) > 1)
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
            f"The {'leading exploratory' if summary.planned else 'primary'} measure was "
            f"{words.noun(words.leading)}. Significant pairs were grouped into clusters of "
            "adjacent pairs, each reported by its largest effect."
        )
    if any(each.power for each in summary.planned) or any(each.power for each in summary.findings):
        yield (
            "The change in band power at a result's nodes was estimated in decibels, by the "
            "result's own model, with an uncorrected 95% interval."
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
        f"Each kind of test was corrected as a family of its own, over {_family(manifest)}, and "
        f"reported at α = {summary.alpha:g}."
    )


def _planned(tests: Sequence[PlannedTest], words: Vocabulary, has_bands: bool) -> Iterator[str]:
    n_run = sum(not np.isnan(test.p_value) for test in tests)
    yield (
        f"The primary analysis was {count(n_run, 'planned test')}, by permutation, with "
        f"{CORRECTIONS['holm']} among them alone."
    )
    for name, first in {test.name: test for test in tests}.items():
        bands = list(dict.fromkeys(test.band for test in tests if test.name == name))
        where = f" in the band{'s' * bool(bands[1:])} {listing(bands, 99)}" * has_bands
        floor = ", from before its floor at zero," * first.before_floor
        yield (
            f"The test {name} took each subject's mean {words.noun(first.measure)}{floor}{where} "
            f"over {first.definition}."
        )
    yield "Where a subject lacked some of these pairs, the mean allowed for their usual levels."
    yield (
        "The 95% interval of a planned test took its width from the permutations if there were "
        "enough, and is uncorrected. Effect sizes are Cohen's d, of the changes where subjects "
        "were paired, or for a score the partial correlation."
    )
    yield "All the following tests were exploratory."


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
    yield "Each pair's difference has an uncorrected 95% interval from Student's t."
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
    exact, permuted = list[ComparisonDesign](), list[ComparisonDesign]()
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


def _by_design(comparisons: Sequence[ComparisonDesign], names: Mapping[str, str]) -> str:
    designs = list(dict.fromkeys(each.design for each in comparisons))
    if len(designs) == 1:
        return names[designs[0]]
    return " or ".join(f"{names[design]} ({design} groups)" for design in designs)


REFERENCES = {
    "Belloni et al., 2014": "Belloni A, Chernozhukov V, Hansen C (2014). Inference on treatment "
    "effects after selection among high-dimensional controls. The Review of Economic Studies 81, "
    "608–650.",
    "Drton and Perlman": "Drton M, Perlman MD. A SINful approach to model selection for Gaussian "
    "concentration graphs.",
    "Freedman and Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business & Economic Statistics 1, 292–298.",
    "Gramfort et al., 2013": "Gramfort A, et al. (2013). MEG and EEG data analysis with "
    "MNE-Python. Frontiers in Neuroscience 7, 267. doi:10.3389/fnins.2013.00267",
    "Holm, 1979": "Holm S (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6, 65–70.",
    "Kolar et al., 2014": "Kolar M, Liu H, Xing EP (2014). Graph estimation from multi-attribute "
    "data. Journal of Machine Learning Research 15, 1713–1750.",
    "Matsuda, 2006": "Matsuda Y (2006). A test statistic for graphical modelling of multivariate "
    "time series. Biometrika 93, 399–409.",
    "Pan et al., 2014": "Pan W, Kim J, Zhang Y, Shen X, Wei P (2014). A powerful and adaptive "
    "association test for rare variants. Genetics 197, 1081–1095.",
    "Pellegrini et al., 2023": "Pellegrini F, Delorme A, Nikulin V, Haufe S (2023). Identifying "
    "good practices for detecting inter-regional linear functional connectivity from EEG. "
    "NeuroImage 277, 120218.",
    "Tarone, 1990": "Tarone RE (1990). A modified Bonferroni method for discrete data. Biometrics "
    "46, 515–522.",
    "Tugnait, 2020": "Tugnait JK (2020). Deviance tests for graph estimation from multi-attribute "
    "Gaussian data. IEEE Transactions on Signal Processing. doi:10.1109/TSP.2020.3023575",
    "Wilson, 1927": "Wilson EB (1927). Probable inference, the law of succession, and statistical "
    "inference. Journal of the American Statistical Association 22, 209–212.",
    "Winkler et al., 2014": "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). "
    "Permutation inference for the general linear model. NeuroImage 92, 381–397. "
    "doi:10.1016/j.neuroimage.2014.01.060",
    "Wolstenholme and Walden, 2015": "Wolstenholme RJ, Walden AT (2015). An efficient approach to "
    "graphical modeling of time series. IEEE Transactions on Signal Processing 63, 3266–3276.",
    "Zalesky et al., 2010": "Zalesky A, Fornito A, Bullmore ET (2010). Network-based statistic: "
    "identifying differences in brain networks. NeuroImage 53, 1197–1207. "
    "doi:10.1016/j.neuroimage.2010.06.041",
}
