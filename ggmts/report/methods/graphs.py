"""The methods of estimating each graph."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ggmts.cohort.manifest import Manifest
from ggmts.cohort.stored import frequency_unit
from ggmts.group.wording import count, listing
from ggmts.measures import MEASURES
from ggmts.report.methods.data import of_data
from ggmts.report.methods.wording import CORRECTIONS, family, some
from ggmts.report.results import Band, band_title

_NULLS = {
    "robust": "a null distribution calibrated for finite samples, and rescaled for each edge from "
    "the recording's own fluctuations over time",
    "calibrated": "a null distribution calibrated for finite samples",
    "asymptotic": "its asymptotic normal distribution",
}
_JOINT = ", generalised to nodes of several variables"


def of_graphs(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
    """Yield the sentences of the paragraph."""
    yield from _timeseries(manifest, bands) if manifest.kind == "timeseries" else _static(manifest)
    yield from _known_edges(manifest)


def _software(manifest: Manifest) -> str:
    return f"ggmts {manifest.versions.get('ggmts', '')}".strip()


def _timeseries(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
    config, graphs = manifest.config, [graph for band in bands for graph in band.details]
    own = config["timeseries"]
    nodes = count(len(manifest.nodes), "region" if own.get("nodes") else "channel")
    unit = "subject" if config.get("pool_runs") else "recording"
    is_split = config.get("conditions") or config.get("pool_runs")
    unit += " and condition" * bool(is_split and any(row.condition for row in manifest.recordings))
    seconds = "s" if frequency_unit(manifest) == "Hz" else "samples"
    length = f", from {manifest.duration:g} {seconds} of clean data" if manifest.duration else ""
    yield (
        f"A conditional-independence graph on {nodes} was estimated for each {unit}{length}, "
        f"with {_software(manifest)} and MNE-Python (Gramfort et al., 2013)."
    )
    yield from of_data(manifest, bands)
    whole = [name for name, band in config.get("bands", {}).items() if band == "full"]
    if len(whole) < len(manifest.bands):
        but = f", except in the band {listing(whole)}" if whole else ""
        yield f"Stop bands, mains lines and drift were removed where they were found{but}."
    if own["prewhiten"]:
        yield "Each channel's spectrum was flattened by its own autoregressive model."
    taper = f"after a {100 * own['taper']:g}% taper" if own["taper"] else "with no taper"
    yield f"Spectral matrices were estimated with the {own['window']} window, {taper}."
    for name, limits in manifest.bands.items():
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
            f"In {some(number, graphs)}, for which that could not be used, the evidence was "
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
    joint = _JOINT * bool(own.get("nodes"))
    yield (
        f"Strength is the {lagged}squared partial coherence over the band{joint}, corrected for "
        "bias."
    )
    if number := sum("strength_low" in graph.columns for graph in graphs):
        where = "" if number == len(graphs) else f" in {some(number, graphs)}"
        yield f"Its 95% interval was found{where} by inverting the test, for each edge by itself."
    stored = {column for graph in graphs for column in graph.columns}
    yield from (measure.method for measure in MEASURES.values() if measure.columns[0] in stored)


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
    joint = _JOINT * bool(own.get("nodes"))
    bias = "shrunk towards 0 by the penalty" if own["method"] == "lasso" else "corrected for bias"
    yield f"Strength is the squared {'' if marginal else 'partial '}correlation{joint}, {bias}."


def _known_edges(manifest: Manifest) -> Iterator[str]:
    for state in ("present", "absent"):
        if pairs := manifest.config[manifest.kind].get(f"known_{state}"):
            edges = "The edges" if isinstance(pairs, str) else count(len(pairs), "edge")
            yield f"{edges} taken as {state} in advance went untested."
