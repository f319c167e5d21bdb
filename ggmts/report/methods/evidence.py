"""The methods of testing each pair of a recording: its spectra, its test and its strength."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ggmts.cohort.manifest import Manifest
from ggmts.cohort.stored import frequency_unit
from ggmts.group.wording import listing
from ggmts.measures import MEASURES
from ggmts.measures.coherence import COHERENCE
from ggmts.report.methods.wording import CORRECTIONS, JOINT, family, some
from ggmts.report.results import Band, band_title
from ggmts.report.summary import Details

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


def of_evidence(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
    """Yield the sentences from the Fourier transform to the measures of each pair."""
    own, graphs = manifest.config["timeseries"], [g for band in bands for g in band.details]
    yield from _spectra(manifest, own)
    if own.get("head"):
        yield from _regions(own, graphs)
    elif number := sum(graph.conditioning == "neighbours" for graph in graphs):
        yield (
            f"In {some(number, graphs)}, each pair was conditioned not on all other nodes, but on "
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
        "The sources with lagged coupling were located one or two at a time, with the eyes and "
        "muscles as further candidates. Only the pairs of their regions were tested, given the "
        "other located sources, and all other pairs had a strength of 0."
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
        evidence += ", with the channels of a region taken together (Tugnait, 2020)"
    evidence += ", restricted to lagged coupling" * (own["coupling"] == "lagged")
    yield f"The evidence for an edge was {evidence}, referred to {laws[null]}."
    for other, number in nulls.items():
        yield (
            f"In {some(number, graphs)}, for which that could not be used, the evidence was "
            f"referred to {laws[other]}."
        )


def _decision(manifest: Manifest, own: _Options) -> str:
    config = manifest.config
    level, correction = f"α = {config['alpha']:g}", CORRECTIONS[config["correction"]]
    return {
        "single": f"Each edge was tested by itself at {level}, with {correction} over the pairs of "
        f"{family(manifest)}.",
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
        where = "" if number == len(graphs) else f" in {some(number, graphs)}"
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
