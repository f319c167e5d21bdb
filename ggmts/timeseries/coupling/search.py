"""Searches that refit the spectral matrices under a graph: backward selection and the hybrid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ggmts.core.arrays import BoolArray, ComplexArray, IndexArray, RealArray
from ggmts.core.constrained import FitError, expand, fit_graph
from ggmts.core.correction import adjust, sidak
from ggmts.core.divergence import as_adjacency, pair_indices
from ggmts.core.parallel import thread_map
from ggmts.errors import InputError
from ggmts.spelling import setting
from ggmts.timeseries.coupling.scores import Evidence, PairTests, Tests, score
from ggmts.timeseries.coupling.smoothing import Smoothing, make_grid
from ggmts.timeseries.nodes import Known
from ggmts.timeseries.settings import Settings

_CLEAR = 0.1  # the hybrid keeps edges whose adjusted p-value is below this share of alpha
_TOLERANCE = 1e-7  # a log determinant's error is of the order of its square

Columns = dict[str, RealArray]


def searched(single: PairTests, settings: Settings, known: Known, source: str) -> PairTests:
    """Go on from the single tests to the graph that a search selects."""
    band = single.band
    search = Search(band.matrices(), band.sizes, band.smoothing, settings, band.n_jobs)
    try:
        if settings.search == "backward":
            found, selected = search.backward(known.present, known.absent)
        else:
            found, selected = search.hybrid(single.columns, known.present, known.absent)
    except FitError as error:
        raise InputError(
            f"{source}: a constrained fit did not converge ({error}), as happens when "
            f"channels are nearly dependent. Use {setting('search', 'single')}, or drop channels."
        ) from error
    return replace(single, columns=single.columns | found, selected=selected)


class Search:
    """Tests between graphs that differ by one edge. Graphs are masks over the pairs of nodes."""

    def __init__(
        self,
        stack: ComplexArray,
        sizes: Sequence[int],
        smoothing: Smoothing,
        settings: Settings,
        n_jobs: int,
    ) -> None:
        scale = np.einsum("fii->fi", stack).real ** -0.5
        self.stack = stack * scale[:, :, None] * scale[:, None, :]
        self.sizes, self.smoothing, self.settings, self.n_jobs = sizes, smoothing, settings, n_jobs
        self.widths = make_grid(smoothing).widths

    def backward(self, present: BoolArray, absent: BoolArray) -> tuple[Columns, BoolArray]:
        """Remove the weakest edge until all that remain are significant at Šidák's level (12).

        Each edge keeps the figures of its last test, and `order` counts the removals.
        """
        graph = ~absent
        columns = self._blank("order")
        while (candidates := np.flatnonzero(graph & ~present)).size:
            found = self._toggle(graph, candidates)
            found["p_adjusted"] = sidak(found["p_value"], len(candidates))
            for name, values in found.items():
                columns[name][candidates] = values
            weakest = np.argmin(found["statistic"])
            if found["p_adjusted"][weakest] <= self.settings.alpha:
                break
            graph[candidates[weakest]] = False
            columns["order"][candidates[weakest]] = (~graph & ~absent).sum()
        return columns, graph

    def hybrid(
        self, single: Columns, present: BoolArray, absent: BoolArray
    ) -> tuple[Columns, BoolArray]:
        """Keep the clear edges, then test adding each of the others to their graph."""
        settings, columns = self.settings, {name: values.copy() for name, values in single.items()}
        family = np.where(present | absent, np.nan, single["p_value"])
        columns["p_adjusted"] = adjust(family, settings.correction)
        graph = present | (columns["p_adjusted"] <= settings.alpha * _CLEAR)
        if (candidates := np.flatnonzero(~graph & ~absent)).size:
            found = self._toggle(graph, candidates)
            found["p_adjusted"] = adjust(found["p_value"], settings.correction)
            for name, values in found.items():
                columns[name][candidates] = values
        return columns, present | (columns["p_adjusted"] <= settings.alpha)

    def _blank(self, *extra: str) -> Columns:
        names: tuple[str, ...] = ("divergence", "statistic", "p_value", "p_adjusted", "strength")
        names += ("raw_strength", *extra)
        return {name: np.full(len(pair_indices(len(self.sizes))[0]), np.nan) for name in names}

    def _fit(self, graph: BoolArray, start: ComplexArray | None) -> ComplexArray:
        allowed = expand(as_adjacency(graph, len(self.sizes)), self.sizes)
        return fit_graph(self.stack, allowed, start, _TOLERANCE)

    def _toggle(self, graph: BoolArray, candidates: IndexArray) -> Columns:
        """Test `graph` against each graph that has one candidate more, or one fewer.

        Between nested fits the traces in eKL cancel, which leaves the log determinants.
        """
        base = self._fit(graph, None)
        log_det = np.linalg.slogdet(base)[1]

        def divergence(edge: int) -> float:
            other = graph.copy()
            other[edge] = not graph[edge]
            fit = self._fit(other, base if graph[edge] else None)
            return abs(float(self.widths @ (np.linalg.slogdet(fit)[1] - log_det)))

        total = np.array(thread_map(divergence, candidates, self.n_jobs))
        # A chordal step conditions on the common neighbours. The smaller neighbourhood is no
        # smaller than that, and stands in for it in any other step.
        adjacency, size = as_adjacency(graph, len(self.sizes)), np.asarray(self.sizes)
        first, second = (ends[candidates] for ends in pair_indices(len(size)))
        around, linked = adjacency @ size, graph[candidates]
        given = np.minimum(
            around[first] - linked * size[second], around[second] - linked * size[first]
        )
        small, large = np.sort([size[first], size[second]], axis=0)
        tests = Tests(small, large, given)
        return score(Evidence.stationary(total), tests, self.smoothing, self.settings)
