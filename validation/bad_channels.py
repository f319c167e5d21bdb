"""Cohorts whose recordings have different bad channels, through the workflow's own steps."""

import contextlib
import io
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import ggmts
from ggmts.cohort.manifest import Labels, read_record
from ggmts.cohort.records import GraphSet, Plan, PlanRequest
from ggmts.cohort.runner.project import load_project
from ggmts.cohort.steps import estimate, ingest, plan
from validation.runner import table

N_CHANNELS, MIDDLE, GROUP_SIZE = 32, 16, 50
RUNS = {0: 200, 10: 100, 25: 100}  # cohorts, by the number of extra gaps
N_RANDOM, N_WITHOUT_MIDDLE = 200, 40
TESTS = ("omnibus", "strength", "presence", "network", "density")


def write_recordings(folder: Path) -> Path:
    """Write chains with two flat channels each. In the last ones, the middle one is among them."""
    rng, lines = np.random.default_rng(0), ["id\tpath\tsfreq"]
    for index in range(N_RANDOM + N_WITHOUT_MIDDLE):
        samples = rng.standard_normal((N_CHANNELS, 30 * 64))
        for row, gain in enumerate(rng.normal(0.6, 0.1, N_CHANNELS - 1), start=1):
            samples[row] += gain * samples[row - 1]
        bad = rng.choice(N_CHANNELS, 2, replace=False)
        samples[bad if index < N_RANDOM or MIDDLE in bad else [bad[0], MIDDLE]] = 0
        np.save(folder / f"{index}.npy", samples)
        lines.append(f"{index}\t{index}.npy\t64")
    (folder / "samples.tsv").write_text("\n".join(lines))
    return folder / "samples.tsv"


def one_cohort(pool: PlanRequest, work: Path, extra: int, seed: int) -> list[bool]:
    """Draw two groups that differ only in `extra` recordings without the middle channel."""
    rng = np.random.default_rng([extra, seed])
    drawn = [
        *rng.choice(N_RANDOM, 2 * GROUP_SIZE - extra, replace=False),
        *N_RANDOM + rng.choice(N_WITHOUT_MIDDLE, extra, replace=False),
    ]
    groups = ["a"] * GROUP_SIZE + ["b"] * GROUP_SIZE
    sets = [
        GraphSet(Labels(str(index), group), pool.sets[index].excerpts, pool.sets[index].key)
        for index, group in zip(drawn, groups, strict=True)
    ]
    plan(PlanRequest(pool.config, sets, []), work, work / "plan.json")
    planned = read_record(work / "plan.json", Plan)
    for batch in planned.batches.values():
        estimate(batch, work, work / "done.json", 1)
    keys = planned.estimate_keys
    graphs = [_load(work / "estimate" / key / "broad.h5") for key in keys.values()]
    kept = [one.labels.group for one in sets if one.labels.id in keys]
    result = ggmts.compare_groups(graphs, kept, n_permutations=200, seed=seed)
    edges = result.differences
    tables = [
        result.omnibus.query("measure == 'strength'"),
        edges.query("measure == 'strength'"),
        edges.query("measure == 'presence'"),
        result.networks,
        result.density,
    ]
    whole = len(keys) == len(sets), len(planned.manifest.nodes) == N_CHANNELS
    return [*whole, *(bool((found["p_adjusted"] <= 0.05).any()) for found in tables)]


@cache
def _load(path: Path) -> ggmts.Graph:
    graph = ggmts.load(path)
    return ggmts.Graph(
        graph.nodes, graph.edges.drop(columns="coherence", errors="ignore"), graph.info
    )


def run() -> str:
    with (
        tempfile.TemporaryDirectory() as name,
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore", category=ggmts.AnalysisWarning),
    ):
        work = Path(name) / "out" / ".work"
        project = load_project(
            {"samples": str(write_recordings(Path(name))), "out": str(work.parent)}
        )
        for batch in project.batches.values():
            ingest(batch, work, work / "done.json")
        rows = []
        for extra, runs in RUNS.items():
            found = [one_cohort(project.job, work, extra, seed) for seed in range(runs)]
            rows.append([extra, runs, *np.mean(found, axis=0)])
    header = ["Extra gaps", "Cohorts", "No recording excluded", "All channels kept", *TESTS]
    return f"""## Cohorts with bad channels

Each recording is a chain of {N_CHANNELS} channels, two of which are bad. A cohort has two groups
of {GROUP_SIZE}, drawn from {N_RANDOM + N_WITHOUT_MIDDLE} such recordings, with the default config.
In the first row the bad channels are random. In the others, the middle channel is also bad in 10
or 25 of the second group. The groups differ in nothing else, so the last five columns are
rates of false findings, at α = 0.05.

{table(header, rows)}
"""
