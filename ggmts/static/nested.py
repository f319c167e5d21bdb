"""`nested_test`: does a graph fit as well as a larger one that contains it?"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.constrained import decompose, expand
from ggmts.core.directional import compare, maximum_likelihood
from ggmts.errors import InputError, emit, listing
from ggmts.options.declare import public
from ggmts.remarks import note
from ggmts.spelling import setting
from ggmts.static.correlation import COLLINEAR, correlation_of, refuse_indefinite, screen_rank
from ggmts.static.nodes import named_pairs, read_adjacency
from ggmts.static.options import EdgeSpec, NestedOptions, NodeSpec, StaticOptions
from ggmts.static.sample import UsableSample, usable_sample
from ggmts.static.table import counted, read_source

_NOT_CHORDAL = note(
    "not_chordal",
    "The alternative is not chordal, so the directional p-value is a saddlepoint approximation.",
)


@dataclass(frozen=True, eq=False)
class NestedResult:
    """Four tests of the null graph against the alternative.

    Attributes
    ----------
    df : int
        The number of entries of the precision matrix that only the alternative frees.
    w, w_star, w_star_star : float
        The likelihood ratio statistic and Skovgaard's two corrections of it.
    p_w, p_w_star, p_w_star_star : float
        Their p-values from χ² on `df`.
    p_directional : float
        The p-value to report. It is exact for a chordal alternative with `refit=True`.
    covariance_null, covariance_alternative : pandas.DataFrame
        The maximum-likelihood covariance under each graph, with divisor n − 1.
    info : dict
        Settings, versions, notes and warnings.
    """

    df: int
    w: float
    w_star: float
    w_star_star: float
    p_w: float
    p_w_star: float
    p_w_star_star: float
    p_directional: float
    covariance_null: pd.DataFrame = field(repr=False)
    covariance_alternative: pd.DataFrame = field(repr=False)
    info: dict[str, Any] = field(repr=False)


@public
def nested_test(
    data: Any,
    *,
    null: EdgeSpec,
    alternative: EdgeSpec = None,
    refit: bool = True,
    n: int | None = None,
    names: Sequence[str] | None = None,
    nodes: NodeSpec = None,
    exclude: Sequence[str] = (),
    missing: str = "auto",
) -> NestedResult:
    """Test whether the edges that `alternative` adds to `null` are needed.

    Parameters
    ----------
    data : path, DataFrame or array of shape (samples, variables)
        There may be fewer samples than variables, if the alternative's cliques allow it.
    null, alternative : pairs, path, DataFrame, Graph or adjacency matrix
        Edges, as names of nodes or their positions from 0. An empty `null` is independence,
        and no `alternative` is the saturated model. Both must be chosen without these data.
    refit : bool
        Refit the alternative along the directional line. False interpolates the two fits,
        which gives the digits of Di Caterina, Reid and Sartori, but is not exact.
    n : int, optional
        If given, `data` is a covariance or correlation matrix of `n` samples.
    names : list of str, optional
        Names for the numeric columns.
    nodes : mapping, path or regular expression, optional
        The variables of each node, as for `static_graph`.
    exclude : list of str
        Columns to leave out.
    missing : {"auto", "drop", "error"}
        Leave out incomplete rows with a warning, or with "error" refuse them.

    Returns
    -------
    NestedResult
        Report its `p_directional`. A small value says that `null` lacks an edge.

    Raises
    ------
    InputError
        If the data cannot be used, the graphs are not nested, or the fit does not exist.

    References
    ----------
    C. Di Caterina, N. Reid and N. Sartori (2023). Directional tests in Gaussian graphical models.

    Examples
    --------
    The true chain fits as well as the graph with every edge, and half of it does not.

    >>> import ggmts
    >>> import numpy as np
    >>> chain = np.random.default_rng(0).standard_normal((200, 3)).cumsum(axis=1)
    >>> round(ggmts.nested_test(chain, null=[(0, 1), (1, 2)]).p_directional, 2)
    0.53
    >>> ggmts.nested_test(chain, null=[(0, 1)]).p_directional < 0.001
    True
    """
    NestedOptions(null, alternative, refit)
    options = StaticOptions(nodes=nodes, exclude=exclude, missing=missing)
    sample = usable_sample(read_source(data, names, options.exclude), options, n)
    small, large = _graphs(sample, null, alternative)
    free_null, free = expand(small, sample.sizes), expand(large, sample.sizes)
    df = int((free & ~free_null).sum()) // 2
    screen_rank(sample)
    correlation, spread = correlation_of(sample)
    chordal = _check_cliques(sample, correlation, free)
    try:
        fit = maximum_likelihood(correlation, free)
        fit_null = maximum_likelihood(fit, free_null)
        tests = compare(fit_null, fit, free, df, sample.n - 1, refit)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise InputError(
            f"{sample.label}: the graphs cannot be fitted to these {sample.n} samples: {error}. "
            f"There are too few rows for the alternative, or collinear variables. {_smaller()}"
        ) from None
    if not chordal:
        sample.remarks.append(_NOT_CHORDAL())
    kept = [sample.nodes[i] for i in sample.kept]
    info: dict[str, Any] = {
        "kind": "nested",
        "null": named_pairs(small, kept),
        "alternative": None if alternative is None else named_pairs(large, kept),
        "refit": bool(refit),
        "exclude": options.exclude,
        "missing": options.missing,
        "chordal": chordal,
        **sample.report(),
    }

    def labelled(matrix: RealArray) -> pd.DataFrame:
        return pd.DataFrame(matrix * np.outer(spread, spread), sample.variables, sample.variables)

    w, w_star, w_star_star = statistics = tests.w, tests.w_star, tests.w_star_star
    p_w, p_star, p_star_star = chdtrc(df, np.maximum(statistics, 0)).tolist()
    emit(info["warnings"])
    return NestedResult(
        df=df,
        w=w,
        w_star=w_star,
        w_star_star=w_star_star,
        p_w=p_w,
        p_w_star=p_star,
        p_w_star_star=p_star_star,
        p_directional=tests.p_directional,
        covariance_null=labelled(fit_null),
        covariance_alternative=labelled(fit),
        info=info,
    )


def _graphs(
    sample: UsableSample, null: EdgeSpec, alternative: EdgeSpec
) -> tuple[BoolArray, BoolArray]:
    """Return both graphs on the usable nodes, once they are known to be strictly nested."""
    nodes = sample.nodes
    if null is None:
        raise InputError("null is not a graph. Give its edges, or [] for independence.")
    small, large = (
        read_adjacency(null, nodes, "null", sample.remarks),
        ~np.eye(len(nodes), dtype=bool),
    )
    if alternative is not None:
        large = read_adjacency(alternative, nodes, "alternative", sample.remarks)
    if extra := named_pairs(small & ~large, nodes):
        advice = "Add them to it" if (large & ~small).any() else "Swap the two graphs"
        raise InputError(
            f"{sample.label}: the graphs are not nested. The alternative lacks "
            f"{counted(len(extra), 'edge')} of the null: "
            f"{listing(f'{a} – {b}' for a, b in extra)}. {advice}."
        )
    named = small if alternative is None else large
    for node, edges in zip(nodes, named, strict=True):
        if node in sample.unusable and edges.any():
            raise InputError(
                f"{sample.label}: the graphs have an edge at {node!r}, which cannot be used "
                f"({sample.unusable[node]}). Remove its edges, or correct the column."
            )
    kept = np.ix_(sample.kept, sample.kept)
    if (small[kept] == large[kept]).all():
        raise InputError(
            f"{sample.label}: the null and the alternative are the same graph, so there is "
            "nothing to test. The alternative needs at least one more edge."
        )
    return small[kept], large[kept]


def _check_cliques(sample: UsableSample, correlation: RealArray, free: BoolArray) -> bool:
    """Refuse a chordal alternative that has no fit, and say whether it is chordal."""
    sequence = decompose(free)
    if sequence is None:
        refuse_indefinite(sample, correlation)
        return False
    largest = max(len(clique) for clique, _ in sequence)
    sample.require_rows(
        largest + 1, f"An alternative with a clique of {largest} variables", _smaller()
    )
    for clique, _ in sequence:
        block = correlation[np.ix_(clique, clique)]
        if np.linalg.eigvalsh(block)[0] < COLLINEAR / 10:
            refuse_indefinite(sample, block)
            parts = clique[np.abs(np.linalg.eigh(block)[1][:, 0]) > 1e-4]
            raise InputError(
                f"{sample.label}: {listing(sample.variables[i] for i in parts)} are collinear, so "
                "the alternative has no fit. Name one of them in exclude, and remove its edges."
            )
    return True


def _smaller() -> str:
    return f"Use a sparser alternative, or estimate a graph with {setting('method', 'lasso')}."
