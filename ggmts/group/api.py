"""`compare_groups`: the group statistics of the workflow, on graphs in memory."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ggmts.errors import InputError, emit
from ggmts.graph.model import Graph, versions
from ggmts.group.analysis import analyse
from ggmts.group.confounds import mismatches
from ggmts.group.covariates import encode, predictor, readings
from ggmts.group.design import Roster, cells_of
from ggmts.group.options import GroupOptions
from ggmts.group.result import COLUMNS, GroupComparison
from ggmts.group.stack import EdgeStack
from ggmts.group.wording import listing
from ggmts.io.sheet import near_duplicates
from ggmts.options.declare import public
from ggmts.remarks import Remark, for_storage, from_storage, note

_MEASURE_UNTESTED = note(
    "measure_untested",
    "Not every graph has {measures}, which was not tested.",
    "A measure that some graphs lack was not tested.",
)


@public
def compare_groups(
    graphs: Sequence[Graph],
    groups: Sequence[Any] | None = None,
    *,
    subjects: Sequence[Any] | None = None,
    conditions: Sequence[Any] | None = None,
    covariates: pd.DataFrame | Mapping[str, Sequence[Any]] | None = None,
    predictors: pd.DataFrame | Mapping[str, Sequence[Any]] | None = None,
    correction: str = GroupOptions.correction,
    alpha: float = GroupOptions.alpha,
    n_permutations: int = GroupOptions.n_permutations,
    nbs_threshold: float = GroupOptions.nbs_threshold,
    seed: int = GroupOptions.seed,
) -> GroupComparison:
    """Test whether graphs differ between groups or conditions, or vary with a number.

    Each comparison gets one omnibus test of whether the graphs differ at all, and tests of each
    edge's strength and presence, of networks and of density. The columns `coherence` and
    `shrunk` are tested like strength if all graphs have them. If the graphs have a `profile`, the
    edges that differ most are also tested frequency by frequency.

    With instant coupling, the signed partial correlation takes the place of strength. For brain
    regions, lagged coherence gives the verdict, and findings name the peak of each cluster of
    pairs. Graphs that name leaders are tested for agreeing, and for differing, in direction.

    Parameters
    ----------
    graphs : sequence of Graph
        One per recording, all of one band. Nodes are matched by name.
    groups : sequence, optional
        The group of each graph. Groups are ordered by first appearance. Without groups, the
        conditions are the groups, and without either there is one group, named "all".
    subjects : sequence, optional
        The subject of each graph. A subject in two groups or conditions is paired, and a
        subject's repeated graphs count once. A graph with no subject is independent of all others.
    conditions : sequence, optional
        The condition of each graph. With `groups`, conditions are compared within each group and
        groups within each condition, and their interaction is tested.
    covariates : DataFrame or mapping, optional
        Columns with a value per graph, in the order of `graphs`, that all tests are adjusted
        for. Text and pandas categoricals are categories.
    predictors : DataFrame or mapping, optional
        Columns of numbers with a value per graph, such as age or a symptom score. Edges and
        networks are tested for varying with each, adjusted for covariates, group and condition.
    correction : str
        The correction for the tests of presence, as in `timeseries_graph`. "holm" and
        "bonferroni" allow for the few p-values that an exact test can have.
    alpha : float
        The level at which `info["findings"]` reports a result.
    n_permutations : int
        The number of labellings in each permutation test, the observed one included. A design
        that has no more than this uses each of its own once.
    nbs_threshold : float
        The two-sided p-value below which an edge may join a network.
    seed : int
        Seeds the permutations.

    Returns
    -------
    GroupComparison
        The tables `omnibus`, `differences`, `networks`, `density`, `curves`, `associations`,
        `association_networks`, `connectivity`, `map`, `regions`, `lobes` and `directions`, and
        `info`. Printing it gives the findings in words. A difference is `group2` minus `group1`.

    References
    ----------
    Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference for the
    general linear model. NeuroImage 92, 381–397.

    Zalesky A, Fornito A, Bullmore ET (2010). Network-based statistic: identifying differences in
    brain networks. NeuroImage 53, 1197–1207.

    Pan W, Kim J, Zhang Y, Shen X, Wei P (2014). A powerful and adaptive association test for rare
    variants. Genetics 197, 1081–1095.

    Examples
    --------
    In the second ten of twenty recordings, channel b follows channel a.

    >>> import numpy as np, ggmts
    >>> data = np.random.default_rng(0).normal(size=(20, 3, 1000))
    >>> data[10:, 1] += 0.5 * data[10:, 0]
    >>> graphs = [ggmts.timeseries_graph(x, sfreq=100, names=["a", "b", "c"]) for x in data]
    >>> result = ggmts.compare_groups(graphs, ["control"] * 10 + ["patient"] * 10)
    >>> bool(result.omnibus["p_adjusted"][0] < 0.05)
    True
    >>> result.differences.query("p_adjusted <= 0.01")[["node1", "node2", "measure"]]
      node1 node2   measure
    0     a     b  presence
    3     a     b  strength
    """
    given = dict(locals())
    options = GroupOptions.among(given)
    graphs = _graphs(graphs)
    roster = _roster(len(graphs), groups, given)
    nodes = list(dict.fromkeys(node for graph in graphs for node in graph.nodes))
    stack = EdgeStack.empty(nodes, len(graphs))
    for row, graph in enumerate(graphs):
        stack.put(row, graph)
    further = [name for name in stack.measures if all(name in graph.edges for graph in graphs)]
    result = analyse({"": stack}, roster, options, further=further)
    for name in COLUMNS:
        del getattr(result, name)["band"]
    info = result.info
    for record in (*info["findings"], *info["verdicts"]):
        del record["band"]
    del info["family"]
    info |= {"map": info["map"][""], "versions": versions()}
    remarks = from_storage(info)
    if partial := [name for name in stack.measures if name not in further]:
        remarks.append(_MEASURE_UNTESTED(measures=listing(partial)))
    info |= for_storage([*mismatches(graphs, nodes, remarks), *remarks])
    emit(info["warnings"])
    return result


def _graphs(graphs: Any) -> list[Graph]:
    found = list(graphs) if isinstance(graphs, Iterable) else []
    if not found:
        raise InputError(f"graphs={graphs!r} holds no graphs. Give a list, one per recording.")
    for index, graph in enumerate(found):
        if not isinstance(graph, Graph):
            raise InputError(
                f"graphs[{index}] is a {type(graph).__name__}, not a Graph. Give the results of "
                "timeseries_graph, static_graph or load."
            )
    return found


def _roster(n_graphs: int, groups: Any, given: Mapping[str, Any]) -> Roster:
    conditions = _names("conditions", given.get("conditions"), n_graphs)
    names = _names("groups", groups, n_graphs) or conditions or ["all"] * n_graphs
    subjects = given.get("subjects")
    people = [None] * n_graphs if subjects is None else _column("subjects", subjects, n_graphs)
    covariates, predictors = (
        _columns(name, given.get(name), n_graphs) for name in ("covariates", "predictors")
    )
    return Roster(
        [f"graphs[{index}]" for index in range(n_graphs)],
        cells_of(names, conditions or [None] * n_graphs),
        _labels(people),
        encode(covariates, n_graphs),
        {name: predictor(name, values) for name, values in predictors.items()},
        remarks=[*readings(covariates | predictors), *_alike(groups=names, conditions=conditions)],
    )


def _names(name: str, values: Any, n_graphs: int) -> list[str]:
    labels = [] if values is None else _labels(_column(name, values, n_graphs))
    if None in labels:
        raise InputError(
            f"{name}[{labels.index(None)}] is missing. Give every graph a {name[:-1]}."
        )
    return [str(label) for label in labels]


def _columns(name: str, table: Any, n_graphs: int) -> dict[str, Any]:
    if not isinstance(table, pd.DataFrame | Mapping | None):
        raise InputError(
            f"{name} is a {type(table).__name__}, which has no named columns. "
            "Give a DataFrame, or a mapping such as {'age': [...]}."
        )
    columns = {} if table is None else table
    return {str(key): _column(f"{name}[{key!r}]", own, n_graphs) for key, own in columns.items()}


def _column(name: str, values: Any, n_graphs: int) -> Any:
    if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
        raise InputError(f"{name}={values!r} is not a list. Give one value per graph, in order.")
    column: Any = values if hasattr(values, "dtype") else list(values)
    if len(column) != n_graphs or not all(map(pd.api.types.is_scalar, column)):
        raise InputError(
            f"{name} has {len(column)} entries for {n_graphs} graphs. "
            "Give one plain value per graph, in order."
        )
    return column


def _labels(values: Iterable[Any]) -> list[str | None]:
    return [None if pd.isna(value) or value == "" else str(value) for value in values]


def _alike(**columns: list[str]) -> list[Remark]:
    """The workflow refuses labels that differ only in case. Here they may be meant."""
    distinct = {tuple(labels): name for name, labels in columns.items()}
    return [r for own, name in distinct.items() for r in near_duplicates(own, name[:-1], name)]
