"""What a measure declares, and what it may ask of a band."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from numpy.typing import NDArray

from ggmts.core.arrays import BoolArray, ComplexArray, RealArray, Stack

REMARKS = "remarks"
"""A further key that a measure may return: for each pair a `RemarkKind` with the field `edges`, or
None. Each is said once, of those of its pairs that turn out to be edges."""


class Matrices(Protocol):
    """The spectral matrices at a few frequencies."""

    @property
    def values(self) -> Stack:
        """Of shape (frequencies, rows, rows). Only the upper triangles are valid."""

    def alone(self, matrices: Stack) -> RealArray:
        """Return each pair's divergence with nothing conditioned on, (frequencies, pairs)."""

    def given_others(self, matrices: Stack) -> RealArray:
        """Return it given all other nodes. The matrices are overwritten."""


class Pair(NamedTuple):
    """The Fourier coefficients of two nodes, each (rows, frequencies), with their own phases."""

    first: ComplexArray
    second: ComplexArray
    names: tuple[str, str]


class Band(Protocol):
    """One band of one recording. Its pairs are ordered as `numpy.triu_indices`."""

    @property
    def n_lost(self) -> int:
        """The rank that the rows lack."""

    @property
    def alpha(self) -> float:
        """The graph's error rate, or its share of that of all sliding windows."""

    @property
    def possible_edges(self) -> BoolArray:
        """Which pairs may turn out to be edges once their p-values are corrected."""

    @property
    def frequencies(self) -> RealArray:
        """Of the coefficients, ascending, in Hz or in cycles per sample."""

    @property
    def segment_duration(self) -> float:
        """Of the segment that a typical sample lies in, in seconds or in samples."""

    def pair(self, index: int) -> Pair:
        """Return the signals of a possible edge."""

    def burst_variance(self, first: ComplexArray, second: ComplexArray) -> float:
        """Return the factor that bursts put on the variance of two nodes' mean product."""

    def mean(self, at_frequencies: Callable[[Matrices], RealArray]) -> RealArray:
        """Return the mean, over the band, of a value for each pair."""

    def chance(self) -> RealArray:
        """Return the mean of `Matrices.alone` for pairs that are independent."""

    def as_strength(self, divergence: RealArray) -> RealArray:
        """Return the squared coherence that gives each pair's divergence."""


@dataclass(frozen=True)
class Measure:
    """Further columns of the edge table, which the option `measures` asks for by `name`."""

    name: str
    noun: str
    """What sentences call it."""
    method: str
    """How it is computed, as a sentence for the report's methods text."""
    columns: tuple[str, ...]
    compute: Callable[[Band], Mapping[str, NDArray[Any]]]
    """Returns those columns."""
    is_conditional: bool
    """Its value depends on which other nodes there are."""
    is_directed: bool = False
    """If so, it describes edges only, and has the column `leader`. If not, its one column has its
    name, and groups are compared on that as on strength."""
    is_always_stored: bool = False
    """A cohort stores it for its report, even if groups are not compared on it."""

    @property
    def title(self) -> str:
        return self.noun[0].upper() + self.noun[1:]
