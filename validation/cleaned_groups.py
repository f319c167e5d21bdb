"""Findings between groups of real recordings that differ only in their cleaning."""

import numpy as np

import ggmts
from validation.invariance import without_components
from validation.recordings import recordings
from validation.runner import each, repeat, table

RUNS, REMOVED = 60, (2, 6)


def cleaned(name: str) -> np.ndarray:
    """Return a person's graphs after each amount of cleaning."""
    recording = recordings("eegmmidb", "*R03.edf")[name]
    x, graphs = recording.segments[0], np.empty(len(REMOVED), dtype=object)
    for index, count in enumerate(REMOVED):
        data = without_components(x, count, np.linalg.matrix_rank(x))
        graphs[index] = ggmts.timeseries_graph(data, sfreq=160, names=recording.names, band=(1, 30))
    return graphs


def run() -> str:
    """Return the section, as Markdown."""
    graphs = each(cleaned, recordings("eegmmidb", "*R03.edf"))

    def findings(rng: np.random.Generator) -> list[bool]:
        groups = rng.permutation(len(graphs)) % 2
        chosen = graphs[np.arange(len(graphs)), groups]
        info = ggmts.compare_groups(chosen, groups, n_permutations=400).info
        found = info["findings"] + [one for one in info["verdicts"] if one["significant"]]
        return [bool(found), any(not one["confounded_by"] for one in found)]

    shares = table(["Any finding", "One that is not marked"], [repeat(findings, RUNS).mean(axis=0)])
    return f"""\
## Groups that were cleaned differently

The {len(graphs)} people of eegmmidb are split into two groups at random, {RUNS} times. ICA removes
the {REMOVED[0]} largest components in one group and the {REMOVED[1]} largest in the other.
A finding should then be marked as confounded.

{shares}
"""
