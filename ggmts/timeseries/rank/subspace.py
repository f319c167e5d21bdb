"""What a reference, cleaning or a fault has taken from a recording, by the channels' names.

It is found once, on all channels. Choosing channels and pooling runs then work on this record,
because leaving channels out hides what was taken but does not undo it.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ggmts.errors import listing
from ggmts.remarks import Remark, note, warning
from ggmts.timeseries.montage import Modality
from ggmts.timeseries.rank.precision import Lost

DOMINANT = 4.0
"""The eigenvalue, in a precision of unit diagonal, from which one direction dominates it.
Scalp EEG stays below 3, and no chain or tree of edges passes 2."""
FEW_CHANNELS = 16
"""Up to so many channels, the term that a reference takes from each pair shows within minutes."""

# Patterns are allowed for among chosen channels if there are four channels for each, or if two
# thirds of the recording's are chosen. Fewer no longer reveal them, and would lose too much.
CHANNELS_PER_PATTERN, _REVEALING_SHARE = 4, 2 / 3
# Pooled runs lack a pattern if most of them do: this is the mean squared cosine. Two runs that
# were cleaned of unrelated patterns give a half.
_SHARED = 0.6

_FEWEST_IDENTIFIED = 7  # among fewer channels, different graphs look alike after a reference
_KEPT = "Every channel stays a node, and the data are analysed in the space that they span."
AVERAGE_REFERENCE = note(
    "average_reference",
    f"The {{channels}} channels have {{reference}}, so rank {{rank}}. {_KEPT}",
    "The channels' reference costs rank, which was allowed for.",
)
COMPONENTS_REMOVED = note(
    "components_removed",
    "The {channels} channels have rank {rank}: {reference}as after the removal of "
    f"{{count:#{{component}}}}. {_KEPT}",
    "The channels have lost rank to cleaning, which was allowed for.",
)
FEW_REFERENCED = warning(
    "reference_over_few_channels",
    "Only {count} channels share {reference}. Among so few, it turns real edges into false ones "
    "between other pairs, and the data cannot tell which are which. Use more channels, or the "
    "data from before this step.",
    "A reference or mean was subtracted from so few channels that it can make false edges.",
)
MUCH_REMOVED = warning(
    "much_rank_lost",
    "Cleaning has taken {count} of {channels} dimensions, so edges between channels are rough and "
    "too many. Remove fewer components, or use channel sets or fewer channels.",
    "Cleaning has taken over a quarter of the dimensions, so edges are rough and too many.",
)
WEAK_REMOVED = warning(
    "weak_directions",
    "{count:#weak direction} dominated the graph: combinations of many channels with almost no "
    "signal, as left by {cause}. They were treated as lost rank.",
    "Combinations of channels with almost no signal were treated as lost rank.",
)
WEAK_LEFT = warning(
    "weak_direction_dominates",
    "One weak direction, a combination of many channels with little signal, holds {share:.0%} of "
    "all partial coherence. If it was left by {cause}, strengths describe that more than the "
    "person. Give ggmts data with less removed, or "
    'compare groups with {=measures:["shrunk"]}.',
    "One combination of channels with little signal holds much of the partial coherence.",
)
PRINCIPAL_COMPONENTS = warning(
    "principal_components",
    "The {channels} channels have a rank of only {rank}, as after {cause}. So each channel set "
    "is represented by its leading principal components, {count} in all.",
    "The rank is so low that each channel set is represented by its principal components.",
)


@dataclass(frozen=True)
class Subspace:
    """The state of a recording's rank. Its fields are plain, so that a cohort can store it."""

    channels: list[str]
    """Those that are not redundant."""
    redundant: dict[str, str] = field(default_factory=dict)
    """The channels that only repeat others, or are too loud for a head, each with its reason."""
    twins: list[tuple[str, str]] = field(default_factory=list)
    """The pairs of channels that are bridged or equal."""
    n_lost: int = 0
    """Directions without signal."""
    n_weak: int = 0
    """Directions with so little signal that they count as lost."""
    is_average: bool = False
    """Each reference is the mean of the channels that share it."""
    referenced: list[list[str]] = field(default_factory=list)
    """For each lost direction that is a reference, the channels that share it."""
    patterns: dict[str, list[float]] = field(default_factory=dict)
    """Each channel's row of `Lost.topographies`. Empty if nothing is lost, or too much."""
    scale: dict[str, float] = field(default_factory=dict)
    """The standard deviation of each channel in `patterns`."""
    give_back: float = 0.0
    edges: list[tuple[str, str]] = field(default_factory=list)
    is_exact: bool = False
    """These three are those of `Lost`."""
    dominance: float = 1.0
    """The largest eigenvalue of the precision that is left, scaled to a unit diagonal."""
    weak_share: float | None = None
    """The share of the squared partial correlations that this eigenvalue holds, beyond 2."""
    is_for_head: bool = False
    """A head model needs only the patterns of an ICA solution, so no others were looked for."""

    @property
    def rank(self) -> int:
        return len(self.channels) - self.n_lost

    @property
    def n_patterns(self) -> int:
        """The directions that are allowed for: the lost ones and the weak ones."""
        return len(next(iter(self.patterns.values()), ()))

    @property
    def is_hopeless(self) -> bool:
        """So little is left that the patterns cannot be estimated."""
        return self.n_lost > 0 and not (self.patterns or self.is_for_head)

    def lost(self, names: Sequence[str]) -> Lost | None:
        """Return the lost directions for channels in this order."""
        if not self.patterns:
            return None
        row = {name: index for index, name in enumerate(names)}
        edges = np.eye(len(names), dtype=bool)
        for first, second in self.edges:
            if first in row and second in row:
                edges[row[first], row[second]] = edges[row[second], row[first]] = True
        topographies = np.array([self.patterns[name] for name in names])
        return Lost(topographies, self.give_back, edges, self.is_exact)

    def redundant_among(self, names: Collection[str]) -> dict[str, str]:
        """Return the redundant channels among some. A twin whose partners are not there is not."""
        twinned = {name for pair in self.twins for name in pair}
        if self.patterns:  # a twin without one was also found to be derived
            twinned &= self.patterns.keys()
        paired = {name for pair in self.twins if set(pair) <= set(names) for name in pair}
        return {
            name: reason
            for name, reason in self.redundant.items()
            if name in names and (name in paired or name not in twinned)
        }

    def among(self, names: Sequence[str]) -> "Subspace":
        """Return the subspace of some channels, none of which is redundant among them."""
        count, lost = len(names), self.n_lost + self.n_weak
        if self.is_hopeless:
            return Subspace(list(names), n_lost=max(0, count - self.rank))
        if self.is_for_head:
            return replace(self, channels=list(names))
        enough = min(
            CHANNELS_PER_PATTERN * lost, _REVEALING_SHARE * len(self.channels), self.rank + 1
        )
        is_whole = count >= len(self.channels)
        if is_whole or count >= max(enough, lost + 2):
            # Leaving a channel out joins its neighbours, so the edges are no longer all known.
            return replace(self, channels=list(names), is_exact=self.is_exact and is_whole)
        return Subspace(list(names), weak_share=self.weak_share)

    def renamed(self, new: Mapping[str, str]) -> "Subspace":
        """Return the subspace with other names for its channels, less those that get none."""

        def values(old: Mapping[str, Any]) -> dict[str, Any]:
            return {new[name]: value for name, value in old.items() if name in new}

        def pairs(old: list[tuple[str, str]]) -> list[tuple[str, str]]:
            return [(new[one], new[other]) for one, other in old if {one, other} <= new.keys()]

        return replace(
            self,
            channels=[new[name] for name in self.channels if name in new],
            redundant=values(self.redundant),
            twins=pairs(self.twins),
            referenced=[[new[name] for name in own if name in new] for own in self.referenced],
            patterns=values(self.patterns),
            scale=values(self.scale),
            edges=pairs(self.edges),
        )


def pooled(runs: Sequence[tuple[str, Subspace]]) -> Subspace:
    """Return the subspace of runs that are joined, given each run's name and its own."""
    first, *others = spaces = [subspace for _, subspace in runs]
    if not others:
        return first
    redundant = {
        name: f"{reason} in {source}"
        for source, run in reversed(runs)
        for name, reason in run.redundant.items()
    }
    twins = list(dict.fromkeys(pair for run in spaces for pair in run.twins))
    channels = [name for name in first.channels if all(name in run.channels for run in others)]
    shares = [run.weak_share for run in spaces if run.weak_share is not None]
    joined = Subspace(channels, redundant, twins, weak_share=min(shares, default=None))
    joined = replace(joined, dominance=min(run.dominance for run in spaces))
    if any(run.is_for_head for run in spaces):
        return replace(joined, **_of_all_runs(spaces))
    if all(run.is_hopeless for run in spaces):
        return replace(joined, n_lost=max(0, len(channels) - max(run.rank for run in spaces)))
    if not (lacking := [run for run in spaces if run.patterns]):
        return joined

    names = [name for name in lacking[0].patterns if all(name in run.patterns for run in lacking)]
    scale = np.array([[lacking[0].scale[name]] for name in names])
    shapes = [np.array([run.patterns[name] for name in names]) / scale for run in lacking]
    bases = np.hstack([np.linalg.qr(shape)[0] for shape in shapes])
    vectors, sizes, _ = np.linalg.svd(bases, full_matrices=False)
    if not (count := int(np.sum(sizes**2 > _SHARED * len(spaces)))):
        return joined
    n_lost = min(count, *(run.n_lost for run in spaces))
    return replace(
        joined,
        n_lost=n_lost,
        n_weak=count - n_lost,
        is_average=all(run.is_average for run in spaces),
        referenced=min((run.referenced for run in spaces), key=len),
        is_exact=all(run.is_exact and run.channels == channels for run in spaces),
        patterns=dict(zip(names, (vectors[:, :count] * scale).tolist(), strict=True)),
        scale=lacking[0].scale,
        give_back=min(run.give_back for run in lacking),
        edges=list(dict.fromkeys(pair for run in lacking for pair in run.edges)),
    )


def _of_all_runs(runs: Sequence[Subspace]) -> dict[str, Any]:
    """One lead field serves all runs, so it loses the patterns of every solution."""
    own = [run.patterns for run in runs if run.patterns]
    names = [name for name in own[0] if all(name in one for one in own)] if own else []
    patterns = {name: [value for one in own for value in one[name]] for name in names}
    return {"patterns": patterns, "n_lost": max(run.n_lost for run in runs), "is_for_head": True}


def rank_remarks(subspace: Subspace, modality: Modality) -> list[Remark]:
    """Say what the channels have lost, and what to beware of."""
    remarks, channels, rank = [], len(subspace.channels), subspace.rank
    reference = _reference(subspace, modality)
    if (count := subspace.n_lost - len(subspace.referenced)) > 0:
        also = f"they have {reference}, and " if subspace.referenced else ""
        removed = {"count": count, "component": modality.component}
        remarks.append(COMPONENTS_REMOVED(channels=channels, rank=rank, reference=also, **removed))
    elif subspace.referenced:
        remarks.append(AVERAGE_REFERENCE(channels=channels, rank=rank, reference=reference))
    if subspace.referenced and _is_ambiguous(subspace):
        one = "a reference" if modality.has_reference else "the mean that was subtracted"
        remarks.append(FEW_REFERENCED(count=min(map(len, subspace.referenced)), reference=one))
    if count > 1 and 4 * count > channels:
        remarks.append(MUCH_REMOVED(count=count, channels=channels))
    if subspace.n_weak:
        remarks.append(WEAK_REMOVED(count=subspace.n_weak, cause=modality.weakening))
    if subspace.dominance > DOMINANT:
        remarks.append(WEAK_LEFT(share=subspace.weak_share, cause=modality.weakening))
    return remarks


def _reference(subspace: Subspace, modality: Modality) -> str:
    """Return the references in words."""
    if not subspace.is_average:
        return "a common reference"
    name = "an average reference" if modality.has_reference else "their mean subtracted"
    groups = subspace.referenced
    if len(groups) == 1 and set(groups[0]) >= set(subspace.channels):
        return name
    spans = [f"{group[0]} to {group[-1]}" for group in groups if group]
    return f"{name} within {'each of ' * (len(spans) > 1)}{listing(spans)}"


def _is_ambiguous(subspace: Subspace) -> bool:
    """Tell whether a reference may have made edges that cannot be told from real ones."""
    fewest = min(map(len, subspace.referenced))
    if fewest > FEW_CHANNELS:
        return False
    if not subspace.is_exact:
        return bool(subspace.edges) or subspace.give_back < 1
    neighbours = defaultdict(set)
    for first, second in subspace.edges:
        neighbours[first].add(second)
        neighbours[second].add(first)
    # A channel that is joined to half of the others looks like one joined to the other half.
    has_hub = any(2 * len(own) >= fewest - 1 for own in neighbours.values())
    # A reference that weighs on only three channels looks like edges between them all.
    has_triangle = any(neighbours[first] & neighbours[second] for first, second in subspace.edges)
    return has_hub or has_triangle or (bool(subspace.edges) and fewest < _FEWEST_IDENTIFIED)
