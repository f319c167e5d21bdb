import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import squareform

import ggmts
from tests.group.cohorts import NODES, compare, graphs_of, measure, noise

GROUPS = ["x"] * 10 + ["y"] * 10
VALUES = noise(20) + 0.03 * np.outer(np.arange(20) >= 10, np.arange(15) == 2)
MATRICES = np.array([squareform(row) for row in VALUES])
FRAMES = [pd.DataFrame(each, NODES, NODES) for each in MATRICES]


@pytest.mark.parametrize(
    "given",
    [
        MATRICES + np.eye(6),
        list(np.tril(MATRICES)),
        [FRAMES[0], *(f.iloc[::-1, [2, 0, 1, 5, 4, 3]] for f in FRAMES[1:])],
    ],
)
def test_matrices_get_the_tests_of_strength_and_none_of_presence(given):
    result, expected = (
        ggmts.compare_groups(given, GROUPS, n_permutations=1000),
        compare(VALUES, GROUPS),
    )
    columns = ["difference", "p_adjusted", "effect_size"]
    pd.testing.assert_frame_equal(
        result.differences[columns], measure(expected, "strength")[columns]
    )
    assert result.density.empty
    assert result.connectivity["percent"].isna().all()
    assert "The strength of 1 pair is higher in y than in x" in repr(result)


def test_results_of_mne_connectivity_are_averaged_over_one_band():
    estimate = pytest.importorskip("mne_connectivity").spectral_connectivity_epochs
    data = np.random.default_rng(0).normal(size=(8, 6, 3, 100))
    options = {"names": list("abc"), "sfreq": 100, "mode": "fourier", "verbose": "error"}
    given = [estimate(each, method="wpli", fmin=8, fmax=13, **options) for each in data]
    result = compare(given, list("xy") * 4, planned={"set": {"pairs": [["a", "c"]]}})
    own = np.array([each.get_data("dense")[2, 0].mean() for each in given])
    assert result.planned["difference"][0] == pytest.approx(own[1::2].mean() - own[::2].mean())
    assert "The connectivity was averaged over its frequencies." in result.info["notes"]
    with pytest.raises(ggmts.InputError, match="holds 2 bands"):
        compare([estimate(data[0], fmin=(8, 13), fmax=(13, 30), faverage=True, **options)])


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (np.arange(36.0).reshape(6, 6), r"graphs\[19\] is not symmetric"),
        (MATRICES[0] * 1j, "finite, real numbers"),
        (MATRICES[0, :5, :5], "differ in size"),
        (MATRICES[0, :5], "not a Graph or a square matrix"),
        (graphs_of(VALUES[:1])[0], "both Graphs and matrices"),
    ],
)
def test_what_is_no_symmetric_matrix_is_refused(last, message):
    with pytest.raises(ggmts.InputError, match=message):
        ggmts.compare_groups([*MATRICES[:-1], last], GROUPS)
