"""Made-up graphs and cohorts, for the tests, validation and benchmarks of the group statistics.

Nothing is estimated, so thousands of cohorts take seconds.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.graph.model import Graph, edge_table, versions
from ggmts.io.output import write_json

THRESHOLD = 0.05
_CONFIG = {
    "alpha": 0.05,
    "correction": "holm",
    "family": "band",
    "timeseries": {
        "window": "cosine",
        "coupling": "total",
        "null": "calibrated",
        "search": "single",
        "prewhiten": True,
        "taper": 0.1,
    },
    "static": {"method": "deviance"},
    "group": {},
}


def to_strength(latent: RealArray) -> RealArray:
    """Map normal scores to skewed strengths between 0 and 1, with `THRESHOLD` at a score of 0."""
    return 1 / (1 + (1 / THRESHOLD - 1) * np.exp(-0.6 * latent))


def graph(nodes: Sequence[str], strength: RealArray, **info: Any) -> Graph:
    """Return a graph with an edge wherever `strength` exceeds `THRESHOLD`. NaN is untested."""
    edges = edge_table(nodes, {"strength": strength}, strength > THRESHOLD, np.isnan(strength))
    return Graph(list(nodes), edges, {"kind": "timeseries", **info})


def write_cohort(
    folder: Path,
    nodes: Sequence[str],
    recordings: Iterable[tuple[Mapping[str, Any], Mapping[str, RealArray]]],
    *,
    config: Mapping[str, Any] | None = None,
    **fields: Any,
) -> Path:
    """Write graphs and a manifest as the workflow does, and return the path of the manifest.

    Each recording is its entries in the manifest, and its strengths in each band. `config` and
    `fields` replace entries of the default config and manifest.
    """
    rows: list[dict[str, Any]] = []
    bands = {}
    for index, (entries, strengths) in enumerate(recordings):
        files = {band: f"graphs/{index}-{number}.h5" for number, band in enumerate(strengths)}
        for band, strength in strengths.items():
            graph(nodes, strength).save(folder / files[band])
            bands[band] = {"low": 1.0, "high": 30.0, "bandwidth": 1.0}
        row = {"id": f"r{index}", "subject": None, "status": "ok", "reason": "", "graphs": files}
        rows.append(
            {
                **row,
                "quality": {"sfreq": 250.0},
                "notes": [],
                "warnings": [],
                "covariates": {},
                **entries,
            }
        )
    manifest = {
        "format_version": 1,
        "kind": "timeseries",
        "config": {**_CONFIG, **(config or {})},
        "bands": bands,
        "nodes": list(nodes),
        "positions": {},
        "duration": 60.0,
        "notes": [],
        "warnings": [],
        "versions": versions(),
        "recordings": rows,
    }
    write_json(folder / "cohort.json", manifest | fields)
    return folder / "cohort.json"
