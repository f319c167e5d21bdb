import argparse
import inspect
import re
import warnings
from importlib import import_module

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml

import ggmts
from ggmts.cohort.runner.config import complete
from ggmts.group.options import GroupColumns, GroupOptions
from ggmts.io.options import Reading
from ggmts.options.declare import options_of
from ggmts.static.options import NestedOptions, StaticOptions, TableFile, TableOptions
from ggmts.timeseries.coupling.smoothing import WINDOWS
from ggmts.timeseries.settings import Call, Settings
from tools import options as derived

X = np.random.default_rng(0).standard_normal((4, 1500))
BOTH = [
    pytest.param(lambda **options: ggmts.timeseries_graph(X, **options), id="series"),
    pytest.param(lambda **options: ggmts.static_graph(X.T, **options), id="table"),
]


@pytest.mark.parametrize(
    ("name", "records", "apart"),
    [
        ("timeseries_graph", (Reading, Settings, Call), {"bands"}),
        ("static_graph", (TableFile, StaticOptions), set()),
        ("nested_test", (TableFile, TableOptions, NestedOptions), {"null"}),
        ("compare_groups", (GroupOptions,), {"subjects", "conditions", *options_of(GroupColumns)}),
    ],
)
def test_signatures_and_docstrings_have_the_declared_options(name, records, apart):
    function = getattr(ggmts, name)
    parameters = inspect.signature(function).parameters.values()
    found = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    declared = {key: option.default for key, option in options_of(*records).items()}
    assert {key: found[key] for key in found.keys() - apart} == {
        key: declared[key] for key in declared.keys() - apart
    }
    headings = re.findall(r"^(\w+(?:, \w+)*)(?: :.*)?$", inspect.getdoc(function), re.MULTILINE)
    assert found.keys() <= set(", ".join(headings).split(", "))


@pytest.mark.parametrize("path", derived.FILES)
def test_derived_files_are_up_to_date(path):
    found = (derived.ROOT / path).read_text(encoding="utf-8")
    assert found == derived.FILES[path](), "Run `python -m tools.options`."


@pytest.mark.parametrize("method", ["matsuda", "sin", "lasso"])
def test_the_schema_takes_the_defaults_and_refuses_a_bad_value(method):
    validator = jsonschema.Draft202012Validator(yaml.safe_load(derived.schema()))
    config, problems = complete({"method": method})
    assert not problems
    validator.validate(config)
    assert not validator.is_valid(config | {"alpha": 2})


def test_the_declared_windows_exist():
    assert options_of(Settings)["window"].kind.schema["enum"] == list(WINDOWS)


@pytest.mark.parametrize("command", ["estimate", "static", "nested", "run", "bids", "demo", "init"])
def test_every_flag_has_help(command):
    parser = argparse.ArgumentParser()
    import_module(f"ggmts.cli.{command}").configure(parser)
    assert [a.dest for a in parser._actions if (a.help or "default").startswith("default")] == []
    assert "--help" in parser.format_help()


@pytest.mark.parametrize(
    "call",
    [
        *BOTH,
        lambda **options: ggmts.band_graphs(X, {"a": None}, **options),
        lambda **options: ggmts.spectral_matrices(X, **options),
        lambda **options: ggmts.compare_groups([], [], **options),
    ],
)
def test_a_misspelt_option_gets_the_nearest_name(call):
    with pytest.raises(ggmts.InputError, match=r"'alhpa' is unknown. Did you mean alpha") as caught:
        call(alhpa=0.1)
    assert isinstance(caught.value, TypeError)


@pytest.mark.parametrize("call", BOTH)
def test_cores_are_counted_alike(call):
    pd.testing.assert_frame_equal(call(n_jobs=-2).edges, call(n_jobs=np.int64(1)).edges)
    for bad in (0, 1.5, "2", None):
        with pytest.raises(ggmts.InputError, match=r"n_jobs=.* -1 for all"):
            call(n_jobs=bad)


@pytest.mark.parametrize(
    ("function", "data", "given"),
    [
        (ggmts.timeseries_graph, X, {}),
        *((ggmts.static_graph, X.T, {"method": m}) for m in ("deviance", "sin", "lasso")),
    ],
)
def test_stating_a_default_changes_nothing(function, data, given):
    parameters = list(inspect.signature(function).parameters.values())[1:]
    defaults = {p.name: eval(repr(p.default)) for p in parameters}
    plain, stated = function(data, **given), function(data, **defaults | given)
    pd.testing.assert_frame_equal(plain.edges, stated.edges)
    assert plain.info == stated.info


def test_sin_takes_sidak_unless_told_otherwise():
    assert ggmts.static_graph(X.T, method="sin").info["correction"] == "sidak"
    assert ggmts.static_graph(X.T, method="sin", correction="holm").info["correction"] == "holm"
    assert complete({"method": "sin"})[0]["correction"] == "sidak"
    assert StaticOptions(method="lasso", correction="holm").method == "lasso"


@pytest.mark.parametrize(
    "given",
    [
        {"taper": True},
        {"taper": float("nan")},
        {"alpha": 1},
        {"step": 1.5},
        {"prewhiten": "false"},
        {"half_width": np.array([2, 3])},
        {"band": (0.2, 0.2)},
        {"band": (0.3, 0.2)},
        {"known_absent": [0, 1]},
        {"reject": {"eeg": 0}},
        {"nodes": [[0, 1]]},
    ],
)
def test_a_bad_value_is_refused_by_name(given):
    with pytest.raises(ggmts.InputError, match=f"^{next(iter(given))}=.* is not valid. Give"):
        ggmts.timeseries_graph(X, **given)


def test_numpy_values_and_iterators_are_options_too():
    graph = ggmts.timeseries_graph(
        X,
        names=np.array(list("abcd")),
        band=np.array([0.1, 0.4]),
        step=np.float64(2),
        prewhiten=np.False_,
        picks=pd.Index(list("abc")),
        known_absent=[{"a", "b"}],
    )
    assert graph.nodes == list("abc")
    assert graph.edges["p_value"].isna().tolist() == [True, False, False]
    table = ggmts.static_graph(X.T, method="sin", known_absent=zip([0], [1], strict=True))
    assert table.edges["p_value"].isna().sum() == 1


def test_warnings_point_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ggmts.timeseries_graph(X, nodes={"a": [0], "b": [1]})
    assert {warning.filename for warning in caught} == {__file__}
