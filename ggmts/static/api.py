"""`static_graph`: the graph of a table of independent samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from ggmts.core.arrays import BoolArray
from ggmts.core.divergence import as_adjacency
from ggmts.errors import emit
from ggmts.graph.model import Graph, edge_table, spread
from ggmts.options.declare import public
from ggmts.static.deviance import deviance_tests
from ggmts.static.interpret import interpret_edges
from ggmts.static.lasso import lasso_estimate
from ggmts.static.options import EdgeSpec, NodeSpec, StaticOptions, TableFile
from ggmts.static.sample import UsableSample, usable_sample
from ggmts.static.sin import sin_selection
from ggmts.static.table import read_source

_METHODS = {"deviance": deviance_tests, "sin": sin_selection, "lasso": lasso_estimate}


@public
def static_graph(
    data: Any,
    *,
    n: int | None = None,
    names: Sequence[str] | None = None,
    nodes: NodeSpec = None,
    exclude: Sequence[str] = (),
    missing: str = "auto",
    method: str = "deviance",
    correction: str = "auto",
    alpha: float = 0.05,
    null: str = "exact",
    marginal: bool = False,
    indeterminate: float = 0.25,
    known_present: EdgeSpec = None,
    known_absent: EdgeSpec = None,
    penalty: float | str = "bic",
    standardize: bool = True,
    penalize_diagonal: bool = True,
    refit: bool = True,
    covariance: str = "pearson",
    subsamples: int = 100,
    min_frequency: float = 0.95,
    tolerance: float = 1e-4,
    max_iter: int = 5000,
    interpret: bool = False,
    class_threshold: float = 0.25,
    seed: int = 0,
    n_jobs: int = 1,
) -> Graph:
    """Estimate which nodes are dependent given all the others, from independent samples.

    Use this for a table with a row per person or trial. The variables should be roughly Gaussian.
    An option that is marked with a method below is refused with the other methods.

    Parameters
    ----------
    data : path, DataFrame or array of shape (samples, variables)
        The table. Text columns and identifiers are left out, with a note.
    n : int, optional
        If given, `data` is a covariance or correlation matrix of `n` samples.
    names : list of str, optional
        Names for the numeric columns. An array's default to "0", "1", ...
    nodes : mapping, path or regular expression, optional
        The variables of each node; sizes may differ. A file has the columns node and variable.
        A pattern's first group picks the node from a column's name, as in ``"(.+)_"``.
        Columns in no node are left out.
    exclude : list of str
        Columns to leave out.
    missing : {"auto", "drop", "pairwise", "error"}
        "auto" drops incomplete rows for the tests, and is "pairwise" for the lasso.
    method : {"deviance", "sin", "lasso"}
        Tugnait's exact test of each edge; Drton and Perlman's simultaneous p-values and
        intervals; or the penalised fit of Kolar, Liu and Xing, which takes more variables than
        samples but gives no p-values.
    correction : str
        One of "holm", "adaptive_holm", "bonferroni", "sidak", "fdr_bh", "fdr_by" and "none".
        "auto" is "holm", and for SIN "sidak", which defines its simultaneous p-values.
    alpha : float
        Deviance and SIN: the error rate, by default the chance of any false edge.
    null : {"exact", "box"}
        Deviance: the product-of-betas law, or Box's series.
    marginal : bool
        SIN: select the covariance graph, of marginal dependence.
    indeterminate : float
        SIN: the upper bound of class I.
    known_present, known_absent : pairs or path, optional
        SIN: edges settled beforehand.
    penalty : float or {"bic", "cv", "stability"}
        Lasso: λ in tr(SΩ) − log det Ω + λ Σ ‖Ω_ab‖_F, summed over all ordered pairs of nodes.
    standardize : bool
        Lasso: S is the correlation matrix, so λ and `precision` refer to variables of unit
        variance. Otherwise S is the covariance with divisor n, and both have the data's units.
    penalize_diagonal : bool
        Lasso: the sum includes the blocks Ω_aa.
    refit : bool
        Lasso: BIC scores each graph by its unpenalised fit, with the extended BIC's term for
        the number of nodes. False scores the penalised fit, as Kolar, Liu and Xing do.
    covariance : {"pearson", "spearman", "kendall"}
        Lasso: the last two estimate S from ranks, for non-Gaussian data.
    subsamples, min_frequency : int, float
        Stability selection keeps edges found in at least that share of so many subsamples.
    tolerance, max_iter : float, int
        Lasso: the bound on the duality gap and the optimality conditions, and on iterations.
    interpret : bool
        Deviance and lasso: add canonical correlations, attribute weights and classes.
    class_threshold : float
        An edge takes an attribute's class if its squared weight exceeds 1 − `class_threshold`.
    seed, n_jobs : int
        Lasso: the seed of folds and subsamples, and the threads that share them.

    Returns
    -------
    Graph
        Its `edges` has a row for each pair of nodes, in which `present` marks the edges. Its
        `info` lists every row and column left out. A lasso graph has `precision`, ordered as
        ``info["variables"]``, and no p-values.

    Raises
    ------
    InputError
        If the data or an option cannot be used. That includes variables under a constraint,
        such as shares that add up to 1, which would give false edges.

    References
    ----------
    J. K. Tugnait (2020). Deviance tests for graph estimation from multi-attribute Gaussian data.
    IEEE Transactions on Signal Processing. doi:10.1109/TSP.2020.3023575

    M. Drton and M. D. Perlman (2003). A SINful approach to model selection for Gaussian
    concentration graphs.

    M. Kolar, H. Liu and E. P. Xing (2014). Graph estimation from multi-attribute data. Journal of
    Machine Learning Research 15, 1713–1750.

    Examples
    --------
    In the chain a – b – c, the ends are correlated but have no edge.

    >>> import ggmts
    >>> import numpy as np
    >>> chain = np.random.default_rng(0).standard_normal((200, 3)).cumsum(axis=1)
    >>> graph = ggmts.static_graph(chain, names=["a", "b", "c"])
    >>> graph.edges[["node1", "node2", "strength", "present"]].round(2)
      node1 node2  strength  present
    0     a     b      0.28     True
    1     a     c      0.00    False
    2     b     c      0.50     True
    """
    given = dict(locals())
    file, options = TableFile.among(given), StaticOptions.among(given)
    table = read_source(data, file.names, options.exclude)
    graph = build_graph(usable_sample(table, options, file.n), options)
    emit(graph.info["warnings"])
    return graph


def build_graph(sample: UsableSample, options: StaticOptions) -> Graph:
    """Run the method, and give pairs with an unusable node missing values."""
    estimate = _METHODS[options.method](sample, options)
    if options.interpret:
        interpret_edges(estimate, sample, options.class_threshold)
    kept, n_nodes = sample.kept, len(sample.nodes)
    untested = spread(np.zeros(len(estimate.present), dtype=bool), kept, n_nodes, True)
    columns: dict[str, Any] = {}
    for name, values in estimate.columns.items():
        if values.dtype == bool:
            flags = spread(values, kept, n_nodes, False)
            columns[name] = pd.arrays.BooleanArray(flags, untested.copy())
        else:
            columns[name] = spread(
                values, kept, n_nodes, None if values.dtype == object else np.nan
            )
    present = spread(estimate.present, kept, n_nodes, False)
    info = {"kind": "static", **options.settings(), **sample.report(), **estimate.info}
    info["summary"] = network_summary(as_adjacency(estimate.present, len(kept)))
    edges = edge_table(sample.nodes, columns, present, untested)
    return Graph(sample.nodes, edges, info, estimate.precision)


def network_summary(adjacency: BoolArray) -> dict[str, float]:
    """Return the edge count, density, largest component, mean degree and mean clustering."""
    degree = adjacency.sum(axis=1)
    linked = adjacency[np.ix_(degree > 1, degree > 1)].astype(np.float32)
    triangles = ((linked @ linked) * linked).sum(axis=1, dtype=float)
    wedges = (degree * (degree - 1))[degree > 1]
    return {
        "n_edges": int(degree.sum()) // 2,
        "density": float(degree.mean() / (len(degree) - 1)),
        "largest_component": int(np.bincount(connected_components(adjacency)[1]).max()),
        "mean_degree": float(degree.mean()),
        "mean_clustering": float((triangles / wedges).sum() / len(degree)),
    }
