"""Whether graphs survive a reference, cleaning and interpolation."""

import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import ggmts
from ggmts.timeseries.rank.subspace import FEW_REFERENCED
from validation.recordings import recordings, rows_of
from validation.runner import each, found, repeat, table
from validation.strangers import people, strangers

BAND = (1, 30)
EEG = {"sfreq": 250, "band": BAND}
RUNS = 300
CHANGES = [
    ("Average reference", 19, 0, 0, True),
    ("Average reference", 64, 0, 0, True),
    ("2 ICA components removed", 64, 0, 2, False),
    ("5 ICA components removed", 64, 0, 5, False),
    ("10 ICA components removed", 64, 0, 10, False),
    ("3 ICA components removed", 19, 0, 3, False),
    ("5 removed, then an average reference", 64, 0, 5, True),
    ("2 channels interpolated", 64, 2, 0, False),
    ("2 interpolated, 2 components removed, average reference", 64, 2, 2, True),
]


def averaged(x: np.ndarray) -> np.ndarray:
    return x - x.mean(axis=0)


def unequal(p: int, rng: np.random.Generator) -> np.ndarray:
    """Independent channels whose standard deviations range over a factor of four, 60 s."""
    return rng.standard_normal((p, 15_000)) * 2 ** rng.uniform(-1, 1, (p, 1))


def without_sources(x: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Add loud sources of random topography, and regress them out as a perfect ICA would."""
    shapes = rng.standard_normal((len(x), count))
    pulled = shapes.T / x.var(axis=1)
    return x - shapes @ np.linalg.solve(pulled @ shapes, pulled @ x)


def independent() -> str:
    pool = people("Subject[01]?_2.edf")
    cases: list[tuple[str, Callable[[np.random.Generator], np.ndarray], dict[str, Any]]] = [
        ("19 channels, average reference", lambda r: averaged(unequal(19, r)), EEG),
        ("64 channels, average reference", lambda r: averaged(unequal(64, r)), EEG),
        ("19 channels, lagged", lambda r: averaged(unequal(19, r)), EEG | {"coupling": "lagged"}),
        (
            "20 channels in 5 regions",
            lambda r: averaged(unequal(20, r)),
            EEG | {"nodes": {f"r{i}": list(range(4 * i, 4 * i + 4)) for i in range(5)}},
        ),
        ("19 channels, 3 components removed", lambda r: without_sources(unequal(19, r), 3, r), EEG),
        (
            "The same, named as electrodes",
            lambda r: without_sources(unequal(19, r), 3, r),
            EEG | {"names": next(iter(recordings("eegmat", "Subject00_2.edf").values())).names},
        ),
        (
            "Strangers, 19 channels, average reference",
            lambda r: averaged(strangers(pool, r)),
            {"sfreq": 500, "band": BAND},
        ),
    ]
    rows = []
    for seed, (name, draw, options) in enumerate(cases):

        def work(rng: np.random.Generator, case: Any = (draw, options)) -> list[float]:
            edges = ggmts.timeseries_graph(case[0](rng), **case[1]).edges
            return [edges["present"].any(), edges["present"].mean(), edges["strength"].mean()]

        anywhere, share, strength = repeat(work, RUNS, seed).mean(axis=0)
        rows.append([name, anywhere, f"{share:.2%}", f"{strength:.4f}"])
    return table(["Data", "Any false edge", "Pairs that are edges", "Mean strength"], rows)


def planted() -> str:
    rows = []
    for p, gain in [(19, 0.13), (64, 0.15), (19, 0.5)]:
        first, second = np.triu_indices(p, 1)
        true = (second == first + 1) & (first % 3 < 2) & (first < 15)

        def work(rng: np.random.Generator, case: Any = (p, gain, true)) -> list[float]:
            x = rng.standard_normal((case[0], 15_000))
            for row in range(15):
                x[row + 1] += case[1] * np.roll(x[row], row % 4) * (row % 3 < 2)
            x *= 2 ** rng.uniform(-1, 1, (len(x), 1))
            before, after = found(x, **EEG), found(averaged(x), **EEG)
            return [before[case[2]].mean(), after[case[2]].mean(), after[~case[2]].any()]

        rows.append([p, gain, *repeat(work, RUNS // 3).mean(axis=0)])
    return table(["Channels", "Gain", "Found before", "Found after", "Any false edge after"], rows)


def few_channels() -> str:
    rows = []
    for p in (4, 6, 7, 8, 10, 16):

        def work(rng: np.random.Generator, p: int = p) -> list[float]:
            x, true = unequal(p, rng), np.zeros((p, p), dtype=bool)
            for child in np.sort(rng.permutation(np.arange(1, p))[: p // 2]):
                parent = rng.integers(child)
                shifted = np.roll(x[parent], rng.integers(4))
                x[child] += 0.5 * x[child].std() * shifted / shifted.std()
                true[parent, child] = True
            graph = ggmts.timeseries_graph(averaged(x), **EEG)
            edges = np.triu(graph.adjacency).astype(bool)
            codes = [remark["code"] for remark in graph.info["remarks"]]
            is_false, is_warned = edges[~true].any(), FEW_REFERENCED.code in codes
            return [edges[true].mean(), is_false, is_warned, is_false and not is_warned]

        rows.append([p, *repeat(work, RUNS // 3, p).mean(axis=0)])
    header = ["Channels", "Edges found", "Any false edge", "Warning", "False edge and no warning"]
    return table(header, rows)


def interpolated(x: np.ndarray, names: list[str], bad: np.ndarray) -> np.ndarray:
    import mne

    raw = mne.io.RawArray(x.copy(), mne.create_info(names, 160, "eeg"), verbose="error")
    raw.set_montage("standard_1005", match_case=False, verbose="error")
    raw.info["bads"] = [names[row] for row in bad]
    return raw.interpolate_bads(origin=(0, 0, 0.04), verbose="error").get_data()


def fitted(x: np.ndarray, names: list[str], rank: int) -> Any:
    """Return MNE's FastICA of the data above 1 Hz. Its components are in order of variance."""
    import mne

    passed = signal.sosfiltfilt(signal.butter(2, 1, "high", fs=160, output="sos"), x)
    raw = mne.io.RawArray(passed, mne.create_info(names, 160, "eeg"), verbose="error")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ica = mne.preprocessing.ICA(rank, max_iter=60, random_state=0, verbose="error")
        return ica.fit(raw, decim=2, verbose="error")


def applied(ica: Any, count: int, x: np.ndarray) -> np.ndarray:
    """Exclude the largest components, and have MNE subtract them."""
    import mne

    ica.exclude = list(range(count))
    raw = mne.io.RawArray(x.copy(), ica.info, verbose="error")
    return ica.apply(raw, verbose="error").get_data()


def without_components(x: np.ndarray, count: int, rank: int) -> np.ndarray:
    return applied(fitted(x, list(map(str, range(len(x)))), int(rank)), count, x)


def changed_strengths(name: str) -> list[list[float]]:
    """Return a row for each change, and another with the solution where there is one."""
    recording = recordings("eegmmidb", "*R03.edf")[name]
    rng, rows = np.random.default_rng(list(name.encode())), []

    @cache
    def prepared(p: int, n_bad: int) -> tuple[np.ndarray, list[str], set[str]]:
        kept = rows_of(recording, p)
        x, names = recording.segments[0][kept], [recording.names[i].strip(".") for i in kept]
        bad = rng.choice(p, n_bad, replace=False)
        return interpolated(x, names, bad) if n_bad else x, names, {names[row] for row in bad}

    @cache
    def original(p: int) -> ggmts.Graph:
        x, names, _ = prepared(p, 0)
        return ggmts.timeseries_graph(x, sfreq=160, names=names, band=BAND)

    @cache
    def solution(p: int, n_bad: int) -> Any:
        return fitted(*prepared(p, n_bad)[:2], p - n_bad)

    for _, p, n_bad, n_components, average in CHANGES:
        x, names, wanted = prepared(p, n_bad)
        before, faulty = original(p).edges, set(original(p).info["unusable"])
        x = applied(solution(p, n_bad), n_components, x) if n_components else x
        for ica in [None, solution(p, n_bad)] if n_components else [None]:
            graph = ggmts.timeseries_graph(
                averaged(x) if average else x, sfreq=160, names=names, band=BAND, ica_solution=ica
            )
            both = pd.concat([before["strength"], graph.edges["strength"]], axis=1).dropna()
            edges = pd.concat([before["present"], graph.edges["present"]], axis=1).dropna()
            (old, new), (was, now) = both.to_numpy().T, edges.to_numpy(bool).T
            dropped = graph.info["unusable"]
            derived = {name for name, reason in dropped.items() if "linear" in reason}
            is_right = wanted <= dropped.keys() and derived <= wanted | faulty
            growth = new.mean() / old.mean()
            rows.append([np.corrcoef(old, new)[0, 1], growth, is_right, 1 - was[now].mean()])
    return rows


def real() -> str:
    results = each(changed_strengths, recordings("eegmmidb", "*R03.edf"))
    cases = [
        [name, p, given]
        for name, p, _, n_components, _ in CHANGES
        for given in (["no", "yes"] if n_components else [""])
    ]
    rows = [
        [
            *case,
            f"{np.median(own[:, 0]):.2f} ({own[:, 0].min():.2f}–{own[:, 0].max():.2f})",
            f"{np.median(own[:, 1]):.2f}",
            f"{np.median(own[:, 3]):.0%} ({np.median(own[8:, 3]):.0%})",
            f"{own[:, 2].sum():.0f} of {len(own)}",
        ]
        for case, own in zip(cases, results.swapaxes(0, 1), strict=True)
    ]
    header = ["Change", "Channels", "`ica_solution`", "Correlation", "Mean strength grows by"]
    return table([*header, "Edges that are new", "Right channels dropped"], rows)


def recognised(first: np.ndarray, second: np.ndarray) -> float:
    """Return how often a person's first graph correlates best with their own second one."""
    similarity = pd.DataFrame(np.vstack([first, second]).T).corr().to_numpy()
    best = similarity[: len(first), len(first) :].argmax(axis=1)
    return float(np.mean(best == np.arange(len(first))))


def weak() -> str:
    files, rows = recordings("eegmat"), []
    for null in ("calibrated", "robust"):

        def work(name: str, null: str = null) -> list[float]:
            one = files[name]
            graph = ggmts.timeseries_graph(
                one.segments, sfreq=500, names=one.names, band=BAND, null=null, diagnostics=True
            )
            return [graph.info["diagnostics"]["weak_share"], *graph.edges["strength"]]

        results = each(work, files)
        strengths = dict(zip(files, results[:, 1:], strict=True))
        rest = [strengths[name] for name in files if name.endswith("_1")]
        task = [strengths[name] for name in files if name.endswith("_2")]
        means = np.nanmean(results[:, 1:], axis=1)
        rows.append(
            [
                f'`null="{null}"`',
                f"{np.isfinite(results).all(axis=1).sum()} of {len(files)}",
                f"{means.min():.3f}–{means.max():.3f} ({means.max() / means.min():.1f}-fold)",
                f"{results[:, 0].max():.2f}",
                f"{recognised(np.array(rest), np.array(task)):.0%}",
            ]
        )
    header = ["Analysis", "All 19 channels kept", "Mean strength", "Largest `weak_share`"]
    return table([*header, "Person recognised"], rows)


def run() -> str:
    return f"""## The reference and cleaning

All of this section uses the default options and 1–30 Hz.

### Channels without edges

The simulated channels are independent, last 60 s, and have standard deviations that range over a
factor of four. Each row has {RUNS} runs.

{independent()}

### A planted graph

Ten edges form five chains of three channels, with delays of 0 to 12 ms. The table gives the share
of them that is found before and after an average reference, over {RUNS // 3} runs.

{planted()}

### An average over few channels

Half of the channels are each driven by one other, with a gain of 0.5 and a delay of 0 to 12 ms.
Each row has {RUNS // 3} runs.

{few_channels()}

### Real recordings

Each of 16 eegmmidb recordings is analysed before and after a change. The table gives the median
correlation between the two sets of strengths, and its range. It also gives the median share of the
edges after the change that were no edges before it, and in brackets that of the last eight people,
on whom nothing was tuned. The components are the largest ones of MNE's FastICA, and the
interpolation is MNE's too. The last column counts the recordings in which the interpolated
channels, and no other sound ones, were dropped as combinations of the rest.

{real()}

### Weak directions

The eegmat files were cleaned by their authors, and many have weak directions. Both
analyses treat those as lost. A person is recognised if their graph at rest correlates best with
their own among the 20 graphs during arithmetic; 12 people have both, and chance is 5%.

{weak()}
"""
