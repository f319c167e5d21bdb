"""Static graphs for the workflow, where every table must answer the same question."""

from collections.abc import Sequence
from typing import Any

from ggmts.errors import InputError, emit
from ggmts.graph.model import Graph
from ggmts.io.output import PathLike
from ggmts.io.tables import read_table
from ggmts.static.api import build_graph
from ggmts.static.correlation import invertible_correlation
from ggmts.static.lasso import lasso_covariance
from ggmts.static.options import StaticOptions
from ggmts.static.sample import usable_sample
from ggmts.static.sin import sin_matrices
from ggmts.static.table import group_column, read_source

_NO_GROUP = ("", "na", "n/a", "nan")


def describe(
    path: PathLike,
    *,
    n: int | None = None,
    subset: tuple[str, str] | None = None,
    variables: Sequence[str] | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Return the variables and the number of rows that the method can use, as JSON values."""
    checked = _options(options)
    source = read_source(path, None, checked.exclude, subset)
    sample = usable_sample(source, checked, n, cohort=True, variables=variables)
    if checked.method == "deviance":
        invertible_correlation(sample, spare_rows=1)
    elif checked.method == "sin":
        sin_matrices(sample, checked)
    else:
        lasso_covariance(sample, checked)
    report = sample.report()
    wanted = ("input", "variables", "nodes", "n", "remarks")
    lost = {"unusable": sample.dropped | sample.unusable, "lacking": sample.lacking}
    return {key: report[key] for key in wanted} | lost | {"n_unnamed": source.n_unnamed}


def estimate(
    path: PathLike,
    *,
    variables: Sequence[str],
    n: int | None = None,
    subset: tuple[str, str] | None = None,
    max_rows: int | None = None,
    **options: Any,
) -> Graph:
    """Return the graph on `variables`, from at most the first `max_rows` usable rows."""
    checked = _options(options)
    source = read_source(path, None, checked.exclude, subset)
    sample = usable_sample(source, checked, n, cohort=True, variables=variables, max_rows=max_rows)
    graph = build_graph(sample, checked)
    graph.info.update(subset=list(subset) if subset else None, max_rows=max_rows)
    emit(graph.info["warnings"])
    return graph


def group_values(path: PathLike, column: str) -> list[str]:
    """Return the groups in a table of subjects, in order of first appearance."""
    table = read_table(path)
    groups = table.text(group_column(table.source, table.columns, column))
    blank = [
        line for line, name in zip(table.lines, groups, strict=True) if name.casefold() in _NO_GROUP
    ]
    if blank:
        raise InputError(
            f"{table.source}: line {blank[0]} has no group in column {column!r}. Fill it in, or "
            "remove the row."
        )
    return list(dict.fromkeys(groups))


def _options(options: dict[str, Any]) -> StaticOptions:
    """Check a config's options, in which `correction` and `alpha` are filled in for any method."""
    given = dict(options)
    if given.get("method") == "lasso":
        given = {key: value for key, value in given.items() if key not in ("alpha", "correction")}
    if isinstance(nodes := given.get("nodes"), dict):
        # Columns may stand in another order in each table, so a number is a name, not a position.
        given["nodes"] = {
            node: [str(name) for name in (names if isinstance(names, list) else [names])]
            for node, names in nodes.items()
        }
    return StaticOptions(**given)
