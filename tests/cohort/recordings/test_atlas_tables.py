"""Cohorts of fMRI regions, in tables with a row for each volume."""

import json

import numpy as np
import pandas as pd
import pytest

import ggmts

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")

REGIONS = [
    "7Networks_LH_Vis_1",
    "7Networks_LH_Default_Temp_1",
    "Frontal Eye Field",
    "Inferior Frontal Gyrus, pars triangularis",
    "ACC_sup_L",
    "Left-Accumbens",
    "Cerebelum_3_L",
    "V1",
]


def scan(seed, regions=REGIONS, n=200):
    """Only the first two regions are coupled. A tenth of the volumes is censored."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n, len(regions)))
    x[:, 1] += x[:, 0]
    x[[0, 1, *rng.permutation(np.arange(3, n - 1))[: n // 10]]] = np.nan
    return pd.DataFrame(x, columns=regions)


def write(path, table, seconds=None):
    table.to_csv(path, sep="\t", index=False, na_rep="n/a")
    if seconds:
        path.with_suffix(".json").write_text(json.dumps({"RepetitionTime": seconds}))
    return path


@pytest.mark.parametrize(
    ("seconds", "top", "said"), [(2, 0.25, "cannot hold"), (None, 0.5, "no sampling rate")]
)
def test_atlas_tables_go_straight_into_a_cohort(lab, seconds, top, said):
    for person in range(4):
        table = scan(person)
        if person == 3:
            table["Cerebelum_3_L"] = np.nan
        path = lab.folder / f"{person}.tsv"
        lab.list(f"s{person}", write(path, table, seconds))
    result = lab.run()
    assert (result.reasons, result.nodes) == ({}, REGIONS)
    assert (result.bands["broad"]["low"], result.bands["broad"]["high"]) == (0, top)
    assert said in result.said
    for graph in result.graphs.values():
        assert graph.edges["present"][0]
        assert (graph.info["n_times"], graph.info["n_segments"]) == (178, 1)
    assert list(result.graphs["s3", "broad"].info["unusable"]) == ["Cerebelum_3_L"]


def test_a_band_that_the_user_named_is_not_replaced(lab):
    lab.list("s0", write(lab.folder / "s0.tsv", scan(0), 2))
    with pytest.raises(ggmts.InputError, match="above the lowest Nyquist"):
        lab.run(bands={"alpha": [8, 13]})


@pytest.mark.parametrize("config", [{"sfreq": 0.5}, {"method": "deviance"}])
def test_unnamed_columns_are_not_matched_across_widths(lab, config):
    for person, regions in enumerate([REGIONS, REGIONS[1:], REGIONS]):
        scan(person, regions).to_csv(lab.folder / f"{person}.csv", header=False, index=False)
        lab.list(f"s{person}", lab.folder / f"{person}.csv")
    result = lab.run(**config)
    assert (list(result.reasons), len(result.nodes)) == (["s1"], 8)
    assert "7 unnamed columns where others have 8" in result.reasons["s1"]
