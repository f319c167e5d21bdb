"""`compare_groups`: the group statistics of the workflow, on graphs in memory."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ggmts.core.divergence import pair_indices
from ggmts.errors import InputError, emit
from ggmts.graph.model import Graph, edge_table, versions
from ggmts.group.analysis import analyse
from ggmts.group.confounds import figure_of, mismatches
from ggmts.group.covariates import encode, predictor, readings
from ggmts.group.design import Roster, cells_of
from ggmts.group.options import FIGURES, GroupOptions
from ggmts.group.result import COLUMNS, GroupComparison
from ggmts.group.stack import EdgeStack
from ggmts.group.wording import listing
from ggmts.io.channels.names import count_unnamed, other_widths
from ggmts.io.sheet import near_duplicates
from ggmts.options.declare import public
from ggmts.remarks import Remark, for_storage, from_storage, note, warning

_MEASURE_UNTESTED = note(
    "measure_untested",
    "Not every graph has {measures}, which was not tested.",
    "A measure that some graphs lack was not tested.",
)
_BAND_UNUSED = warning(
    "planned_band_unused",
    "The graphs are all of one band, so the band of the planned test {names} is only a label.",
)
_AVERAGED = note("connectivity_averaged", "The connectivity was averaged over its {axes}.")
_SYMMETRY = 1e-5  # of the largest value: the rounding of single precision, or of a text file


@public
def compare_groups(
    graphs: Sequence[Any],
    groups: Sequence[Any] | None = None,
    *,
    subjects: Sequence[Any] | None = None,
    conditions: Sequence[Any] | None = None,
    covariates: pd.DataFrame | Mapping[str, Sequence[Any]] | Sequence[str] | None = None,
    predictors: pd.DataFrame | Mapping[str, Sequence[Any]] | None = None,
    planned: Mapping[str, Any] | None = GroupOptions.planned,
    comparisons: Sequence[Sequence[Any]] | None = GroupOptions.comparisons,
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
        One per recording, all of one band. Nodes are matched by name. Results of mne-connectivity
        or symmetric matrices may take their place. Their values are then tested as strength is,
        and there are no tests of presence or density. A DataFrame's columns name its nodes.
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
        for. Text and pandas categoricals are categories. A list names numbers that the graphs
        bring with them: "lost_rank", "weak_share", "downweighted" or "censored".
    predictors : DataFrame or mapping, optional
        Columns of numbers with a value per graph, such as age or a symptom score. Edges and
        networks are tested for varying with each, adjusted for covariates, group and condition.
    planned : mapping, optional
        The tests named in advance, each the mean over a set of pairs: `{"pairs": [("C3", "CP3")]}`,
        `{"among": nodes}`, `{"between": [nodes, others]}` or `{"at": nodes}`. A set may also have
        a `"measure"`, and under `"minus"` another set. They are corrected among themselves only.
    comparisons : sequence of pairs, optional
        The pairs of groups or conditions to compare, in place of all.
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
        The tables `planned`, `omnibus`, `differences`, `networks`, `density`, `curves`,
        `associations`, `association_networks`, `connectivity`, `map`, `regions`, `lobes` and
        `directions`, and `info`. Printing it gives the findings in words. A difference is `group2`
        minus `group1`.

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
    graphs, said = _graphs(graphs)
    nodes = list(dict.fromkeys(node for graph in graphs for node in graph.nodes))
    stack = EdgeStack.empty(nodes, len(graphs))
    for row, graph in enumerate(graphs):
        stack.put(row, graph)
    roster = _roster(stack, groups, given)
    if bands := {name: own["band"] for name, own in (planned or {}).items() if "band" in own}:
        said.append(_BAND_UNUSED(names=list(bands)))
        sets = {
            n: {k: v for k, v in own.items() if k != "band"} for n, own in given["planned"].items()
        }
        options = replace(options, planned=sets)
    stored = [name for name in stack.measures if name != "raw_strength"]
    further = [name for name in stored if all(name in graph.edges for graph in graphs)]
    result = analyse({"": stack}, roster, options, further=further)
    result.planned["band"] = [str(bands.get(name, "")) for name in result.planned["name"]]
    for name in COLUMNS.keys() - {"planned"}:
        del getattr(result, name)["band"]
    info = result.info
    for record in (*info["findings"], *info["verdicts"], *info["planned"]):
        del record["band"]
    del info["family"]
    info |= {"map": info["map"][""], "versions": versions()}
    remarks = [*said, *from_storage(info)]
    if partial := [name for name in stored if name not in further]:
        remarks.append(_MEASURE_UNTESTED(measures=listing(partial)))
    info |= for_storage([*mismatches(graphs, nodes, remarks), *remarks])
    emit(info["warnings"])
    return result


def _graphs(graphs: Any) -> tuple[list[Graph], list[Remark]]:
    found = list(graphs) if isinstance(graphs, Iterable) else []
    if not found:
        raise InputError(f"graphs={graphs!r} holds no graphs. Give a list, one per recording.")
    are_graphs, said = [isinstance(each, Graph) for each in found], list[Remark]()
    if all(are_graphs):
        return found, said
    made = [
        each if is_graph else _as_graph(each, f"graphs[{index}]", said)
        for index, (each, is_graph) in enumerate(zip(found, are_graphs, strict=True))
    ]
    if any(are_graphs):
        raise InputError("graphs holds both Graphs and matrices. Compare one kind at a time.")
    if other_widths({index: count_unnamed(each.nodes) for index, each in enumerate(made)}):
        raise InputError(
            "The matrices differ in size, so their rows cannot be matched. Give DataFrames whose "
            "columns name the nodes, or fill an absent node's row and column with NaN."
        )
    return made, said


def _as_graph(given: Any, title: str, said: list[Remark]) -> Graph:
    """Return another method's result as a graph that has strengths, but no edges."""
    names, method = getattr(given, "columns", None), "matrix"
    if hasattr(given, "get_data") and hasattr(given, "n_nodes"):
        names, method, given = given.names, given.method, _of_mne(given, title, said)
    elif names is not None and given.index.is_unique and set(given.index) == set(names):
        given = given.loc[names]
    matrix = np.asarray(given if isinstance(given, Iterable) else None)
    if matrix.ndim != 2 or not 1 < len(matrix) == matrix.shape[1]:
        raise InputError(
            f"{title} is a {type(given).__name__}, not a Graph or a square matrix. Give one matrix "
            "each, or the results of timeseries_graph, static_graph, load or mne-connectivity."
        )
    first, second = pair_indices(len(matrix))
    if matrix.dtype.kind not in "biuf" or np.isinf(matrix[[first, second], [second, first]]).any():
        raise InputError(f"{title} must hold finite, real numbers. Write NaN where there is none.")
    upper, lower = matrix[first, second].astype(float), matrix[second, first].astype(float)
    # mne-connectivity fills one triangle, and leaves the other at 0 or NaN.
    if np.nan_to_num(upper).any() != np.nan_to_num(lower).any():
        upper = lower = upper if np.nan_to_num(upper).any() else lower
    if (np.abs(upper - lower) > _SYMMETRY * np.abs(np.nan_to_num(upper)).max()).any():
        raise InputError(
            f"{title} is not symmetric, and a pair can have only one value. Give an undirected "
            "measure, or one triangle with zeros in the other."
        )
    nodes = list(map(str, range(len(matrix)) if names is None else names))
    if len(set(nodes)) < len(nodes):
        raise InputError(f"{title} has two nodes of one name. Give each its own.")
    values = np.fmax(upper, lower)
    edges = edge_table(nodes, {"strength": values}, np.zeros(len(values), bool), np.isnan(values))
    return Graph(nodes, edges, {"kind": "matrix", "method": method})


def _of_mne(connectivity: Any, title: str, said: list[Remark]) -> Any:
    """Return a result of mne-connectivity as one matrix."""
    if isinstance(connectivity.indices, tuple) and np.ndim(connectivity.indices[0][0]):
        raise InputError(f"{title} joins sets of channels. Give a measure of single pairs.")
    used = connectivity.attrs.get("freqs_used")
    if np.ndim(used) == 2 and len(used) > 1:  # the limits of each band, after `faverage`
        raise InputError(f"{title} holds {len(used)} bands. Compute and compare one at a time.")
    values = connectivity.get_data("dense")
    values = np.moveaxis(values, 0, -1) if connectivity.is_epoched else values
    sizes = connectivity.xarray.sizes
    if axes := [name for name in ("epochs", "freqs", "times") if sizes.get(name, 1) > 1]:
        said.append(_AVERAGED(axes=listing(axes).replace("freqs", "frequencies")))
    return values.reshape(*values.shape[:2], -1).mean(axis=2)


def _roster(stack: EdgeStack, groups: Any, given: dict[str, Any]) -> Roster:
    n_graphs, named = len(stack.present), given["covariates"]
    if isinstance(named, list | tuple) and all(isinstance(n, str) and n in FIGURES for n in named):
        given = given | {"covariates": {name: figure_of(name, [stack]) for name in named}}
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
