"""Drton and Perlman's SIN: simultaneous p-values and intervals from Fisher's z, and their plot."""

from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ggmts.core.arrays import BoolArray, IndexArray, RealArray
from ggmts.core.blas import factorise
from ggmts.core.correction import adjust, sidak
from ggmts.core.divergence import pair_indices
from ggmts.errors import InputError
from ggmts.graph.model import Graph
from ggmts.options.kinds import LEVEL
from ggmts.remarks import warning
from ggmts.spelling import setting
from ggmts.static.correlation import (
    COLLINEAR,
    correlation_of,
    invertible_correlation,
    refuse_indefinite,
    screen_rank,
    use_lasso,
)
from ggmts.static.nodes import named_pairs, read_adjacency
from ggmts.static.options import StaticOptions, whole_number
from ggmts.static.sample import Estimate, UsableSample, strength

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LABELS = 60
_STYLES = {
    "S": ("significant", "#0072B2", "o"),
    "I": ("indeterminate", "#E69F00", "D"),
    "N": ("non-significant", "#777777", "x"),
}
_KNOWN_ABSENT_IN_DOUBT = warning(
    "known_absent_in_doubt",
    "known_absent must hold among the variables analysed. Some were left out, which can link "
    "their neighbours.",
)


def sin_selection(sample: UsableSample, options: StaticOptions) -> Estimate:
    """Sort the uncertain pairs into significant, indeterminate and non-significant."""
    present, absent = _prior_knowledge(sample, options)
    info: dict[str, Any] = {
        "known_present": named_pairs(present, sample.nodes),
        "known_absent": named_pairs(absent, sample.nodes),
    }
    correlation, precision = sin_matrices(sample, options)
    kept = np.ix_(sample.kept, sample.kept)
    present, absent = present[kept], absent[kept]
    pairs = pair_indices(len(correlation))
    uncertain = ~(present | absent)[pairs]
    if not uncertain.any():
        raise InputError(
            f"{sample.label}: known_present and known_absent settle every pair. Leave some open."
        )
    if options.marginal:
        r, given = correlation[pairs], np.zeros(len(uncertain), dtype=np.intp)
    else:
        r, given = _partial_correlations(sample, correlation, precision, absent, uncertain)
    r = np.where(uncertain, np.clip(r, -1 + 2.0**-53, 1 - 2.0**-53), np.nan)
    df = np.where(uncertain, sample.n - 3 - given, np.nan)

    z, n_tests = np.arctanh(r), int(uncertain.sum())
    statistic = np.sqrt(df) * z
    p_value = 2 * special.ndtr(-np.abs(statistic))
    adjusted = adjust(p_value, options.correction)
    margin = _critical_value(options.alpha, n_tests) / np.sqrt(df)
    significant = adjusted < options.alpha
    possible = significant | (adjusted < options.indeterminate)
    classes = np.where(significant, "S", np.where(possible, "I", "N"))
    deviance = -np.log1p(-r * r)
    columns = {
        "divergence": deviance / 2,
        "statistic": statistic,
        "p_value": p_value,
        "p_adjusted": adjusted,
        "strength": strength(deviance, special.psi(df / 2 + 1) - special.psi(df / 2 + 0.5)),
        "correlation": r,
        "ci_low": np.tanh(z - margin),
        "ci_high": np.tanh(z + margin),
        "sin_class": np.where(uncertain, classes, "known").astype(object),
        "present_si": possible | present[pairs],
    }
    info["suggested_indeterminate"] = indeterminate_bound(n_tests)
    return Estimate(columns, significant | present[pairs], correlation, info)


def sin_matrices(
    sample: UsableSample, options: StaticOptions
) -> tuple[RealArray, RealArray | None]:
    """Check that SIN applies, and return the correlation matrix with its inverse, if needed."""
    if max(sample.sizes) > 1:
        node = next(node for node, names in sample.members.items() if len(names) > 1)
        raise InputError(
            f"{sample.label}: SIN needs one variable per node, and {node!r} has "
            f"{len(sample.members[node])}. Use {setting('method', 'deviance')}, or leave out "
            "nodes."
        )
    few_rows = options.known_absent is not None and sample.n < len(sample.variables) + 2
    if not (options.marginal or few_rows):
        return invertible_correlation(sample, spare_rows=2)
    sample.require_rows(4, "Fisher's z", "Collect more.")
    correlation = correlation_of(sample)[0]
    refuse_indefinite(sample, correlation)
    screen_rank(sample)
    return correlation, None


def indeterminate_bound(n_tests: int) -> float:
    """Return Drton and Perlman's (4.8): about the least simultaneous p-value of an absent edge."""
    return float(sidak(2 * special.ndtr(-np.sqrt(2 * np.log(n_tests))), n_tests))


def sin_sample_size(
    n_variables: int,
    min_correlation: float,
    *,
    alpha: float = 0.05,
    beta: float = 0.05,
    n_uncertain: int | None = None,
    max_neighbours: int | None = None,
) -> int:
    """Return how many samples let SIN find the true graph with probability 1 − alpha − beta.

    Parameters
    ----------
    n_variables : int
        The number of variables, each of which is a node.
    min_correlation : float
        The smallest absolute partial correlation on a true edge.
    alpha, beta : float
        Bounds on the chance of any false edge and of any missed edge.
    n_uncertain : int, optional
        The number of pairs that prior knowledge leaves open. Default: all.
    max_neighbours : int, optional
        The most variables that a test conditions on: by default all the others, and 0 for a
        covariance graph.

    Returns
    -------
    int
        The number of samples. It is Drton and Perlman's (2.21) or (5.10), plus one, since their
        n is the sample size less one.

    References
    ----------
    M. Drton and M. D. Perlman (2003). A SINful approach to model selection for Gaussian
    concentration graphs.

    Examples
    --------
    >>> import ggmts
    >>> ggmts.sin_sample_size(10, 0.3, beta=0.1)
    400
    """
    p = whole_number("n_variables", n_variables, 2)
    LEVEL.check("alpha", alpha)
    if not (0 < abs(min_correlation) < 1 and 0 < beta < 1):
        raise InputError(
            f"min_correlation={min_correlation!r} and beta={beta!r} must lie between 0 and 1."
        )
    tests = p * (p - 1) // 2 if n_uncertain is None else whole_number("n_uncertain", n_uncertain, 1)
    given = p - 2 if max_neighbours is None else whole_number("max_neighbours", max_neighbours, 0)
    distance = _critical_value(alpha, tests) - special.ndtri(beta / tests)
    return ceil(given + 2 + (distance / np.arctanh(min_correlation)) ** 2) + 1


def _critical_value(alpha: float, n_tests: int) -> float:
    return float(-special.ndtri(-np.expm1(np.log1p(-alpha) / n_tests) / 2))


def _prior_knowledge(sample: UsableSample, options: StaticOptions) -> tuple[BoolArray, BoolArray]:
    present, absent = (
        read_adjacency(getattr(options, name), sample.nodes, name, sample.remarks, sample.absent)
        for name in ("known_present", "known_absent")
    )
    if both := named_pairs(present & absent, sample.nodes):
        raise InputError(
            f"The pair {both[0][0]!r}, {both[0][1]!r} is in both known_present and known_absent. "
            "Remove it from one."
        )
    if absent.any() and not options.marginal and (sample.absent or sample.unusable):
        sample.remarks.append(_KNOWN_ABSENT_IN_DOUBT())
    return present, absent


def _partial_correlations(
    sample: UsableSample,
    correlation: RealArray,
    precision: RealArray | None,
    absent: BoolArray,
    uncertain: BoolArray,
) -> tuple[RealArray, IndexArray]:
    """Return each pair's correlation given its possible neighbours, and how many those are."""
    first, second = pair_indices(len(correlation))
    strangers = absent.astype(float) @ absent if absent.any() else np.zeros(absent.shape)
    given = len(correlation) - 2 - strangers[first, second].astype(np.intp)
    most = int(given[uncertain].max())
    sample.require_rows(most + 4, f"Conditioning on {most} variables", use_lasso())
    r, apart = np.zeros(len(first)), uncertain
    if precision is not None:
        root = np.sqrt(precision.diagonal())
        r = -precision[first, second] / (root[first] * root[second])
        apart = uncertain & (given < len(correlation) - 2)
    for pair in np.flatnonzero(apart):
        i, j = first[pair], second[pair]
        neighbours = ~(absent[i] & absent[j])
        neighbours[[i, j]] = False
        rows = np.append(np.flatnonzero(neighbours), [i, j])
        factor = factorise(correlation[np.ix_(rows, rows)])
        if factor is None or factor[0].diagonal().min() ** 2 < COLLINEAR:
            raise InputError(
                f"{sample.label}: {sample.variables[i]!r}, {sample.variables[j]!r} and their "
                "neighbours are collinear. Name the redundant variable in exclude."
            )
        r[pair] = factor[0][-2, -1] / np.hypot(*factor[0][-2:, -1])
    return r, given


def plot_p_values(graph: Graph, *, ax: "Axes | None" = None) -> "Figure":
    """Draw each tested pair's adjusted p-value, smallest first, with the bounds of the classes.

    Parameters
    ----------
    graph : Graph
        A graph with p-values, usually from ``static_graph(..., method="sin")``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which `savefig` writes to a file.

    References
    ----------
    M. Drton and M. D. Perlman (2003). A SINful approach to model selection for Gaussian
    concentration graphs.

    Examples
    --------
    >>> import ggmts
    >>> import numpy as np
    >>> chain = np.random.default_rng(0).standard_normal((200, 3)).cumsum(axis=1)
    >>> graph = ggmts.static_graph(chain, method="sin")
    >>> ggmts.plot_p_values(graph).savefig("sin.png")
    """
    from matplotlib.figure import Figure

    edges = graph.edges.dropna(subset="p_adjusted").sort_values(["p_adjusted", "p_value"])
    if edges.empty:
        raise InputError(f"This graph has no p-values to plot. Use {setting('method', 'sin')}.")
    labelled = len(edges) <= _MOST_LABELS
    if ax is None:
        width = max(6.0, 2 + 0.2 * len(edges)) if labelled else 8.0
        ax = Figure(figsize=(width, 5), layout="constrained").add_subplot()
    classes = edges.get("sin_class", np.where(edges["present"], "S", "N"))
    ranks = np.arange(1, len(edges) + 1)
    for name, (label, colour, marker) in _STYLES.items():
        if (chosen := np.asarray(classes == name)).any():
            ax.plot(ranks[chosen], edges["p_adjusted"][chosen], marker, color=colour, label=label)
    for bound in ("alpha", "indeterminate"):
        if bound in graph.info:
            ax.axhline(graph.info[bound], color="#777777", linewidth=0.8, linestyle="--")
    if labelled:
        pairs = [f"{a} – {b}" for a, b in zip(edges["node1"], edges["node2"], strict=True)]
        ax.set_xticks(ranks, pairs, rotation=90, parse_math=False)
    else:
        ax.set_xlabel("Rank of the pair")
    ax.set(ylabel="Simultaneous p-value", ylim=(-0.03, 1.03))
    ax.legend(frameon=False)
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure
