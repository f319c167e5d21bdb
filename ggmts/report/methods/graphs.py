"""The methods of estimating each graph."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ggmts.cohort.manifest import Manifest
from ggmts.cohort.stored import frequency_unit
from ggmts.group.wording import count
from ggmts.report.methods.data import of_data
from ggmts.report.methods.evidence import of_evidence
from ggmts.report.methods.wording import CORRECTIONS, JOINT
from ggmts.report.results import Band


def of_graphs(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
    """Yield the sentences of the paragraph."""
    yield from _timeseries(manifest, bands) if manifest.kind == "timeseries" else _static(manifest)
    yield from _known_edges(manifest)


def _software(manifest: Manifest) -> str:
    return f"ggmts {manifest.versions.get('ggmts', '')}".strip()


def _timeseries(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
    config, own = manifest.config, manifest.config["timeseries"]
    noun = "region" if own.get("nodes") else "signal" if own["coupling"] == "instant" else "channel"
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
    yield from of_data(manifest, bands)
    yield from of_evidence(manifest, bands)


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
