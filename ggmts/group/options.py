"""The settings of the group tests."""

from dataclasses import dataclass
from numbers import Integral, Real

from ggmts.core.correction import check_correction
from ggmts.errors import InputError

_FEWEST_PERMUTATIONS = 100


@dataclass(frozen=True)
class Options:
    """Checked settings. `compare_groups` describes them."""

    correction: str = "holm"
    alpha: float = 0.05
    n_permutations: int = 10_000
    nbs_threshold: float = 0.01
    seed: int = 0

    def __post_init__(self) -> None:
        check_correction(self.correction, self.alpha)
        count = self.n_permutations
        if not isinstance(count, Integral) or count < _FEWEST_PERMUTATIONS:
            raise InputError(
                f"n_permutations={count!r} cannot give a usable p-value. "
                f"Give a whole number of at least {_FEWEST_PERMUTATIONS}."
            )
        if not isinstance(self.nbs_threshold, Real) or not 0 < self.nbs_threshold < 1:
            raise InputError(
                f"nbs_threshold={self.nbs_threshold!r} is not a p-value. "
                "Give a number between 0 and 1, such as 0.01."
            )
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"seed={self.seed!r} is not a seed. Give a whole number from 0 up.")
