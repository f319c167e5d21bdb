"""Conditional-independence graphs from EEG and other multichannel data.

The names in `__all__` are the public interface; everything else may change. Each is imported
on first use, which keeps the command line and workflow jobs quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ggmts.errors import AnalysisWarning, InputError

if TYPE_CHECKING:
    from ggmts import simulate
    from ggmts.graph.model import Graph
    from ggmts.graph.store import load

_HOMES = {
    "Graph": "graph.model",
    "load": "graph.store",
    "timeseries_graph": "timeseries.api",
    "band_graphs": "timeseries.api",
    "Spectra": "timeseries.spectra",
    "spectral_matrices": "timeseries.spectra",
    "static_graph": "static.api",
    "nested_test": "static.nested",
    "compare_groups": "group.api",
}

__all__ = ["AnalysisWarning", "Graph", "InputError", "load", "simulate"]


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
