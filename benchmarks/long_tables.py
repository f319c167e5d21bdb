"""What the long tables of a large cohort cost, beside estimating its graphs."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import ggmts
from ggmts.cohort.compare import write_long_tables
from ggmts.cohort.manifest import Entry, Manifest
from ggmts.cohort.stored import Cohort
from ggmts.group.stack import EdgeStack
from validation.recordings import DATA

N_RECORDINGS, N_REAL = 500, 10
BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (30, 45)}


def cohort_of(graphs: list[dict[str, ggmts.Graph]]) -> Cohort:
    """Return a cohort that repeats some recordings' graphs."""
    nodes, columns = graphs[0]["alpha"].nodes, {"age": "33", "sex": "M", "site": "A"}
    stacks = {band: EdgeStack.empty(nodes, N_RECORDINGS) for band in BANDS}
    for band, stack in stacks.items():
        for row in range(N_RECORDINGS):
            stack.put(row, graphs[row % len(graphs)][band])
    rows = [
        Entry(f"sub-{row:03}", "patient", covariates=columns, graphs=dict.fromkeys(BANDS, ""))
        for row in range(N_RECORDINGS)
    ]
    manifest = Manifest(kind="timeseries", config={}, bands={}, nodes=nodes, recordings=rows)
    return Cohort(Path(), manifest, rows, stacks, {})


def run() -> str:
    if not (paths := sorted((DATA / "eegmmidb").rglob("*R03.edf"))[: N_REAL + 1]):
        raise FileNotFoundError("set GGMTS_DATA to a folder that holds eegmmidb")
    with warnings.catch_warnings(action="ignore"):
        ggmts.band_graphs(paths[0], BANDS)  # for the imports
        start = process_time()
        graphs = [ggmts.band_graphs(p, BANDS, measures=["coherence"]) for p in paths[1:]]
        estimating = (process_time() - start) * N_RECORDINGS / len(graphs)
    cohort = cohort_of(graphs)
    with TemporaryDirectory() as folder:
        start = process_time()
        write_long_tables(Path(folder), cohort)
        writing = process_time() - start
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
    return f"""\
## The long tables

The cohort repeats {len(graphs)} two-minute recordings of 64 channels, in five bands, to make \
{N_RECORDINGS}. Its two long tables
fill {size / 1e6:.0f} MB and take {writing:.1f} s of processor time, which is \
{writing / estimating:.0%} of the time to read the recordings and
estimate their graphs. They are written one graph at a time, and so need little memory.
"""
