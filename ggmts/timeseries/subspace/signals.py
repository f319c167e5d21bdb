"""The signals that stand for the nodes, once the subspace has had its say."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from ggmts.core.arrays import ComplexArray, IndexArray
from ggmts.errors import InputError, listing
from ggmts.remarks import Remark, note, warning
from ggmts.timeseries.project.modality import Modality, modality_of
from ggmts.timeseries.project.montage import Montage
from ggmts.timeseries.project.nodes import Nodes
from ggmts.timeseries.subspace.diagnosis import DOMINANT, FEW_CHANNELS
from ggmts.timeseries.subspace.precision import Lost
from ggmts.timeseries.subspace.record import Subspace
from ggmts.timeseries.subspace.transforms import transforms_of
from ggmts.timeseries.transform.spectrum import Spectrum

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
    "too many. Remove fewer components, or use regions or fewer channels.",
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
    'person. Give ggmts data with less removed, or compare groups with measures=["shrunk"].',
    "One combination of channels with little signal holds much of the partial coherence.",
)
PRINCIPAL_COMPONENTS = warning(
    "principal_components",
    "The {channels} channels have a rank of only {rank}, as after {cause}. So each region "
    "is represented by its leading principal components, {count} in all.",
    "The rank is so low that each region is represented by its leading principal components.",
)


@dataclass(frozen=True)
class Signals:
    """The Fourier coefficients of the usable nodes: `rows` of `values`, node by node."""

    spectrum: Spectrum
    nodes: Nodes
    values: ComplexArray
    rows: IndexArray
    members: dict[str, list[str]]
    """The names of each node's rows."""
    subspace: Subspace
    """Of the rows."""
    lost: Lost | None
    remarks: list[Remark]
    transforms: dict[str, str] = field(default_factory=dict)
    """What was done to the recording before ggmts got it."""

    @property
    def sizes(self) -> list[int]:
        return [len(names) for names in self.members.values()]

    @property
    def rank(self) -> int:
        """The number of rows, less the lost and the weak directions."""
        return len(self.rows) - (self.lost.count if self.lost else 0)


def signals_of(nodes: Nodes, spectrum: Spectrum, whole: Subspace) -> Signals:
    """Drop the redundant channels, and carry the recording's lost rank over to the others."""
    recording = spectrum.recording
    nodes = nodes.without(whole.redundant_among(nodes.channels), recording.source)
    row = {name: index for index, name in enumerate(recording.names)}
    rows = np.array([row[name] for name in nodes.channels])
    subspace = whole.among(nodes.channels)
    modality, montage = modality_of(recording), Montage.of(recording, nodes.channels)
    if subspace.is_hopeless:
        signals = _leading_components(nodes, spectrum, rows, subspace.rank, modality)
    else:
        lost, said = subspace.lost(nodes.channels), _remarks(subspace, modality)
        signals = Signals(
            spectrum, nodes, spectrum.values, rows, nodes.members, subspace, lost, said
        )
    # A head model undoes any common reference, and refuses the other montages.
    of_montage = [] if nodes.head else montage.warnings(bool(whole.referenced))
    remarks = [*of_montage, *signals.remarks]
    return replace(signals, remarks=remarks, transforms=transforms_of(montage, whole, spectrum))


def _remarks(subspace: Subspace, modality: Modality) -> list[Remark]:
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


def _leading_components(
    nodes: Nodes, spectrum: Spectrum, rows: IndexArray, rank: int, modality: Modality
) -> Signals:
    """Replace each region's channels by its principal components, half the rank in all.

    With all their channels, a few regions would span the whole recording and fix the rest.
    """
    sizes = [len(group) for group in nodes.members.values()]
    if max(sizes) == 1:
        dropped = f" (without {listing(nodes.dropped)})" if nodes.dropped else ""
        raise InputError(
            f"{spectrum.recording.source}: its {len(rows)} channels{dropped} have a rank of only "
            f"{rank}, as after {modality.low_rank}. That is too little for channels to be nodes. "
            "Group them into regions with nodes, or pick fewer channels: "
            f"about {max(2, rank // 2)}, evenly spread."
        )
    components, members = [], {}
    for region, own in zip(nodes.members, np.split(rows, np.cumsum(sizes)[:-1]), strict=True):
        count = max(1, rank * len(own) // (2 * len(rows)))
        parts = spectrum.probe[own].view(float)
        scale = np.linalg.norm(parts, axis=1, keepdims=True)
        vectors = np.linalg.svd(parts / scale, full_matrices=False)[0][:, :count]
        components.append((vectors / scale).T @ spectrum.values[own])
        members[region] = [f"{region} component {index + 1}" for index in range(count)]
    values, names = np.vstack(components), [name for own in members.values() for name in own]
    cause = modality.low_rank
    remarks = [PRINCIPAL_COMPONENTS(channels=len(rows), rank=rank, count=len(names), cause=cause)]
    every = np.arange(len(names))
    return Signals(spectrum, nodes, values, every, members, Subspace(names), None, remarks)
