import numpy as np
import pandas as pd
import pytest

import ggmts

pytestmark = pytest.mark.filterwarnings("ignore::ggmts.AnalysisWarning")


def table(rows, seed):
    values = np.random.default_rng(seed).standard_normal((rows, 4))
    values[:, 1] += values[:, 0]
    return pd.DataFrame(values, columns=list("abcd"))


@pytest.mark.parametrize("method", ["deviance", "sin", "lasso"])
def test_tables_share_their_variables_and_rows(lab, method):
    tables = [
        table(100, 0),
        table(120, 1)[list("dcba")],
        table(150, 2).assign(extra=np.arange(150) % 7),
    ]
    for index, frame in enumerate(tables):
        frame.to_csv(lab.folder / f"{index}.csv", index=False)
        lab.list(f"t{index}", lab.folder / f"{index}.csv")
    result = lab.run(method=method, **{"alpha": 0.01} if method == "lasso" else {})
    assert ("alpha and correction have no effect" in result.said) == (method == "lasso")
    assert (result.kind, result.nodes) == ("static", list("abcd"))
    expected = ggmts.static_graph(tables[2][list("abcd")].head(100), method=method)
    pd.testing.assert_frame_equal(result.graphs["t2", "static"].edges, expected.edges, atol=1e-6)
    assert 'method: "deviance"' in lab.run().said


def test_one_table_is_split_by_group(lab):
    frame = table(200, 0).assign(diagnosis=["x"] * 80 + ["y"] * 120)
    frame.to_csv(lab.sheet, sep="\t", index=False)
    result = lab.run(method="deviance", split_by="diagnosis")
    expected = ggmts.static_graph(frame.tail(120)[list("abcd")])
    pd.testing.assert_frame_equal(result.graphs["y", "static"].edges, expected.edges)


def test_a_dropped_variable_costs_no_rows_and_a_misspelt_one_is_refused(lab):
    gappy = table(80, 0).assign(e=np.where(np.arange(80) < 35, np.nan, np.sin(np.arange(80))))
    for index, frame in enumerate([gappy, table(80, 1)]):
        frame.to_csv(lab.folder / f"{index}.csv", index=False)
        lab.list(f"t{index}", lab.folder / f"{index}.csv")
    assert {graph.info["n"] for graph in lab.run(method="deviance").graphs.values()} == {80}
    with pytest.raises(ggmts.InputError, match="cc, which no table has"):
        lab.run(method="deviance", nodes={"A": ["a", "cc"], "B": ["b"]})


def test_a_short_table_is_excluded(lab):
    for index, rows in enumerate([100, 100, 100, 30]):
        table(rows, index).to_csv(lab.folder / f"{index}.csv", index=False)
        lab.list(f"t{index}", lab.folder / f"{index}.csv")
    result = lab.run(method="deviance")
    assert "Too short: it has 30 usable rows" in result.reasons["t3"]
    assert {graph.info["n"] for graph in result.graphs.values()} == {100}
