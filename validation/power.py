"""Power where the graph is known, and false edges beside real ones."""

from typing import Any

import numpy as np
from scipy import signal

import ggmts
from ggmts import simulate
from validation.runner import found, pairs, repeat, table

MODELS = {"A": simulate.model_a(), "B": simulate.model_b(), "C": simulate.model_c()}
MODELS["random, p = 20"] = simulate.random_var(20, seed=1)


def outcomes(model: simulate.VarModel, n: int, runs: int, **options: Any) -> np.ndarray:
    return repeat(lambda rng: found(model.sample(n, seed=rng), **options), runs)


def nulls() -> str:
    rows = []
    for name, n, m in [
        ("A", 2048, 64),
        ("A", 2048, 32),
        ("A", 16_384, "auto"),
        ("B", 2048, 64),
        ("random, p = 20", 2048, "auto"),
    ]:
        truth, row = pairs(MODELS[name].adjacency), [name, n, m]
        for null in ("calibrated", "asymptotic"):
            edges = outcomes(MODELS[name], n, 1000, half_width=m, null=null)
            row += [edges[:, truth].mean(), edges[:, ~truth].any(axis=1).mean()]
        rows.append(row)
    columns = [
        f"{null}: {what}"
        for null in ("Calibrated", "Asymptotic")
        for what in ("found", "any false")
    ]
    return table(["Model", "N", "M", *columns], rows)


def searches() -> str:
    rows = []
    for name, n in [("A", 4096), ("C", 4096), ("C", 32_768)]:
        truth = pairs(MODELS[name].adjacency)
        for search in ("single", "backward", "hybrid"):
            edges = outcomes(MODELS[name], n, 200, search=search)
            others = np.delete(edges == truth, 7, axis=1).all(axis=1).mean()
            rows.append([name, n, search, (edges == truth).all(axis=1).mean(), others])
    return table(["Model", "N", "Search", "Whole graph right", "All but the pair (3, 4)"], rows)


def planted(rng: np.random.Generator) -> list[bool]:
    sources = rng.standard_normal((8, 15_000))
    delayed = sources.copy()
    delayed[1, 3:] += 0.3 * sources[0, :-3]
    mixing = np.eye(8) + 0.2 * rng.standard_normal((8, 8))
    lagged = found(mixing @ delayed, coupling="lagged")
    shape = signal.butter(4, (9, 11), "band", fs=250, output="sos")
    rhythm = signal.sosfiltfilt(shape, rng.standard_normal(15_000))
    sources[:2] += 1.5 * np.array([rhythm, np.roll(rhythm, 5)])
    bands = ggmts.band_graphs(sources, {"alpha": (8, 13), "beta": (13, 30)}, sfreq=250)
    return [lagged[0], lagged[1:].any(), *(graph.adjacency[0, 1] for graph in bands.values())]


def chain(delay: int) -> list[float]:
    """Return how often the ends of a strong chain of three channels are falsely joined."""

    def work(rng: np.random.Generator) -> list[bool]:
        x = rng.standard_normal((3, 4096))
        x[1] += 2 * np.roll(x[0], delay)
        x[2] += 2 * np.roll(x[1], delay)
        return [found(x, half_width=width)[1] for width in ("auto", "cv", 8)]

    return list(repeat(work, 200).mean(axis=0))


def run() -> str:
    effects = [
        "A delayed edge between mixed sources is found by lagged coupling",
        "The mixing spreads that edge to another pair",
        "A shared 9–11 Hz rhythm shows in 8–13 Hz",
        "It shows in 13–30 Hz",
    ]
    return f"""## Time series: power

Share of true edges found, and of 1,000 runs with any false edge, at α = 0.05.

{nulls()}

### Long delays

Each of three channels drives the next with a gain of 2, at N = 4096. The table gives the share of
200 runs with a false edge between the first and the last.

{table(["Delay in samples", "`auto`", "`cv`", "M = 8"], ([d, *chain(d)] for d in (1, 4, 16)))}

### Searches

200 runs with the default options. Model C's true graph is complete, and its edge (3, 4) is very
weak: in model B, which shares it, the paper's Table 3 gives it a mean Z of 1.00.

{searches()}

### Planted effects

Eight channels, 60 s at 250 Hz, 500 runs.

{table(["Effect", "Share of runs"], zip(effects, repeat(planted, 500).mean(axis=0), strict=True))}
"""


if __name__ == "__main__":
    print(run())
