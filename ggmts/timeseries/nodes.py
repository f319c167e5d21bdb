"""Which channels make up each node, and which pairs are known in advance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ggmts.core.arrays import BoolArray
from ggmts.core.divergence import pair_indices
from ggmts.core.naming import name_at
from ggmts.errors import InputError
from ggmts.io.channels.names import channel_key
from ggmts.remarks import Remark, warning
from ggmts.timeseries.settings import Pairs, Regions, Settings

IN_NO_NODE = warning(
    "channels_in_no_node",
    "Left out {channels}: in no node, so the graph is not conditioned on them.",
    "Channels that are in no node were left out, so the graph is not conditioned on them.",
)


@dataclass(frozen=True)
class Nodes:
    """The graph's nodes, and the channels behind them."""

    wanted: dict[str, list[str]]
    """The channels of each node, usable or not."""
    are_regions: bool
    dropped: dict[str, str]
    """Those of the channels that cannot be used, each with its reason."""
    left_out: dict[str, str]
    """The channels that are no part of the graph, each with its reason."""
    remarks: list[Remark]
    regions: list[str] = field(default_factory=list)
    """With a head model, these are the nodes, and `wanted` has each channel by itself."""

    @cached_property
    def names(self) -> list[str]:
        return self.regions or list(self.wanted)

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """The usable channels of each node that has any."""
        usable = {
            node: [channel for channel in group if channel not in self.dropped]
            for node, group in self.wanted.items()
        }
        return {node: group for node, group in usable.items() if group}

    @cached_property
    def channels(self) -> list[str]:
        """The usable channels, node by node."""
        return [channel for group in self.members.values() for channel in group]

    @cached_property
    def unusable(self) -> dict[str, str]:
        """The nodes that cannot be tested, each with its reason."""
        return {
            node: "it has no usable channel" if self.are_regions else self.dropped[node]
            for node in self.wanted
            if node not in self.members and not self.regions
        }

    @cached_property
    def kept(self) -> list[int]:
        """The places, among all nodes, of those that can be tested."""
        unusable = self.unusable
        return [index for index, name in enumerate(self.names) if name not in unusable]

    @cached_property
    def usable(self) -> list[str]:
        """Their names."""
        names = self.names
        return [names[index] for index in self.kept]

    @cached_property
    def usable_pairs(self) -> BoolArray:
        """Which pairs of all nodes can be tested."""
        is_kept = np.zeros(len(self.names), dtype=bool)
        is_kept[self.kept] = True
        first, second = pair_indices(len(is_kept))
        return is_kept[first] & is_kept[second]

    def without(self, reasons: Mapping[str, str], source: str) -> "Nodes":
        """Return the nodes without some channels. Refuse if fewer than two nodes are left."""
        own = {channel for group in self.wanted.values() for channel in group}
        further = {name: why for name, why in reasons.items() if name in own}
        nodes = replace(self, dropped=self.dropped | further | self.dropped) if further else self
        if len(nodes.members) < 2:
            shown = "".join(f" {name}: {why}." for name, why in list(nodes.dropped.items())[:5])
            raise InputError(
                f"{source}: a graph needs at least two usable nodes, and there "
                f"{'is one' if nodes.members else 'are none'}.{shown} Check the channels."
            )
        return nodes


@dataclass(frozen=True)
class Known:
    """The pairs that are settled in advance, and are not tested."""

    present: BoolArray
    absent: BoolArray

    @property
    def either(self) -> BoolArray:
        return self.present | self.absent


def group_channels(
    channels: Sequence[str], regions: Regions | None, left_out: dict[str, str], source: str
) -> Nodes:
    """Group the channels into nodes. Without regions, each channel is one."""
    if regions is None:
        return Nodes({name: [name] for name in channels}, False, {}, left_out, [])
    wanted = resolve_regions(regions, channels, source)
    placed = {channel for group in wanted.values() for channel in group}
    others = [name for name in channels if name not in placed]
    return Nodes(wanted, True, {}, left_out, [IN_NO_NODE(channels=others)] if others else [])


def known_among(nodes: Nodes, settings: Settings) -> Known:
    """Return which pairs of the usable nodes are settled in advance."""
    usable = nodes.usable_pairs
    return Known(*(mask[usable] for mask in known_pairs(settings, nodes.names)))


def find_name(wanted: str | int, names: Sequence[str]) -> str | None:
    """Return the name that a user means: as typed, by position, or under another spelling."""
    wanted = name_at(wanted, names)
    if wanted in names:
        return wanted
    matches = [name for name in names if channel_key(name) == channel_key(wanted)]
    return matches[0] if len(matches) == 1 else None


def resolve_regions(regions: Regions, channels: Sequence[str], source: str) -> dict[str, list[str]]:
    """Return each region's channels under the recording's own names."""
    resolved: dict[str, list[str]] = {}
    owner: dict[str, str] = {}
    for region, wanted in regions.items():
        listed = _listed(wanted)
        if not listed:
            raise InputError(f"nodes: {region!r} has no channels. List some, or remove it.")
        for item in listed:
            if (channel := find_name(item, channels)) is None:
                raise InputError(
                    f"{source}: node {region!r} lists {item!r}, which is not among the channels "
                    f"({_some(channels)}). Correct the name, or remove it from the node."
                )
            if channel in owner:
                raise InputError(
                    f"nodes: channel {channel} is in both {owner[channel]!r} and {region!r}. "
                    "List each channel once."
                )
            owner[channel] = region
            resolved.setdefault(str(region), []).append(channel)
    return resolved


def known_pairs(settings: Settings, names: Sequence[str]) -> tuple[BoolArray, BoolArray]:
    """Return masks, over all pairs, of the edges known to be present and to be absent."""
    present = _pair_mask("known_present", settings.known_present, names)
    absent = _pair_mask("known_absent", settings.known_absent, names)
    if (both := np.flatnonzero(present & absent)).size:
        first, second = (names[ends[both[0]]] for ends in pair_indices(len(names)))
        raise InputError(f"{first}–{second} is in both known_present and known_absent. Choose one.")
    return present, absent


def _pair_mask(option: str, pairs: Pairs | None, names: Sequence[str]) -> BoolArray:
    if pairs is None:
        return np.zeros(len(names) * (len(names) - 1) // 2, dtype=bool)
    marked = np.zeros((len(names),) * 2, dtype=bool)
    for pair in pairs:
        ends = [find_name(end, names) for end in _listed(pair)]
        if len(ends) != 2 or ends[0] is None or ends[1] is None or ends[0] == ends[1]:
            raise InputError(
                f"{option}: {pair!r} is not a pair of different nodes. Choose from {_some(names)}."
            )
        marked[names.index(ends[0]), names.index(ends[1])] = True
    return (marked | marked.T)[pair_indices(len(names))]


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:24]) + (", …" if len(names) > 24 else "")
