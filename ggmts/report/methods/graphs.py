"""The methods of estimating each graph."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Any

from ggmts.cohort.manifest import Manifest
from ggmts.cohort.options import conditions_of
from ggmts.cohort.stored import frequency_unit
from ggmts.group.wording import count, listing
from ggmts.measures import MEASURES
from ggmts.report.methods.wording import CORRECTIONS, family
from ggmts.report.results import band_title
from ggmts.report.summary import Details

_NULLS = {
    "robust": "a null distribution calibrated for finite samples, and rescaled for each edge from "
    "the recording's own fluctuations over time",
    "calibrated": "a null distribution calibrated for finite samples",
    "asymptotic": "its asymptotic normal distribution",
}


def of_graphs(manifest: Manifest, graphs: Sequence[Details]) -> Iterator[str]:
    """Yield the sentences of the paragraph."""
    yield from _timeseries(manifest, graphs) if manifest.kind == "timeseries" else _static(manifest)
    yield from _known_edges(manifest)


def _software(manifest: Manifest) -> str:
    return f"ggmts {manifest.versions.get('ggmts', '')}".strip()


def _timeseries(manifest: Manifest, graphs: Sequence[Details]) -> Iterator[str]:
    config, bands = manifest.config, manifest.bands
    own = config["timeseries"]
    nodes = count(len(manifest.nodes), "region" if own.get("nodes") else "channel")
    unit = "subject" if config.get("pool_runs") else "recording"
    unit += " and condition" * bool(config.get("conditions"))
    length = f", from {manifest.duration:.4g} s of clean data" if manifest.duration else ""
    yield (
        f"A conditional-independence graph on {nodes} was estimated for each {unit}{length}, "
        f"with {_software(manifest)} and MNE-Python (Gramfort et al., 2013)."
    )
    yield from _selection(manifest)
    yield from _cleaning(config)
    yield from _adaptations(graphs)
    if any(band != "full" for band in config.get("bands", {"": None}).values()):
        yield "Stop bands and mains lines were left out, and drift removed, where they were found."
    if own["prewhiten"]:
        yield "Each channel's spectrum was flattened by its own autoregressive model."
    taper = f"after a {100 * own['taper']:g}% taper" if own["taper"] else "with no taper"
    yield f"Spectral matrices were estimated with the {own['window']} window, {taper}."
    for name, limits in bands.items():
        width = limits.bandwidth
        smoothing = (
            f", with smoothing over ±{width:.3g} {frequency_unit(manifest)}" if width else ""
        )
        yield f"Band {band_title(manifest, name)} was analysed{smoothing}."
    nulls = Counter(graph.null for graph in graphs if graph.null)
    null = own["null"] if own["null"] in nulls or not nulls else nulls.most_common()[0][0]
    del nulls[null]
    yield (
        "The evidence for an edge was the Kullback–Leibler divergence caused by removing it "
        "(Matsuda, 2006; Wolstenholme and Walden, 2015)"
        + (
            ", with the channels of a region taken together (Tugnait, 2020)"
            * bool(own.get("nodes"))
        )
        + (", restricted to lagged coupling" if own["coupling"] == "lagged" else "")
        + f", referred to {_NULLS[null]}."
    )
    for other, number in nulls.items():
        yield (
            f"In {_some(number, graphs)}, for which that could not be used, the evidence was "
            f"referred to {_NULLS[other]}."
        )
    level, correction = f"α = {config['alpha']:g}", CORRECTIONS[config["correction"]]
    yield {
        "single": f"Each edge was tested against the complete graph at {level}, with {correction} "
        f"over the pairs of {family(manifest)}.",
        "backward": f"Edges were removed by backward selection, with Šidák's correction at {level} "
        "in each step.",
        "hybrid": "Edges that were clear at a tenth of the level were kept, and each other edge "
        f"was tested for addition to them at {level}, with {correction}.",
    }[own["search"]]
    if least := own.get("min_strength"):
        yield f"An edge was present only if its strength was shown to exceed {least:g}."
    lagged = "lagged " if own["coupling"] == "lagged" else ""
    yield f"Strength is the {lagged}squared partial coherence over the band, corrected for bias."
    if number := sum("strength_low" in graph.columns for graph in graphs):
        where = "" if number == len(graphs) else f" in {_some(number, graphs)}"
        yield f"Its 95% interval was found{where} by inverting the test, for each edge by itself."
    stored = {column for graph in graphs for column in graph.columns}
    yield from (measure.method for measure in MEASURES.values() if measure.columns[0] in stored)


def _some(number: int, graphs: Sequence[Details]) -> str:
    return "every graph" if number == len(graphs) else f"{number:,} of {len(graphs):,} graphs"


def _selection(manifest: Manifest) -> Iterator[str]:
    config = manifest.config

    def marks(events: object) -> str:
        return listing(list(map(str, events if isinstance(events, list) else [events])), 99, "or")

    def span(own: dict[str, object]) -> str:
        events = [f"events {marks(own['events'])}"] if "events" in own else []
        ends = {"tmin": "from", "tmax": "to"}
        return " ".join(events + [f"{ends[key]} {own[key]:g} s" for key in ends if key in own])

    if conditions := conditions_of(config):
        defined = [f"{name} ({span(own)})" for name, own in conditions.items()]
        yield f"The conditions were {listing(defined, 99)}."
    elif config.get("events") is not None:
        yield f"Only the data at the events {marks(config['events'])} were used."
    if config.get("pool_runs"):
        yield "A subject's runs were pooled."
    if config.get("common_channels") == "auto":
        yield (
            "A channel that was bad or missing in only some recordings was kept in the others, and "
            "its pairs were tested where it was usable."
        )


def _adaptations(graphs: Sequence[Details]) -> Iterator[str]:
    """Describe what the analysis did only where the data called for it."""
    if number := sum(graph.evoked_removed for graph in graphs):
        yield (
            "The evoked response, the mean over the epochs of each event type, was subtracted in "
            f"{_some(number, graphs)}."
        )
    if lost := [g.n_channels - g.rank for g in graphs if 0 < g.rank < g.n_channels]:
        span = " to ".join(map(str, sorted({min(lost), max(lost)})))
        yield (
            f"In {_some(len(lost), graphs)} the rank of the data was {span} below the number of "
            "channels, as after an average reference or the removal of components. Those data were "
            "analysed in the space that they span, with every channel kept as a node."
        )
    if number := sum(graph.n_weak_directions > 0 for graph in graphs):
        yield (
            f"In {_some(number, graphs)}, combinations of channels with almost no power, as "
            "cleaning leaves them, were treated as lost rank."
        )
    weighted = [g.diagnostics.get("downweighted") or 0 for g in graphs if g.null == "robust"]
    if weighted:
        yield (
            "Bursts of activity were given less weight, by one factor for all channels, which "
            f"removed a median of {median(weighted):.0%} of the weight, and at most "
            f"{max(weighted):.0%}. Channels were shifted in time where delays between them would "
            "have biased the smoothing."
        )


def _cleaning(config: Mapping[str, Any]) -> Iterator[str]:
    if config.get("tmin") is not None or config.get("tmax") is not None:
        end = "their end" if config["tmax"] is None else f"{config['tmax']:g} s"
        start = "their start" if config["tmin"] is None else f"{config['tmin']:g} s"
        if config.get("conditions") or config.get("events") is not None:
            yield f"Events were taken from {start} to {end}, counted from each onset."
        else:
            yield f"Recordings were cropped from {start} to {end}."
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
    bias = "" if own["method"] == "lasso" else ", corrected for bias"
    yield f"Strength is the squared {'' if marginal else 'partial '}correlation{bias}."


def _known_edges(manifest: Manifest) -> Iterator[str]:
    for state in ("present", "absent"):
        if pairs := manifest.config[manifest.kind].get(f"known_{state}"):
            edges = "The edges" if isinstance(pairs, str) else count(len(pairs), "edge")
            yield f"{edges} taken as {state} in advance went untested."
