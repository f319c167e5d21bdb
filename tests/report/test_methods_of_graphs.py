"""Every claim of the methods text about the graphs, against real runs of each kind."""

import mne
import numpy as np
import pandas as pd
import pytest

import ggmts
from ggmts.cohort.compare import write_group
from ggmts.report.methods import of_graphs
from tests.cohort.conftest import Lab
from tests.report.claims import results_of
from tests.report.graph_claims import claim
from tests.report.node_claims import delayed, on_head, slow

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def follow(lab, config):
    """Run a cohort, and return it with the settings that its methods text states."""
    run = lab.run(**config, group={"n_permutations": 100})
    write_group(lab.out / "cohort.json")
    run.rows, run.infos = lab.rows, [graph.info for graph in run.graphs.values()]
    run.first, run.table = next(iter(run.graphs.values())), getattr(lab, "table", None)
    run.said, run.bands, run.whole, run.columns = {}, {}, [], set()
    run.folder = lab.folder
    manifest, _, bands = results_of(lab.out)
    run.made = claim.check(of_graphs(manifest, bands), run)
    assert run.columns == {"strength_low"} & set(run.first.edges)
    return run


def plain(lab):
    lab.fill(2)


def arrays(lab):
    for index in range(2):
        np.save(path := lab.folder / f"{index}.npy", lab.raw().get_data()[:4])
        lab.list(f"s{index}", path)


def flawed(lab):
    """One has a burst, one a bad channel, and one a direction with almost no power."""
    for index in range(3):
        raw = lab.raw()
        raw.info["bads"] = ["O2"] * (index == 1)
        raw[:, 1000:1100] = raw.get_data()[:, 1000:1100] * (30 if index == 0 else 1)
        if index == 2:
            raw.apply_function(lambda x: x - 0.95 * x.mean(axis=0), channel_wise=False)
        lab.add(f"s{index}", raw)


def cued(lab, **columns):
    for index in range(4):
        marks = mne.Annotations(2.0 * np.arange(14), 2, ["go", "stop"] * 7)
        own = {name: values[index] for name, values in columns.items()}
        lab.add(f"s{index}", lab.raw().set_annotations(marks), group="a", subject=index // 2, **own)


def scraps(lab):
    """The second is too short for the robust null."""
    lab.fill(1).add("s1", lab.raw(seconds=2))


REGIONS = {"front": ["Fp1", "F3"], "right": ["Fp2", "F4"], "back": ["O1", "O2"]}
PAIRS = {"known_present": [["F3", "F4"]], "known_absent": [["C3", "C4"], ["O1", "O2"]]}
SPANS = {"a": ["go"], "b": {"events": ["stop"], "tmin": 0.5, "tmax": 2}}
RECORDINGS = [
    (plain, {}),
    (plain, {"search": "backward", "alpha": 0.01, "picks": ["Fp1", "Fp2", "F3", "F4"]}),
    (plain, {"search": "hybrid", "correction": "bonferroni", "window": "parzen", "taper": 0}),
    (
        plain,
        {"coupling": "lagged", "null": "calibrated", "prewhiten": False, "taper": 0.3, **PAIRS},
    ),
    (plain, {"nodes": REGIONS, "null": "asymptotic", "correction": "fdr_bh", "tmax": 20}),
    (plain, {"reference": ["O1", "O2"], "picks": ["Fp1", "Fp2", "F3", "F4", "C3", "C4"]}),
    (plain, {"min_strength": 0.05, "reference": "average", "measures": ["shrunk"]}),
    (plain, {"bands": {"low": [2, 20], "all": "full"}, "family": "all", "bandwidth": 3}),
    (delayed, {"measures": ["direction"]}),
    (plain, {"conditioning": "neighbours"}),
    (slow, {"coupling": "instant", "bands": {"slow": [0.02, 0.2]}}),
    (slow, {"coupling": "instant", "conditioning": "neighbours", "null": "calibrated"}),
    (on_head, {"head": "made-up", "bands": {"alpha": [8, 13]}}),
    (arrays, {"bands": {"slow": [0.05, 0.3]}}),
    (flawed, {}),
    (flawed, {"reject": 5e-4, "duration": "all", "null": "calibrated"}),
    (scraps, {"duration": "all", "min_length_share": 0, "bandwidth": 6}),
    (cued, {"events": ["go"], "tmin": 0.25, "tmax": 2, "evoked": "subtract"}),
    (cued, {"conditions": SPANS, "tmin": 0, "tmax": 1.5}),
    (cued, {"conditions": SPANS, "tmin": 0, "tmax": 1.5, "pool_runs": True}),
    (lambda lab: cued(lab, tmin=[1, 2, 3, 4]), {"duration": "all"}),
]
TABLES = [
    {"method": "deviance", "nodes": {"ab": ["a", "b"], "c": ["c"], "d": ["d"]}, "rows": "all"},
    {"method": "deviance", "null": "box", "alpha": 0.1, "correction": "fdr_by"},
    {"method": "sin"},
    {"method": "sin", "marginal": True, "correction": "holm", "known_absent": [["c", "d"]]},
    {"method": "lasso"},
    {"method": "lasso", "refit": False, "penalize_diagonal": False},
    {"method": "lasso", "penalty": 0.2, "standardize": False},
    {"method": "lasso", "penalty": "cv", "covariance": "spearman"},
    {"method": "lasso", "penalty": "stability", "subsamples": 10, "min_frequency": 0.8},
]


def check_recordings(lab, fill, config):
    run = follow(lab, config | (fill(lab) or {}))
    if not config.get("pool_runs"):  # which the library does not do
        said = {
            "sfreq": lab.rows[0].get("sfreq"),
            "prewhiten": False,
            "picks": config.get("picks"),
            **run.said,
        }
        again = ggmts.band_graphs(lab.folder / lab.rows[0]["path"], bands=run.bands, **said)
        # Only a cohort has intervals with every null.
        edges = [
            graph.edges.drop(columns=["strength_low", "strength_high"], errors="ignore")
            for graph in (next(iter(again.values())), run.first)
        ]
        pd.testing.assert_frame_equal(*edges, rtol=1e-4, atol=1e-4)
    return run.made


def check_tables(lab, config):
    for index in (1, 0):
        values = np.random.default_rng(index).standard_normal((200 - 50 * index, 4))
        values[:, 1:3] += values[:, :1]
        frame = pd.DataFrame(values, columns=list("abcd"))
        frame.to_csv(lab.folder / f"{index}.csv", index=False)
        lab.list(f"t{index}", lab.folder / f"{index}.csv")
        lab.table = getattr(lab, "table", frame)
    run = follow(lab, config)
    again = ggmts.static_graph(lab.table, **run.said)
    pd.testing.assert_frame_equal(again.edges, run.first.edges, atol=1e-6)
    return run.made


def test_every_claim_holds_in_each_kind_of_analysis(tmp_path_factory, subtests):
    made = set()
    for check, cases in ((check_recordings, RECORDINGS), (check_tables, zip(TABLES, strict=True))):
        for case in cases:
            with subtests.test(str(case[-1])):
                made |= check(Lab(tmp_path_factory.mktemp("methods")), *case)
    assert not claim.unused(made)
