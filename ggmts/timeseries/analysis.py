"""From a prepared recording to one graph per band."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.constrained import FitError
from ggmts.core.correction import adjust
from ggmts.errors import InputError
from ggmts.graph.model import Graph, edge_table, spread
from ggmts.spectra.grid import make_grid
from ggmts.spectra.smoothing import BandCoefficients
from ggmts.spectra.stream import all_matrices
from ggmts.timeseries import diagnostics
from ggmts.timeseries.account import account
from ggmts.timeseries.bands import Layout
from ggmts.timeseries.nodes import known_pairs
from ggmts.timeseries.prepare import Prepared
from ggmts.timeseries.search import MOST_NODES, Search
from ggmts.timeseries.settings import Band, Settings
from ggmts.timeseries.single import single_edge_tests


@dataclass
class _BandResult:
    """Measures over the pairs of usable nodes."""

    layout: Layout
    columns: dict[str, RealArray]
    checks: dict[str, Any]
    selected: BoolArray | None = None
    """The outcome of a search. Without one, the corrected p-values decide."""


def analyse(
    prepared: Prepared,
    bands: Mapping[str, Band],
    settings: Settings,
    family: str = "band",
    bandwidths: Mapping[str, float] | None = None,
) -> dict[str, Graph]:
    """Test every edge in every band, and correct within each band or over all of them.

    A cohort's plan gives each band its own smoothing, in `bandwidths`.
    """
    nodes = prepared.partition
    _check_search(prepared, settings)
    n_kept = len(nodes.members)
    usable = spread(np.ones(n_kept * (n_kept - 1) // 2, bool), nodes.kept, len(nodes.names), False)
    present, absent = (known[usable] for known in known_pairs(settings, nodes.names))
    halves = (
        diagnostics.halves(prepared, list(bands.values()), settings) if settings.diagnostics else []
    )

    results = {}
    for name, band in bands.items():
        own = settings.smoothed_over(bandwidths[name]) if bandwidths else settings
        layout, coefficients = prepared.band(band, own)
        columns = single_edge_tests(prepared, layout.smoothing, coefficients, settings)
        result = results[name] = _BandResult(layout, columns, {})
        if settings.search != "single":
            _search(result, prepared, coefficients, settings, present, absent)
        for column in ("statistic", "p_value"):
            result.columns[column][present | absent] = np.nan
        if settings.diagnostics:
            result.checks["nonstationarity"] = diagnostics.nonstationarity(
                coefficients, layout.smoothing
            )
            result.checks["split_half"] = diagnostics.split_half(halves, band, settings)

    if settings.search == "single":
        everything = list(results.values())
        for members in [everything] if family == "all" else [[one] for one in everything]:
            pooled = np.concatenate([result.columns["p_value"] for result in members])
            adjusted = adjust(pooled, settings.correction).reshape(len(members), -1)
            for result, values in zip(members, adjusted, strict=True):
                result.columns["p_adjusted"] = values

    graphs = {}
    for name, result in results.items():
        selected = result.selected
        if selected is None:
            selected = present | (result.columns["p_adjusted"] <= settings.alpha)
        tested = selected[~(present | absent)]
        info = account(prepared, bands[name], result.layout, settings, tested, result.checks)
        info["family"] = family
        columns = {k: spread(v, nodes.kept, len(nodes.names)) for k, v in result.columns.items()}
        selected = spread(selected, nodes.kept, len(nodes.names), False)
        graphs[name] = Graph(nodes.names, edge_table(nodes.names, columns, selected, ~usable), info)
    return graphs


def _check_search(prepared: Prepared, settings: Settings) -> None:
    if settings.search == "single":
        return
    if (count := len(prepared.partition.members)) > (most := MOST_NODES[settings.search]):
        raise InputError(
            f'{prepared.scope.source}: search="{settings.search}" refits every candidate graph '
            f'and takes at most {most} nodes, not {count}. Use search="single" or fewer nodes.'
        )


def _search(
    result: _BandResult,
    prepared: Prepared,
    coefficients: BandCoefficients,
    settings: Settings,
    present: BoolArray,
    absent: BoolArray,
) -> None:
    smoothing = result.layout.smoothing
    stack = all_matrices(coefficients, make_grid(smoothing), prepared.n_jobs)
    search = Search(stack, prepared.partition.sizes, smoothing, settings, prepared.n_jobs)
    try:
        if settings.search == "backward":
            result.columns, result.selected = search.backward(present, absent)
        else:
            result.columns, result.selected = search.hybrid(result.columns, present, absent)
    except FitError as error:
        raise InputError(
            f"{prepared.scope.source}: a constrained fit did not converge ({error}), as happens "
            'when channels are nearly dependent. Use search="single", or drop channels.'
        ) from error
