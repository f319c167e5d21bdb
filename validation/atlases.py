"""Many nodes and few samples: selected neighbours, and coupling without lag."""

import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import io, signal

import ggmts
from validation.recordings import DATA
from validation.runner import each, found, pairs, repeat, table

RUNS, SEED, SFREQ = 300, 2026, 0.4
INSTANT = {"coupling": "instant"}


@cache
def children() -> list[np.ndarray]:
    if not (paths := sorted((DATA / "cni").glob("*.csv"))):
        raise FileNotFoundError("set GGMTS_DATA to a folder that holds cni")
    return [np.loadtxt(path, delimiter=",") for path in paths]


def strangers(n_regions: int, rng: np.random.Generator) -> np.ndarray:
    """Take each region from another child."""
    who = [children()[k] for k in rng.choice(len(children()), n_regions, replace=False)]
    length, regions = min(x.shape[1] for x in who), rng.choice(116, n_regions, replace=False)
    return np.array([x[region, :length] for x, region in zip(who, regions, strict=True)])


def band_passed(n_regions: int, length: int, rng: np.random.Generator) -> np.ndarray:
    """Filter noise to 0.01–0.1 Hz, by a Butterworth filter run both ways or by a mask."""
    x = rng.standard_normal((n_regions, length))
    if rng.random() < 0.5:
        return signal.sosfiltfilt(signal.butter(2, [0.01, 0.1], "band", fs=SFREQ, output="sos"), x)
    hertz = np.fft.rfftfreq(length, 1 / SFREQ)
    return np.fft.irfft(np.fft.rfft(x) * ((hertz > 0.01) & (hertz < 0.1)), length)


def error_rates() -> str:
    makers: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
        f"Strangers, {p} regions": lambda rng, p=p: strangers(p, rng) for p in (10, 30, 80)
    }
    for p, n in [(10, 128), (80, 128), (30, 400), (80, 1200)]:
        makers[f"Noise, {p} regions of {n:,} samples"] = lambda rng, p=p, n=n: band_passed(
            p, n, rng
        )
    rows = []
    for name, make in makers.items():

        def work(rng: np.random.Generator, make: Any = make) -> list[bool]:
            x = make(rng)
            return [found(x, sfreq=SFREQ, **options).any() for options in ({}, INSTANT)]

        rows.append([name, *repeat(work, RUNS, SEED).mean(axis=0)])
    return table(["Data", "Default options", "Instant coupling"], rows)


def long_chain(rng: np.random.Generator) -> list[float]:
    x, lag = rng.standard_normal((200, 7500)), int(rng.integers(1, 11))
    for row in range(1, 200):
        x[row] = 0.8 * x[row] + 0.6 * np.roll(x[row - 1], lag)
    edges, true = found(x, sfreq=250, band=(8, 13)), pairs(np.eye(200, k=1, dtype=bool))
    return [edges[true].mean(), edges[~true].any()]


def mirrors(options: dict[str, Any]) -> list[Any]:
    edges = each(lambda x: found(x, sfreq=SFREQ, **options), children())
    first, second = (ends[np.argsort(-edges.sum(axis=0))[:20]] for ends in np.triu_indices(116, 1))
    is_mirror = (first % 2 == 0) & (second == first + 1) & (second < 108)
    return [f"{np.median(edges.sum(axis=1)):.0f}", int(is_mirror.sum())]


def hcp() -> list[tuple[np.ndarray, np.ndarray]]:
    people = []
    for folder in sorted((DATA / "hcp").iterdir()):
        fibres = io.loadmat(folder / "DTI_CM.mat")["sc"]
        tracts = pairs(fibres + fibres.T)
        scan = io.loadmat(folder / "TC_rsfMRI_REST1_LR.mat")["tc"]
        people.append((scan, tracts >= np.quantile(tracts, 0.9)))
    return people


def feedbacks() -> list[tuple[np.ndarray, np.ndarray]]:
    runs = []
    for path in sorted((DATA / "feedbacks").glob("*/sim-*.txt")):
        x = np.loadtxt(path, skiprows=1).T
        links = np.zeros((len(x), len(x)), dtype=bool)
        for a, b in re.findall(r"X(\d+) --> X(\d+)", path.with_name("truth.txt").read_text()):
            links[int(a) - 1, int(b) - 1] = True
        runs.append((x, pairs(links | links.T)))
    return runs


def ranking(scan: tuple[np.ndarray, np.ndarray]) -> list[float]:
    from sklearn.covariance import LedoitWolf
    from sklearn.metrics import roc_auc_score

    x, true = scan
    precision = LedoitWolf().fit((x.T - x.mean(axis=1)) / x.std(axis=1)).precision_
    peer = -pairs(precision / np.sqrt(np.outer(np.diag(precision), np.diag(precision))))
    edges = ggmts.timeseries_graph(x, **INSTANT).edges
    ours, present = edges["partial_correlation"].to_numpy(), edges["present"].to_numpy(bool)
    areas = [roc_auc_score(true, values) for values in (ours, peer, np.abs(ours), np.abs(peer))]
    return [*areas, present[true].sum(), true.sum(), present[~true].sum()]


def run() -> str:
    children()
    share, false = repeat(long_chain, 100, SEED).mean(axis=0)
    ranks = []
    for name, scans in (("hcp", hcp()), ("feedbacks", feedbacks())):
        *areas, hits, total, others = each(ranking, scans).mean(axis=0)
        ranks.append([name, *areas, f"{hits:.1f} of {total:.1f}", f"{others:.1f}"])
    header = ["Data", "Signed: ggmts", "Ledoit-Wolf", "By size: ggmts", "Ledoit-Wolf"]
    whole = [["Default options", *mirrors({})], ["Instant coupling", *mirrors(INSTANT)]]
    return f"""## Many nodes and few samples

The set cni has resting fMRI of 100 children, with 116 regions and 122–156 volumes, band-passed at
0.01–0.1 Hz. *Strangers* take each region from another child, so they have no edge. Neither has
noise that is band-passed alike. The table gives the share of {RUNS} graphs with a false edge, with
a standard error of 0.013. Half of the children were used to tune the method.

{error_rates()}

With all 116 regions of each child, most of the commonest edges join a region to its mirror image in
the other hemisphere, as is known of resting fMRI.

{table(["Analysis", "Median number of edges", "Mirror pairs among the 20 commonest"], whole)}

In a chain of 200 channels, each drives the next with a gain of 0.6 after 4–40 ms. With 30 s in
8–13 Hz and default options, {share:.1%} of the edges are found, and {false:.0%} of 100 graphs have
a false one.

### Ranking pairs

The set hcp has four people's resting fMRI (94 regions, 1,200 volumes), and the truth is taken to be
the top tenth of their fibre tracts. Many of its "false" edges are therefore likely to be real. The
set feedbacks has 90 simulated scans of 5 to 10 nodes with known links. The table gives the mean
area under the ROC curve for instant coupling's `partial_correlation`, beside scikit-learn's
Ledoit-Wolf partial correlation, which has no test. The last columns are the mean numbers of edges.

{table([*header, "True edges found", "False edges"], ranks)}
"""
