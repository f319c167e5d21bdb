"""The multi-attribute graphical lasso of Kolar, Liu and Xing, and the choice of its penalty."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.blas import factorise
from ggmts.core.block_lasso import Solution, solve
from ggmts.core.blocks import Blocks
from ggmts.core.divergence import as_adjacency, edge_divergence, pair_indices
from ggmts.core.lasso_dual import UnboundedError
from ggmts.core.parallel import count_jobs, single_threaded_blas, thread_map
from ggmts.core.progress import progress
from ggmts.errors import InputError
from ggmts.remarks import note, warning
from ggmts.spelling import setting
from ggmts.static.correlation import COLLINEAR, as_correlation, screen_rank
from ggmts.static.options import StaticOptions
from ggmts.static.sample import Estimate, UsableSample, strength
from ggmts.static.table import counted

_EIGENVALUE_FLOOR = 1e-4  # in place of zero, so that a repaired matrix has an inverse
_MOST_ROWS_FOR_SIGNS = 2000  # above this, sorting each pair beats comparing all rows


def pairwise_moments(centred: RealArray) -> RealArray:
    """Average each product over the rows that have both values; zero where none has."""
    seen = ~np.isnan(centred)
    if seen.all():
        return centred.T @ centred / len(centred)
    filled = np.where(seen, centred, 0)
    return filled.T @ filled / np.maximum(pair_counts(centred), 1)


def pair_counts(values: RealArray) -> RealArray:
    """Return the number of rows that have both values, for each pair of variables."""
    seen = (~np.isnan(values)).astype(float)
    return seen.T @ seen


def column_means(values: RealArray) -> RealArray:
    """Return the mean of the observed values, or zero for a column with none."""
    return np.nansum(values, axis=0) / np.maximum(np.count_nonzero(~np.isnan(values), axis=0), 1)


def estimate_covariance(values: RealArray, kind: str) -> RealArray:
    """Return the covariance (divisor n), or the latent correlation that ranks imply."""
    if kind == "pearson":
        return pairwise_moments(values - column_means(values))
    if kind == "kendall":
        matrix = np.sin(np.pi / 2 * _kendall(values))
    else:
        ranks = pd.DataFrame(values).rank().to_numpy()
        matrix = 2 * np.sin(
            np.pi / 6 * as_correlation(pairwise_moments(ranks - column_means(ranks)))
        )
    np.fill_diagonal(matrix, 1)
    return matrix


def nearest_definite(matrix: RealArray) -> RealArray:
    """Raise the small eigenvalues of the correlations, and restore the variances."""
    spread = np.sqrt(matrix.diagonal())
    values, vectors = np.linalg.eigh(as_correlation(matrix))
    root = vectors * np.sqrt(np.maximum(values, _EIGENVALUE_FLOOR))
    return as_correlation(root @ root.T) * np.outer(spread, spread)


def _kendall(values: RealArray) -> RealArray:
    """Return τ_b for each pair, over the rows that have both values."""
    n, q = values.shape
    if n > _MOST_ROWS_FOR_SIGNS:
        return np.nan_to_num(pd.DataFrame(values).corr(method="kendall").to_numpy())
    complete = not np.isnan(values).any()
    agreement, untied = np.zeros((2, q, q))
    batch = max(1, (1 << 21) // (n * q))
    for begin in range(0, n - 1, batch):
        stop = min(begin + batch, n - 1)
        gaps = np.vstack([values[i + 1 :] - values[i] for i in range(begin, stop)])
        signs = (gaps > 0).astype(np.float32) - (gaps < 0)
        agreement += signs.T @ signs
        if not complete:
            untied += np.abs(signs).T @ (~np.isnan(gaps)).astype(np.float32)
    if complete:
        return as_correlation(agreement)
    return agreement / np.sqrt(np.maximum(untied * untied.T, 1))


_FORBIDDING = 1e6  # times the largest block of S: a penalty that no edge overcomes
_TRACE = 0.01  # of the penalty stays in a refit, so that the fit exists however few the rows


@dataclass
class Problem:
    """The matrix S, the rows behind it if known (divided by `scale`), and the nodes' sizes."""

    covariance: RealArray
    values: RealArray | None
    scale: RealArray
    n: float
    sizes: list[int]
    options: StaticOptions
    outcomes: list[bool] = field(default_factory=list)

    @cached_property
    def largest_penalty(self) -> float:
        """The least penalty that leaves no edge, or a small one if S has no dependence."""
        norms = Blocks(self.sizes).norms(self.covariance)
        return float(max(norms[pair_indices(len(norms))].max(), 1e-9 * norms.diagonal().min()))

    @property
    def rough_gap(self) -> float:
        """The duality gap for folds and subsamples, whose fits are only scored or counted.

        It settles all but borderline edges in a third of the iterations of a full solution.
        """
        return self.options.tolerance * len(self.covariance) / 10

    def covariance_of(self, rows: np.ndarray) -> RealArray:
        """Return S from some rows. A variable that is constant in them keeps its full variance."""
        assert self.values is not None
        matrix = estimate_covariance(self.values[rows], self.options.covariance)
        flat = np.flatnonzero(matrix.diagonal() < 1e-12 * self.covariance.diagonal())
        matrix[flat, flat] = self.covariance[flat, flat]
        return matrix

    def fit(
        self,
        covariance: RealArray,
        penalty: float,
        start: RealArray | None = None,
        gap: float | None = None,
        allowed: BoolArray | None = None,
    ) -> Solution:
        """Solve in full, or only to a duality `gap`, with edges only where `allowed`."""
        penalties, limit = self._penalties(penalty, allowed), self.options.max_iter
        tolerance = self.options.tolerance if gap is None else gap
        solution = solve(
            covariance, self.sizes, penalties, start, tolerance, limit, gap is not None
        )
        self.outcomes.append(solution.converged)
        return solution

    def refit(
        self, covariance: RealArray, penalty: float, allowed: BoolArray, start: RealArray | None
    ) -> Solution:
        """Maximise the likelihood on a graph, to within a fraction of a unit of BIC.

        A trace of the penalty is kept, so that the maximum exists however few the samples are.
        """
        return self.fit(covariance, _TRACE * penalty, start, 0.2 / self.n, allowed)

    def fit_or_repair(
        self,
        covariance: RealArray,
        penalty: float,
        start: RealArray | None = None,
        gap: float | None = None,
        allowed: BoolArray | None = None,
    ) -> tuple[Solution, bool]:
        """Fit, making S positive definite first if it has no optimum, and say whether it did."""
        try:
            return self.fit(covariance, penalty, start, gap, allowed), False
        except UnboundedError:
            return self.fit(nearest_definite(covariance), penalty, None, gap, allowed), True

    def edges(self, solution: Solution) -> BoolArray:
        """Return whether each pair's block is not zero."""
        return Blocks(self.sizes).norms(solution.precision)[pair_indices(len(self.sizes))] > 0

    def _penalties(self, penalty: float, allowed: BoolArray | None) -> RealArray:
        penalties = np.full((len(self.sizes),) * 2, float(penalty))
        if allowed is not None:
            penalties[~allowed] = _FORBIDDING * self.largest_penalty
        np.fill_diagonal(penalties, penalty if self.options.penalize_diagonal else 0)
        return penalties


_SPAN = 1e-3
_RATIO, _PATIENCE = 0.9, 12
_REFINEMENTS = 3


@dataclass
class Path:
    """The penalties tried, largest first, with the score and the number of edges of each."""

    penalty: list[float] = field(default_factory=list)
    score: list[float] = field(default_factory=list)
    n_edges: list[float] = field(default_factory=list)

    def add(self, penalty: float, score: float, n_edges: float) -> int:
        """Record a fit, and return how many smaller penalties have failed to beat the best."""
        place = sum(earlier > penalty for earlier in self.penalty)
        self.penalty.insert(place, float(penalty))
        self.score.insert(place, float(score))
        self.n_edges.insert(place, n_edges)
        return len(self.score) - 1 - int(np.argmin(self.score))

    @property
    def best(self) -> float:
        """The penalty with the lowest score."""
        return self.penalty[int(np.argmin(self.score))]


def grid(problem: Problem, ratio: float) -> RealArray:
    """Return falling penalties. The first is a shade too large for rounding to admit an edge."""
    return (1 + 1e-9) * problem.largest_penalty * ratio ** np.arange(np.log(_SPAN) / np.log(ratio))


def loss(covariance: RealArray, precision: RealArray) -> float:
    """Return tr SΩ − log det Ω."""
    factor = factorise(precision)
    assert factor is not None
    return float(np.vdot(covariance, precision)) - factor[1]


def by_bic(problem: Problem) -> tuple[Path, RealArray | None]:
    """Return the path of BIC, refined around its minimum, and the dual point there."""
    search = _Search(problem)
    path = search.path
    with progress("BIC", None, "penalties") as advance:
        for penalty in grid(problem, _RATIO):
            if not search.visit(penalty, search.latest):
                break
            advance()
    for _ in range(_REFINEMENTS):
        best = path.penalty.index(path.best)
        tied = [i for i, score in enumerate(path.score) if score == path.score[best]]
        gaps = [
            np.sqrt(path.penalty[i] * path.penalty[i + 1])
            for i in (best - 1, tied[-1])
            if 0 <= i < len(path.score) - 1 and abs(path.n_edges[i + 1] - path.n_edges[i]) > 1
        ]
        for penalty in gaps:
            search.visit(penalty, search.best)
    return path, None if search.best is None else search.best[1]


class _Search:
    """Scores graphs by n(tr SΩ − log det Ω) + log n · Σ k_a k_b, summed over their edges.

    Kolar, Liu and Xing take the penalised Ω, and so buy less shrinkage with false edges. With
    `refit`, Ω is the maximum-likelihood fit of the graph. Each edge then also costs 2 log(nodes),
    as in the extended BIC with γ = 1/2, since it was picked as the best of many.
    """

    def __init__(self, problem: Problem) -> None:
        self.path = Path()
        self.latest: tuple[float, RealArray] | None = None
        self.best: tuple[float, RealArray] | None = None
        self._problem = problem
        sizes = np.array(problem.sizes)
        first, second = pair_indices(len(sizes))
        self._parameters = sizes[first] * sizes[second]
        self._scored = _definite(problem.covariance)
        saturated = factorise(self._scored)
        self._least_loss = -np.inf if saturated is None else len(self._scored) + saturated[1]
        self._losses: dict[bytes, float] = {}
        self._refitted: RealArray | None = None

    def visit(self, penalty: float, near: tuple[float, RealArray] | None) -> bool:
        """Score one penalty, from the fit `near` it, and say whether smaller ones might win."""
        problem, path, n = self._problem, self.path, self._problem.n
        start = None if near is None else near[1] * (penalty / near[0])
        try:
            solution = problem.fit(problem.covariance, penalty, start)
        except UnboundedError:
            if path.score:
                return False
            solution = problem.fit(self._scored, penalty)
        edges = problem.edges(solution)
        parameters = self._parameters[edges].sum()
        cost = np.log(n) * parameters
        if problem.options.refit:
            # With n/2 neighbours per variable the fit is close to interpolating the samples.
            if 2 * parameters / len(self._scored) > n / 2:
                return False
            cost += 2 * np.log(len(problem.sizes)) * edges.sum()
            misfit = self._refitted_loss(penalty, edges)
        else:
            misfit = loss(self._scored, solution.precision)
        age = path.add(penalty, n * misfit + cost, int(edges.sum()))
        self.latest = penalty, solution.dual
        if path.best == penalty:
            self.best = self.latest
        # Once the edges alone cost more than a perfect fit could repay, nothing later can win.
        hopeless = n * self._least_loss + cost > min(path.score)
        return not (hopeless or (age >= _PATIENCE and path.score[-1] > path.score[-2]))

    def _refitted_loss(self, penalty: float, edges: np.ndarray) -> float:
        key = np.packbits(edges).tobytes()
        if key not in self._losses:
            allowed = as_adjacency(edges, len(self._problem.sizes))
            fit = self._problem.refit(self._scored, penalty, allowed, self._refitted)
            self._losses[key], self._refitted = loss(self._scored, fit.precision), fit.dual
        return self._losses[key]


def _definite(covariance: RealArray) -> RealArray:
    """Repair an indefinite S for scoring: its likelihood would reward the densest graph."""
    lifted = covariance + 1e-8 * np.diag(covariance.diagonal())
    return nearest_definite(covariance) if factorise(lifted) is None else covariance


FOLDS = 5
SUBSAMPLE_SHARE = 0.8
_CV_RATIO, _CV_PATIENCE = 0.8, 2


def by_cross_validation(problem: Problem) -> Path:
    """Minimise the held-out loss tr SΩ − log det Ω, averaged over the folds."""
    assert problem.values is not None
    values, kind = problem.values, problem.options.covariance
    order = np.random.default_rng([problem.options.seed, 0]).permutation(len(values))
    folds = []
    for held in np.array_split(order, FOLDS):
        rest = np.setdiff1d(order, held)
        if kind == "pearson":
            test = pairwise_moments(values[held] - column_means(values[rest]))
        else:
            test = estimate_covariance(values[held], kind)
        unseen = np.flatnonzero(test.diagonal() == 0)
        test[unseen, unseen] = problem.covariance[unseen, unseen]
        folds.append((problem.covariance_of(rest), test))
    starts: list[RealArray | None] = [None] * FOLDS
    gap = 5 * problem.rough_gap  # a score needs less than a set of edges does

    def score(task: tuple[int, float]) -> tuple[float, int]:
        fold, penalty = task
        solution, _ = problem.fit_or_repair(folds[fold][0], penalty, starts[fold], gap)
        starts[fold] = _CV_RATIO * solution.dual
        return loss(folds[fold][1], solution.precision), int(problem.edges(solution).sum())

    path = Path()
    with progress("Cross-validation", None, "fits") as advance:
        for penalty in grid(problem, _CV_RATIO):
            tasks = [(fold, penalty) for fold in range(FOLDS)]
            mean, n_edges = np.mean(_run(score, tasks, problem, advance), axis=0)
            if path.add(penalty, mean, float(n_edges)) >= _CV_PATIENCE:
                break
    return path


def edge_frequencies(problem: Problem, penalty: float, start: RealArray) -> tuple[RealArray, int]:
    """Return the share of subsamples that have each edge, and how many needed a repaired S."""
    assert problem.values is not None
    n, count = len(problem.values), problem.options.subsamples
    random = np.random.default_rng([problem.options.seed, 1])
    draws = [random.choice(n, round(SUBSAMPLE_SHARE * n), replace=False) for _ in range(count)]
    fitted, gap = problem.covariance + start, problem.rough_gap

    def select(rows: np.ndarray) -> tuple[BoolArray, bool]:
        covariance = problem.covariance_of(rows)
        solution, repaired = problem.fit_or_repair(covariance, penalty, fitted - covariance, gap)
        return problem.edges(solution), repaired

    with progress("Stability selection", count, "fits") as advance:
        edges, repaired = zip(*_run(select, draws, problem, advance), strict=True)
    return np.mean(edges, axis=0), sum(repaired)


def _run(work: Callable, tasks: list, problem: Problem, advance: Callable[[], None]) -> list:
    """Share tasks among threads. One BLAS thread each keeps results the same for any `n_jobs`."""

    def tracked(task: object) -> object:
        result = work(task)
        advance()
        return result

    with single_threaded_blas():
        return thread_map(tracked, tasks, count_jobs(problem.options.n_jobs))


_NO_GUARANTEE = note(
    "no_guarantee", "A lasso graph has no p-values and carries no error guarantee."
)
_PAIRWISE = note(
    "pairwise_rows",
    "{count:#value} missing. Each covariance uses the rows that have both variables ({least} to "
    "{most}, {mean:.0f} on average), which assumes that values are missing completely at random.",
    "Values are missing, so each covariance uses the rows that have both variables.",
)
_PENALTY_CHOSEN = note(
    "penalty_chosen",
    "{criterion} chose the penalty {best:.4g}, among {count} from {first:.4g} down to {last:.4g}.",
    "The penalty was chosen from the data.",
)
_END_OF_PATH = note(
    "end_of_path", "The penalty is the last of the path; a smaller one might score better."
)
_NO_EDGE_BY_BIC = note(
    "no_edge_by_bic",
    "BIC found no edge worth its parameters. With few samples or large nodes, "
    '{=penalty:"stability"} is more sensitive.',
)
_SUBSAMPLES_REPAIRED = warning(
    "subsamples_repaired",
    "In {count:#subsample} S had no optimum and was first made positive definite.",
    "In some subsamples S had no optimum and was first made positive definite.",
)
_REPAIRED = warning(
    "covariance_repaired",
    "S is too far from positive definite to have an optimum at penalty {penalty:.4g}, so its "
    "negative eigenvalues were raised to zero first. A larger penalty avoids this.",
    "S had no optimum, and was first made positive definite.",
)
_NOT_CONVERGED = warning(
    "not_converged",
    "The lasso has not converged after {count:#iteration}: the duality gap is {gap} and the "
    "optimality conditions are off by {violation}. Raise max_iter or the penalty, or standardise.",
    "The lasso has not converged.",
)
_SELECTION_NOT_CONVERGED = warning(
    "selection_not_converged",
    "{count} of the {total} fits behind the selection have not converged. Raise max_iter.",
    "Some fits behind the selection have not converged.",
)


def lasso_estimate(sample: UsableSample, options: StaticOptions) -> Estimate:
    """Fit the block-penalised likelihood."""
    problem = lasso_covariance(sample, options)
    info: dict[str, Any] = {}
    columns: dict[str, Any] = {}
    penalty, start = _choose_penalty(problem, sample, info)
    gap = problem.rough_gap if options.penalty == "stability" else None
    solution, repaired = problem.fit_or_repair(problem.covariance, penalty, start, gap)
    present = problem.edges(solution)
    if options.penalty == "stability":
        columns["frequency"], repairs = edge_frequencies(problem, penalty, solution.dual)
        if repairs:
            sample.remarks.append(_SUBSAMPLES_REPAIRED(count=repairs))
        present = columns["frequency"] >= options.min_frequency - 1e-12
        allowed = as_adjacency(present, len(problem.sizes))
        solution, repaired = problem.fit_or_repair(
            problem.covariance, penalty, solution.dual, allowed=allowed
        )
    _report(sample, problem, solution, penalty, repaired)
    deviance = edge_divergence(solution.precision[None], problem.sizes)[0]
    deviance[~problem.edges(solution)] = 0
    columns.update(divergence=deviance / 2, strength=strength(deviance, 0))
    info.update(
        penalty_used=penalty,
        converged=solution.converged,
        duality_gap=solution.gap if np.isfinite(solution.gap) else None,
        iterations=solution.iterations,
        scale=problem.scale.tolist(),
    )
    return Estimate(columns, present, problem.covariance, info, solution.precision)


def lasso_covariance(sample: UsableSample, options: StaticOptions) -> Problem:
    """Check that the lasso applies, and build its problem."""
    _check_request(sample, options)
    _drop_redundant(sample, options)
    values, n = None, float(sample.n)
    if sample.values is None:
        assert sample.matrix is not None
        scale = np.sqrt(sample.matrix.diagonal()) if options.standardize else np.ones(1)
        covariance = sample.matrix / np.outer(scale, scale)
    else:
        values, scale = sample.values, np.ones(1)
        if options.covariance == "pearson" and options.standardize:
            values = values - column_means(values)
            largest = np.nanmax(np.abs(values), axis=0)
            scale = largest * np.sqrt(column_means((values / largest) ** 2))
            values /= scale
        covariance = estimate_covariance(values, options.covariance)
        if np.isnan(values).any():
            n = _effective_rows(sample, values)
    if not options.penalize_diagonal:
        _check_within_nodes(sample, covariance)
    scale = np.broadcast_to(scale, len(covariance))
    return Problem(covariance, values, scale, n, sample.sizes, options)


def _check_request(sample: UsableSample, options: StaticOptions) -> None:
    resamples, ranks = options.penalty in ("cv", "stability"), options.covariance != "pearson"
    if sample.values is None and (resamples or ranks):
        name = "penalty" if resamples else "covariance"
        option = setting(name, getattr(options, name))
        raise InputError(
            f"{sample.label}: {option} needs the samples, and this is a matrix. Give the table, "
            "or leave that option out."
        )
    if ranks and not options.standardize:
        raise InputError(
            f"{setting('covariance', options.covariance)} estimates correlations only. Use "
            f"{setting('standardize', True)}."
        )
    if resamples:
        sample.require_rows(2 * FOLDS, "Cross-validation", "Give a number as the penalty.")


def _drop_redundant(sample: UsableSample, options: StaticOptions) -> None:
    """Leave out nodes that others determine. Within a node, the penalty copes with redundancy."""
    reasons = screen_rank(sample, linear=options.covariance == "pearson")
    whole = [names for names in sample.members.values() if set(names) <= set(reasons)]
    sample.drop({name: reasons[name] for names in whole for name in names})


def _effective_rows(sample: UsableSample, values: RealArray) -> float:
    counts = pair_counts(values)
    if counts.min() < 2:
        i, j = np.unravel_index(np.argmin(counts), counts.shape)
        raise InputError(
            f"{sample.label}: {sample.variables[i]!r} and {sample.variables[j]!r} are observed "
            f"together in {counted(int(counts[i, j]), 'row')}, so their covariance is unknown. "
            "Name one of them in exclude."
        )
    least, most, mean = int(counts.min()), int(counts.max()), float(counts.mean())
    missing = int(np.isnan(values).sum())
    sample.remarks.append(_PAIRWISE(count=missing, least=least, most=most, mean=mean))
    return mean


def _check_within_nodes(sample: UsableSample, covariance: RealArray) -> None:
    begin = 0
    for node, names in sample.members.items():
        rows = slice(begin, begin + len(names))
        begin, block = rows.stop, covariance[rows, rows]
        if len(names) > 1 and np.linalg.eigvalsh(as_correlation(block))[0] < 10 * COLLINEAR:
            raise InputError(
                f"{sample.label}: the {len(names)} variables of node {node!r} are collinear or "
                "outnumber the samples, so there is no optimum with "
                f"{setting('penalize_diagonal', False)}. Penalise the diagonal, or use fewer "
                "variables."
            )


def _choose_penalty(
    problem: Problem, sample: UsableSample, info: dict[str, Any]
) -> tuple[float, RealArray | None]:
    if not isinstance(problem.options.penalty, str):
        return float(problem.options.penalty), None
    if problem.options.penalty == "bic":
        criterion, (path, start) = "BIC", by_bic(problem)
    else:
        criterion, path, start = "Cross-validation", by_cross_validation(problem), None
    info["path"] = asdict(path)
    best, first, last = path.best, path.penalty[0], path.penalty[-1]
    sample.remarks.append(
        _PENALTY_CHOSEN(
            criterion=criterion, best=best, count=len(path.penalty), first=first, last=last
        )
    )
    if best == last < first:
        sample.remarks.append(_END_OF_PATH())
    if criterion == "BIC" and path.n_edges[path.penalty.index(path.best)] == 0:
        sample.remarks.append(_NO_EDGE_BY_BIC())
    return path.best, start


def _report(
    sample: UsableSample, problem: Problem, solution: Solution, penalty: float, repaired: bool
) -> None:
    sample.remarks.append(_NO_GUARANTEE())
    if repaired:
        sample.remarks.append(_REPAIRED(penalty=penalty))
    if not solution.converged:
        gap, violation = f"{solution.gap:.1e}", f"{solution.violation:.1e}"  # JSON has no infinity
        sample.remarks.append(
            _NOT_CONVERGED(count=solution.iterations, gap=gap, violation=violation)
        )
    elif failures := problem.outcomes.count(False):
        sample.remarks.append(_SELECTION_NOT_CONVERGED(count=failures, total=len(problem.outcomes)))
