"""The methods of choosing and cleaning the data, as the graphs themselves record them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Any

import numpy as np

from ggmts.cohort.manifest import Manifest
from ggmts.group.wording import count, listing
from ggmts.report.methods.wording import some
from ggmts.report.results import Band
from ggmts.report.summary import Details
from ggmts.timeseries.steady.band import DELAYS_ALIGNED


def of_data(manifest: Manifest, bands: Sequence[Band]) -> Iterator[str]:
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
            f"{some(number, graphs)}."
        )
    if lost := [g.n_channels - g.rank for g in graphs if 0 < g.rank < g.n_channels]:
        span = " to ".join(map(str, sorted({min(lost), max(lost)})))
        yield (
            f"In {some(len(lost), graphs)} the rank of the data was {span} below the number of "
            f"{signal}s, as after {causes}. Those data were analysed in the space that they "
            f"span{f', with every {signal} kept as a node' * (not own.get('head'))}."
        )
    if number := sum(graph.n_weak_directions > 0 for graph in graphs):
        yield (
            f"In {some(number, graphs)}, combinations of {signal}s with almost no power, as "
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
            f"In {some(number, graphs)}, channels were shifted in time, since delays between them "
            "would have biased the smoothing."
        )
