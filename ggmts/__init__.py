"""Conditional-independence graphs from EEG and other multichannel data.

The names in `__all__` are the public interface; everything else may change. Each is imported
on first use, which keeps the command line and workflow jobs quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ggmts.errors import AnalysisWarning, InputError

if TYPE_CHECKING:
    from ggmts import simulate
    from ggmts.cohort.runner import snakefile
    from ggmts.graph.model import Graph
    from ggmts.graph.series import load
    from ggmts.group.api import compare_groups
    from ggmts.static.api import static_graph
    from ggmts.static.nested import nested_test
    from ggmts.static.sin import plot_p_values, sin_sample_size
    from ggmts.timeseries.api import (
        band_graphs,
        sliding_graphs,
        spectral_matrices,
        timeseries_graph,
    )
    from ggmts.timeseries.spectra import Spectra

_HOMES = {
    "Graph": "graph.model",
    "load": "graph.series",
    "timeseries_graph": "timeseries.api",
    "band_graphs": "timeseries.api",
    "sliding_graphs": "timeseries.api",
    "Spectra": "timeseries.spectra",
    "spectral_matrices": "timeseries.api",
    "snakefile": "cohort.runner",
    "static_graph": "static.api",
    "nested_test": "static.nested",
    "plot_p_values": "static.sin",
    "sin_sample_size": "static.sin",
    "compare_groups": "group.api",
}

__all__ = [
    "AnalysisWarning",
    "Graph",
    "InputError",
    "Spectra",
    "band_graphs",
    "compare_groups",
    "load",
    "nested_test",
    "plot_p_values",
    "simulate",
    "sin_sample_size",
    "sliding_graphs",
    "snakefile",
    "spectral_matrices",
    "static_graph",
    "timeseries_graph",
]


def __getattr__(name: str) -> Any:
    if name == "simulate":
        return import_module("ggmts.simulate")
    if name == "__version__":
        return import_module("importlib.metadata").version("ggmts")
    if name in _HOMES:
        return getattr(import_module(f"ggmts.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'ggmts' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
