"""How long deviance tests and nested tests take, as ratios within one run."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

import ggmts

_REPEATS = 5


def best_time(work: Callable[[], object], repeats: int = _REPEATS) -> float:
    """Return the least process time of several calls."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def _form_and_invert(values: np.ndarray) -> None:
    centred = values - values.mean(axis=0)
    factor = lapack.dpotrf((centred.T @ centred).T, overwrite_a=True)[0]
    lapack.dpotri(factor, overwrite_c=True)


def _deviance_rows(random: np.random.Generator) -> list[str]:
    rows = []
    for label, sizes in (
        ("500 nodes of 3", [3] * 500),
        ("1,500 nodes of 1", [1] * 1500),
        ("300 nodes of 1 to 9", [1 + i % 9 for i in range(300)]),
    ):
        values = random.standard_normal((5000, sum(sizes)))
        values[:, 3:] += 0.3 * values[:, :-3]
        nodes = dict(enumerate(np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])))
        ours = best_time(partial(ggmts.static_graph, values, nodes=nodes))
        floor = best_time(partial(_form_and_invert, values))
        rows.append(f"| {label} | {ours:.2f} | {floor:.2f} | {ours / floor:.1f} |")
    return rows


def _nested_rows(random: np.random.Generator) -> list[str]:
    values = random.standard_normal((60, 50))
    lags = np.abs(np.subtract.outer(range(50), range(50)))
    cases = {
        "MD(32), chordal": (lags > 0) & (lags <= 32),
        "saturated": None,
        "MD(2) closed into a ring, not chordal": np.isin(lags, (1, 2, 48, 49)),
    }
    test = partial(ggmts.nested_test, values, null=lags == 1)
    return [
        f"| {label} | {1000 * best_time(partial(test, alternative=graph), 3):.0f} |"
        for label, graph in cases.items()
    ]


def run() -> str:
    """Return the Markdown section."""
    random = np.random.default_rng(0)
    with threadpool_limits(1):
        lines = [
            "## Deviance and nested tests",
            "",
            "`python -m benchmarks.static`. One thread, least process time of 5 calls, 5,000",
            "samples. `static_graph` includes the input checks, exact p-values, Holm's correction",
            "and the edge table. The floor centres the data, forms the covariance and inverts it",
            "by Cholesky.",
            "",
            "| Problem | `static_graph`, s | Floor, s | Ratio |",
            "| --- | --- | --- | --- |",
            *_deviance_rows(random),
            "",
            "One `nested_test` of the chain MD(1), with 50 variables and 60 samples:",
            "",
            "| Alternative | ms |",
            "| --- | --- |",
            *_nested_rows(random),
        ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(run(), end="")
