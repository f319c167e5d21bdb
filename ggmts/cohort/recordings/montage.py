"""The cohort's nodes: channels matched by name, regions, and each recording's rows for them."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ggmts.cohort.channels import common_channels, usual_channels
from ggmts.cohort.draft import Draft, Member
from ggmts.cohort.recordings.own_channels import settle_own_channels
from ggmts.cohort.records import RecordingSummary
from ggmts.errors import listing
from ggmts.io.channels.names import channel_keys
from ggmts.timeseries.project.nodes import find_name, known_pairs, resolve_regions
from ggmts.timeseries.settings import Settings


def match_names(draft: Draft[RecordingSummary]) -> dict[str, str]:
    """Match channels across spellings. Return their keys, in the usual order, and their names."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    orders: Counter[tuple[str, ...]] = Counter()
    for member in draft.active:
        key_of = _keys(member)
        member.rows = {key_of[name]: row for row, name in enumerate(member.found.names)}
        orders[tuple(key_of.values())] += 1
        for name, key in key_of.items():
            spellings[key][name] += 1
    order = dict.fromkeys(key for keys, _ in orders.most_common() for key in keys)
    labels = {key: spellings[key].most_common(1)[0][0] for key in order}
    clashes = Counter(labels.values())
    return {key: name if clashes[name] == 1 else key for key, name in labels.items()}


def settle_nodes(
    draft: Draft[RecordingSummary], labels: Mapping[str, str], settings: Settings
) -> tuple[list[str], Settings]:
    """Return the cohort's channels, and the settings without those that it has dropped."""
    everything, order = list(labels.values()), list(labels)
    regions = resolve_regions(settings.nodes, everything, "config") if settings.nodes else None
    if regions:
        wanted = {channel for group in regions.values() for channel in group}
        if others := [name for name in everything if name not in wanted]:
            draft.warnings.append(f"Left out {listing(others, 30)}: in no node.")
        order = [key for key in order if labels[key] in wanted]
    _find_unusable(draft, order)
    if draft.config["common_channels"] == "auto":
        keys = settle_own_channels(draft, order, labels)
    elif draft.config["common_channels"]:
        keys = common_channels(draft, order, labels)
    else:
        keys = usual_channels(draft, order, labels)
        draft.warnings.append(
            "common_channels is false: each recording is conditioned on its own usable channels, "
            "so the hypotheses differ where those do."
        )
    for member in draft.active:
        member.orders.names = {name: labels[key] for name, key in _keys(member).items()}
        member.orders.unusable = {
            labels[k]: member.unusable[k] for k in keys if k in member.unusable
        }
        member.orders.subspace = member.found.subspace.renamed(member.orders.names)
    names = [labels[key] for key in keys]
    settings = _restrict(draft, settings, regions, everything, names)
    draft.manifest.nodes = list(settings.nodes or names)
    draft.manifest.positions = _positions(draft, settings, {labels[key]: key for key in keys})
    return names, settings


def _keys(member: Member[RecordingSummary]) -> dict[str, str]:
    return dict(zip(member.found.nodes, channel_keys(member.found.nodes), strict=True))


def _find_unusable(draft: Draft[RecordingSummary], keys: Sequence[str]) -> None:
    """Give each member its reasons. The conditions of one recording get the same channels."""
    siblings = defaultdict(list)
    for member in draft.active:
        found, key_of = member.found, _keys(member)
        wanted = {name for name, key in key_of.items() if key in keys}
        twins = [pair for pair in found.subspace.twins if set(pair) <= wanted]
        member.bridged = {key_of[name] for pair in twins for name in pair}
        lost = found.unusable | found.subspace.redundant_among(wanted)
        reasons = {key_of[name]: why for name, why in lost.items()}
        member.unusable = {
            key: reasons.get(key, "not in the recording")
            for key in keys
            if key not in member.rows or key in reasons
        }
        if member.entry.condition is not None:
            siblings[tuple(excerpt.path for excerpt in member.excerpts)].append(member)
    for members in siblings.values():
        lost = {
            key: f"{reason}, in the condition {member.entry.condition}"
            for member in members
            for key, reason in member.unusable.items()
        }
        bridged = set().union(*(member.bridged for member in members))
        for member in members:
            member.unusable, member.bridged = lost | member.unusable, bridged


def _restrict(
    draft: Draft[RecordingSummary],
    settings: Settings,
    regions: dict[str, list[str]] | None,
    everything: list[str],
    names: list[str],
) -> Settings:
    """Take the dropped channels out of the regions and of the known edges."""
    before, nodes = list(regions or everything), None
    known_pairs(settings, before)
    if regions:
        nodes = {node: [c for c in group if c in names] for node, group in regions.items()}
        if empty := [node for node, group in nodes.items() if not group]:
            draft.warnings.append(f"Dropped the nodes {listing(empty)}: no channel is left.")
        nodes = {node: group for node, group in nodes.items() if group}
    known: dict[str, Any] = {}
    for option in ("known_present", "known_absent"):
        pairs = [
            [find_name(end, before) for end in pair] for pair in getattr(settings, option) or []
        ]
        known[option] = [pair for pair in pairs if set(pair) <= set(nodes or names)] or None
    return replace(settings, nodes=nodes, **known)


def _positions(
    draft: Draft[RecordingSummary], settings: Settings, keys: Mapping[str, str]
) -> dict[str, list[float]]:
    """Return the nodes' positions in the first recording that has them all."""
    for member in draft.active:
        key_of = _keys(member)
        known = {key_of[name]: point for name, point in member.found.positions.items()}
        if all(key in known for key in keys.values()):
            groups = settings.nodes or {name: [name] for name in keys}
            return {
                node: np.mean([known[keys[str(channel)]] for channel in group], axis=0).tolist()
                for node, group in groups.items()
            }
    return {}
