"""Choosing the penalty by BIC or cross-validation, and the edges by stability selection.

Paths run down from the penalty that leaves no edge, each fit starting from the one before.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Lock

import numpy as np
from tqdm import tqdm

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.block_lasso import UnboundedError
from ggmts.core.cholesky import factorise
from ggmts.core.divergence import pair_indices
from ggmts.core.parallel import count_jobs, single_threaded_blas, thread_map
from ggmts.static.lasso.covariance import (
    column_means,
    estimate_covariance,
    nearest_definite,
    pairwise_moments,
)
from ggmts.static.lasso.problem import Problem

FOLDS = 5
SUBSAMPLE_SHARE = 0.8
_SPAN = 1e-3
_BIC_RATIO, _BIC_PATIENCE = 0.9, 12
_CV_RATIO, _CV_PATIENCE = 0.8, 2
_SLACK = 30  # fits that are only scored or counted stop at this multiple of the tolerance


@dataclass
class Path:
    """The penalties tried, with the score and the number of edges of each."""

    penalty: list[float] = field(default_factory=list)
    score: list[float] = field(default_factory=list)
    n_edges: list[float] = field(default_factory=list)

    def add(self, penalty: float, score: float, n_edges: float) -> int:
        """Record a fit, and return how many steps ago the best one was."""
        self.penalty.append(float(penalty))
        self.score.append(float(score))
        self.n_edges.append(n_edges)
        return len(self.score) - 1 - int(np.argmin(self.score))

    @property
    def best(self) -> float:
        """The penalty with the lowest score."""
        return self.penalty[int(np.argmin(self.score))]


def by_bic(problem: Problem) -> tuple[Path, RealArray | None]:
    """Minimise n(tr SΩ − log det Ω) + log n · Σ k_a k_b over edges; also return the best dual."""
    sizes, n = np.array(problem.sizes), problem.n
    first, second = pair_indices(len(sizes))
    scored = _definite(problem.covariance)
    saturated = factorise(scored)
    least_loss = -np.inf if saturated is None else len(scored) + saturated[1]
    path, start, best = Path(), None, None
    for penalty in _grid(problem, _BIC_RATIO):
        try:
            solution = problem.fit(problem.covariance, penalty, start, _SLACK)
        except UnboundedError:
            break
        edges, start = problem.edges(solution), _BIC_RATIO * solution.dual
        cost = np.log(n) * (sizes[first] * sizes[second])[edges].sum()
        age = path.add(penalty, n * _loss(scored, solution.precision) + cost, int(edges.sum()))
        if age == 0:
            best = solution.dual
        # Once the edges alone cost more than a perfect fit could repay, nothing later can win.
        hopeless = n * least_loss + cost > min(path.score)
        if hopeless or (age >= _BIC_PATIENCE and path.score[-1] > path.score[-2]):
            break
    return path, best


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

    def score(task: tuple[int, float]) -> tuple[float, int]:
        fold, penalty = task
        solution, _ = problem.fit_or_repair(folds[fold][0], penalty, starts[fold], _SLACK)
        starts[fold] = _CV_RATIO * solution.dual
        return _loss(folds[fold][1], solution.precision), int(problem.edges(solution).sum())

    path = Path()
    with _progress("cross-validation") as bar:
        for penalty in _grid(problem, _CV_RATIO):
            tasks = [(fold, penalty) for fold in range(FOLDS)]
            loss, n_edges = np.mean(_run(score, tasks, problem, bar), axis=0)
            if path.add(penalty, loss, float(n_edges)) >= _CV_PATIENCE:
                break
    return path


def edge_frequencies(problem: Problem, penalty: float, start: RealArray) -> tuple[RealArray, int]:
    """Return the share of subsamples that have each edge, and how many needed a repaired S."""
    assert problem.values is not None
    n, count = len(problem.values), problem.options.subsamples
    random = np.random.default_rng([problem.options.seed, 1])
    draws = [random.choice(n, round(SUBSAMPLE_SHARE * n), replace=False) for _ in range(count)]
    fitted = problem.covariance + start

    def select(rows: np.ndarray) -> tuple[BoolArray, bool]:
        covariance = problem.covariance_of(rows)
        solution, repaired = problem.fit_or_repair(covariance, penalty, fitted - covariance, _SLACK)
        return problem.edges(solution), repaired

    with _progress("stability selection", count) as bar:
        edges, repaired = zip(*_run(select, draws, problem, bar), strict=True)
    return np.mean(edges, axis=0), sum(repaired)


def _grid(problem: Problem, ratio: float) -> RealArray:
    # The margin keeps rounding from admitting an edge at the first penalty.
    return (1 + 1e-9) * problem.largest_penalty * ratio ** np.arange(np.log(_SPAN) / np.log(ratio))


def _loss(covariance: RealArray, precision: RealArray) -> float:
    factor = factorise(precision)
    assert factor is not None
    return float(np.vdot(covariance, precision)) - factor[1]


def _definite(covariance: RealArray) -> RealArray:
    """Repair an indefinite S for scoring: its likelihood would reward the densest graph."""
    lifted = covariance + 1e-8 * np.diag(covariance.diagonal())
    return nearest_definite(covariance) if factorise(lifted) is None else covariance


def _progress(label: str, total: int | None = None) -> tqdm:
    return tqdm(desc=label, total=total, unit=" fits", delay=1, leave=False, disable=None)


def _run(work: Callable, tasks: list, problem: Problem, bar: tqdm) -> list:
    """Share tasks among threads. One BLAS thread each keeps results the same for any `n_jobs`."""
    lock = Lock()

    def tracked(task: object) -> object:
        result = work(task)
        with lock:
            bar.update()
        return result

    with single_threaded_blas():
        return thread_map(tracked, tasks, count_jobs(problem.options.n_jobs))
