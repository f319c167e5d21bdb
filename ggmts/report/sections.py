"""The sections that follow the report's opening.

To add one, write assets/sections/NAME.html and list it here, with a function that yields its
figures for a band. The template shows them with `figures(NAME)`, and a table of `band_data` with
`<div data-table="...">`.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from ggmts.cohort.compare import file_labels
from ggmts.report.figures import charts, graphs, matrices
from ggmts.report.figures.canvas import Drawing
from ggmts.report.figures.charts import curves, draw_effect
from ggmts.report.figures.matrices import lobe_matrices
from ggmts.report.results import Band, Effect, coupling
from ggmts.report.summary import Comparison, Summary

MOST_COMPARISONS = 6
"""Of each kind, in each band. More would bury the findings; the tables have them all."""


class Results(NamedTuple):
    """One band, and the effects that were tested in it, the most noteworthy first."""

    band: Band
    summary: Summary
    effects: list[Effect]


@dataclass(frozen=True)
class Section:
    """A section appears if it has a figure, or if `has_text` says that it is wanted without."""

    name: str
    link: str
    draw: Callable[[Results], Iterable[Drawing | None]] = lambda results: ()
    has_text: Callable[[Results], bool] = lambda results: False


def _connectivity(results: Results) -> Iterator[Drawing | None]:
    yield charts.percentages(results.band)
    yield from matrices.group_matrices(results.band)
    yield charts.overall(results.band)


def _differences(results: Results) -> Iterator[Drawing | None]:
    for each, suffix in _drawn(results, interactions=False):
        yield _named(graphs.difference_graphs(results.band, each), suffix)
        yield _named(matrices.difference_matrices(results.band, each), suffix)


def _interactions(results: Results) -> Iterator[Drawing | None]:
    for each, suffix in _drawn(results, interactions=True):
        if best := next((one for one in results.effects if one.comparison is each), None):
            yield _named(draw_effect(best, "interaction"), suffix)
        yield _named(graphs.difference_graphs(results.band, each), suffix)
        yield _named(matrices.difference_matrices(results.band, each), suffix)


def _frequencies(results: Results) -> Iterator[Drawing | None]:
    for each, suffix in (*_drawn(results, interactions=False), *_drawn(results, interactions=True)):
        yield _named(curves(results.band, each), suffix)


def _associations(results: Results) -> Iterator[Drawing | None]:
    labels = file_labels(each.predictor for each in results.summary.associations)
    for predictor, label in labels.items():
        if best := next((one for one in results.effects if one.predictor == predictor), None):
            yield _named(draw_effect(best, "association"), label)


def _coupling(results: Results) -> Iterator[Drawing | None]:
    if found := coupling(results.band):
        yield graphs.coupling_graphs(results.band, found)
        yield matrices.coupling_matrices(results.band, found)


SECTIONS = (
    Section("connectivity", "Connectivity", _connectivity),
    Section("regions", "Regions", lambda results: [lobe_matrices(results.band)]),
    Section("directions", "Direction", has_text=lambda results: bool(results.band.stack.arrows)),
    Section("differences", "Differences", _differences, lambda r: bool(r.summary.comparisons)),
    Section("interaction", "Interaction", _interactions),
    Section("frequencies", "Frequencies", _frequencies),
    Section("associations", "Associations", _associations, lambda r: bool(r.summary.associations)),
    Section("coupling", "Indirect", _coupling),
    Section("tables", "Tables", has_text=lambda results: True),
    Section("recordings", "Recordings", has_text=lambda results: True),
)


def _drawn(results: Results, interactions: bool) -> list[tuple[Comparison, str]]:
    """Return the comparisons to draw, those with findings first, each with its file's label."""
    band, summary, _ = results
    notable = {(each.group1, each.group2) for each in summary.findings if each.band == band.name}
    compared = sorted(summary.comparisons, key=lambda c: (c.group1, c.group2) not in notable)
    labels = file_labels([*band.groups, *(name for c in compared for name in (c.group1, c.group2))])
    chosen = [each for each in compared if (each.contrast == "interaction") == interactions]
    return [(c, f"{labels[c.group2]}-vs-{labels[c.group1]}") for c in chosen[:MOST_COMPARISONS]]


def _named(drawing: Drawing | None, suffix: str) -> Drawing | None:
    return replace(drawing, name=f"{drawing.name}_{suffix}") if drawing else None
