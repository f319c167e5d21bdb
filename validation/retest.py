"""How well strengths repeat in a person's next run, for the table in concepts.md."""

import numpy as np

import ggmts
from ggmts.group.stack import known_mean, set_mean
from validation.recordings import DATA
from validation.runner import each, table

SECONDS = (30, 60, 120)
BANDS = {"1–30 Hz": (1, 30), "8–13 Hz": (8, 13)}
HAND_AREAS = ("C3 CP3 FC3 C1 C5 CP1 CP5", "C4 CP4 FC4 C2 C6 CP2 CP6")
EFFECT = 0.8  # true standard deviations between people


def values(path) -> np.ndarray:
    """Return the strength, presence and hand area of every pair, by duration and band."""
    found = []
    for seconds in SECONDS:
        for graph in ggmts.band_graphs(path, BANDS, tmax=seconds).values():
            edges, ends = graph.edges, graph.edges[["node1", "node2"]]
            area = sum(n * ends.isin(a.split()).all(axis=1) for n, a in enumerate(HAND_AREAS, 1))
            present = edges["present"].to_numpy(float, na_value=np.nan)
            found.append([edges["raw_strength"], present, area])
    return np.array(found, dtype=float)


def reliability(runs: np.ndarray) -> np.ndarray:
    """Return the share of variance that lies between people, given (people, runs, values)."""
    n_runs = runs.shape[1]
    runs = np.where(np.isnan(runs).any(axis=1, keepdims=True), np.nan, runs)
    within = known_mean(runs.var(axis=1, ddof=1))
    between = n_runs * np.nanvar(runs.mean(axis=1), axis=0, ddof=1)
    return (between - within) / (between + (n_runs - 1) * within)


def people(share: float) -> int:
    """Return the size of each group that gives a t-test at 5% a power of 80%."""
    from statsmodels.stats.power import TTestIndPower

    return int(np.ceil(TTestIndPower().solve_power(EFFECT * share**0.5, alpha=0.05, power=0.8)))


def run() -> str:
    if not (paths := sorted((DATA / "eegmmidb").rglob("*.edf"))):
        raise FileNotFoundError("set GGMTS_DATA to a folder that holds eegmmidb")
    found, rows = each(values, paths), []
    for index, (seconds, band) in enumerate((s, b) for s in SECONDS for b in BANDS):
        strength, present, area = found[:, index].swapaxes(0, 1)
        means = np.column_stack([set_mean(strength[:, area[0] == side]) for side in (1, 2)])
        single = strength[:, known_mean(present) >= 0.25]
        one, both = (
            float(np.median(reliability(own.reshape(len(paths) // 3, 3, -1))))
            for own in (single, means)
        )
        rows.append([band, f"{seconds} s", f"{one:.2f}", f"{both:.2f}", people(both)])
    header = ["Band", "Length", "Reliability of one edge", "Of a hand area", "People in each group"]
    return table(header, sorted(rows, key=lambda row: row[0]))
