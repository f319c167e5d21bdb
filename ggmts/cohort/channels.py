"""The cohort's channels: matched by name, and chosen so that its graphs can be compared.

A graph without a channel shows the paths through it as direct edges. That is harmless while the
gaps fall on all groups and conditions alike. Variables of tables are settled in the same way.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np
from scipy import special

from ggmts.cohort.draft import Draft, Member, some_ids
from ggmts.cohort.records import RecordingSummary
from ggmts.errors import InputError, listing
from ggmts.io.channels.names import channel_key, channel_keys
from ggmts.remarks import note, warning
from ggmts.timeseries.nodes import find_name, known_pairs, resolve_regions
from ggmts.timeseries.settings import Settings

_MOST_EXCLUDED = 0.25  # of the recordings

_NOT_COMMON = warning(
    "channel_not_common",
    "Dropped {channels} from every recording: it is missing or unusable in {ids}.",
)
_RARE = note(
    "rare_channels", "Left out {channels:30}: fewer than half of the recordings can use them."
)
_FEW_COMMON_CHANNELS = warning(
    "few_common_channels",
    'The recordings have few usable channels in common. Set {=common_channels:"auto"} to let each '
    "keep its own.",
)
_FEW_COMMON_VARIABLES = warning(
    "few_common_variables", "The recordings have few usable variables in common."
)
_IN_NO_NODE = warning("channels_in_no_node", "Left out {channels:30}: in no node.")
_EACH_ITS_OWN = warning(
    "own_channels",
    "common_channels is false: each recording is conditioned on its own usable channels, so the "
    "hypotheses differ where those do.",
)
_EMPTY_NODES = warning("empty_nodes", "Dropped the nodes {nodes:8}: no channel is left.")
_GAPS = note(
    "channel_gaps",
    "Some of the {total} recordings cannot use {counts:12}. Only those channels' pairs are "
    "untested there; recordings.tsv gives the reasons.",
)
_POOR = warning(
    "far_fewer_channels",
    "{count} recordings have far fewer channels than the others ({ids}), so their graphs show more "
    "edges. Set {=common_channels:true} to give all the same.",
)
_CONFOUNDED = warning(
    "channel_goes_with_design",
    "Dropped {channels:30} from every recording: missing, bad or bridged for {evidence}, which "
    "would pass for a difference between the {factor}s.",
)
_MONTAGES_DIFFER = warning(
    "montages_differ",
    "The recordings of {people:8} have different montages, so they cannot share their spatial "
    "filters, and their conditions may differ for that reason.",
)
_BRAIN_REGIONS = note(
    "brain_regions",
    "Analysed {count} brain regions. Each person keeps their own channels, and all their "
    "conditions have the same spatial filters.",
)

_LEVEL = 0.05  # for all channels and pairs of groups or conditions together
_GLARING = 0.75  # a difference in share that counts even in groups too small for a test


def common_channels(
    draft: Draft, order: Sequence[str], labels: Mapping[str, str], noun: str = "channel"
) -> list[str]:
    """Return the keys that all recordings can use, excluding recordings that cost too many."""
    usual = usual_channels(draft, order, labels, noun)
    _exclude_costly(draft, usual, labels, noun)
    lacking = {key: [m for m in draft.active if not m.can_use(key)] for key in usual}
    draft.remarks += [
        _NOT_COMMON(channels=[labels[key]], ids=some_ids(members))
        for key, members in lacking.items()
        if members
    ]
    common = [key for key in usual if not lacking[key]]
    require_two(common, noun)
    return common


def usual_channels(
    draft: Draft, order: Sequence[str], labels: Mapping[str, str], noun: str = "channel"
) -> list[str]:
    """Return the keys for which at least half of the recordings have data."""
    active = draft.active
    counts = Counter(key for member in active for key in member.rows)
    usual = [key for key in order if 2 * counts[key] >= len(active)]
    if rare := [labels[key] for key in order if 2 * counts[key] < len(active)]:
        draft.say(_RARE(channels=rare))
    require_two(usual, noun)
    return usual


def _exclude_costly(draft: Draft, usual: list[str], labels: Mapping[str, str], noun: str) -> None:
    """Exclude the costliest recording, again and again, until enough channels are left.

    If that takes more than a quarter of the cohort, stop where recordings × channels is largest.
    """
    active = draft.active
    lacks = {member: [key for key in usual if not member.can_use(key)] for member in active}
    typical = median_high(len(usual) - len(lacks[member]) for member in active)
    target = max(2, draft.config["min_channel_share"] * typical)
    counts = Counter(key for member in active for key in lacks[member])
    troubled, sizes = [member for member in active if lacks[member]], [len(usual) - len(counts)]
    leaving: list[Member] = []
    while sizes[-1] < target and troubled and len(leaving) < len(active) - 1:
        worst = max(troubled, key=lambda member: sum(1 / counts[key] for key in lacks[member]))
        counts.subtract(lacks[worst])
        troubled.remove(worst)
        leaving.append(worst)
        sizes.append(len(usual) - len(+counts))
    if len(leaving) > max(1, _MOST_EXCLUDED * len(active)):
        best = max(range(len(sizes)), key=lambda k: (sizes[k] > 1) * (len(active) - k) * sizes[k])
        leaving = leaving[:best]
        draft.say(_FEW_COMMON_CHANNELS() if noun == "channel" else _FEW_COMMON_VARIABLES())
    for member in leaving:
        member.entry.exclude(
            "costs_channels",
            f"It would cost the cohort too many of its {len(usual)} {noun}s: it lacks "
            f"{listing(labels[key] for key in lacks[member])}. Lower min_channel_share to keep it.",
        )


def require_two(keys: Sequence[str], noun: str) -> None:
    """Refuse a cohort whose graphs would have no pair."""
    if len(keys) < 2:
        raise InputError(
            f"the recordings have {len(keys)} usable {noun}s in common, and a graph needs 2. "
            f"Give the {noun}s the same names in every file, or analyse the files separately."
        )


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
            draft.say(_IN_NO_NODE(channels=others))
        order = [key for key in order if labels[key] in wanted]
    _find_unusable(draft, order)
    if draft.config["common_channels"] == "auto":
        keys = settle_own_channels(draft, order, labels)
    elif draft.config["common_channels"]:
        keys = common_channels(draft, order, labels)
    else:
        keys = usual_channels(draft, order, labels)
        draft.say(_EACH_ITS_OWN())
    for member in draft.active:
        member.job.names = {name: labels[key] for name, key in _keys(member).items()}
        member.unusable = {labels[k]: member.unusable[k] for k in keys if k in member.unusable}
    names = [labels[key] for key in keys]
    settings = _restrict(draft, settings, regions, everything, names)
    draft.manifest.nodes = list(settings.nodes or names)
    draft.manifest.positions = _positions(draft, settings, {labels[key]: key for key in keys})
    return names, settings


def _keys(member: Member[RecordingSummary]) -> dict[str, str]:
    return dict(zip(member.facts.nodes, channel_keys(member.facts.nodes), strict=True))


def _find_unusable(draft: Draft[RecordingSummary], keys: Sequence[str]) -> None:
    """Give each member its reasons. The conditions of one recording get the same channels."""
    siblings = defaultdict(list)
    for member in draft.active:
        found, key_of = member.facts, _keys(member)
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
            draft.say(_EMPTY_NODES(nodes=empty))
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


def settle_own_channels(
    draft: Draft[RecordingSummary], order: Sequence[str], labels: Mapping[str, str]
) -> list[str]:
    """Return the keys of the cohort's channels, excluding recordings that have too few."""
    keys = usual_channels(draft, _unconfounded(draft, order, labels), labels)
    if _exclude_poor(draft, keys, labels):
        keys = _unconfounded(draft, keys, labels)
    keys = [key for key in keys if any(member.can_use(key) for member in draft.active)]
    require_two(keys, "channel")
    active = draft.active
    gaps = {key: sum(not member.can_use(key) for member in active) for key in keys}
    if shown := [
        f"{labels[k]} ({gaps[k]})" for k in sorted(gaps, key=lambda k: -gaps[k]) if gaps[k]
    ]:
        draft.say(_GAPS(total=len(active), counts=shown))
    return keys


def _exclude_poor(
    draft: Draft[RecordingSummary], keys: Sequence[str], labels: Mapping[str, str]
) -> bool:
    """Exclude the few recordings that have far fewer channels than most. Tell if there are any."""
    counts = {member: sum(map(member.can_use, keys)) for member in draft.active}
    least = math.floor(draft.config["min_channel_share"] * median_high(counts.values()))
    poor = [member for member, count in counts.items() if count < max(2, least)]
    if len(poor) > max(1, _MOST_EXCLUDED * len(counts)):
        draft.say(_POOR(count=len(poor), ids=some_ids(poor)))
        poor = [member for member in poor if counts[member] < 2]
    for member in poor:
        missing = [labels[key] for key in keys if not member.can_use(key)]
        member.entry.exclude(
            "few_channels",
            f"It can use only {counts[member]} of the cohort's {len(keys)} channels: it lacks "
            f"{listing(missing)}. Lower min_channel_share to keep it.",
        )
    return bool(poor)


def _unconfounded(
    draft: Draft[RecordingSummary], keys: Sequence[str], labels: Mapping[str, str]
) -> list[str]:
    """Return the keys without those that one group, or one condition, lacks more often."""
    levels: dict[tuple[str, str], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for member in draft.active:
        # A person's runs are no independent evidence. A bridge spoils both of its ends.
        entry, spoilt = member.entry, _spoilt(member, keys)
        levels["group", entry.group][entry.subject or entry.id] |= spoilt
        if entry.condition not in (None, entry.group):
            levels["condition", str(entry.condition)][entry.subject or entry.id] |= spoilt
    suspects = set().union(*(lost for people in levels.values() for lost in people.values()))
    pairs = [pair for pair in combinations(levels, 2) if pair[0][0] == pair[1][0]]
    dropped: dict[str, tuple[str, str]] = {}
    for key in filter(suspects.__contains__, keys):
        lacks = {at: {who: key in lost for who, lost in levels[at].items()} for at in levels}
        for pair in pairs:
            if _differ(lacks[pair[0]], lacks[pair[1]], _LEVEL / len(suspects) / len(pairs)):
                counts = [
                    f"{sum(lacks[at].values())} of {len(lacks[at])} in {at[1]}" for at in pair
                ]
                dropped.setdefault(key, (pair[0][0], " but ".join(counts)))
    for why in dict.fromkeys(dropped.values()):
        channels = [labels[key] for key in dropped if dropped[key] == why]
        draft.say(_CONFOUNDED(channels=channels, factor=why[0], evidence=why[1]))
    return [key for key in keys if key not in dropped]


def _spoilt(member: Member[RecordingSummary], keys: Sequence[str]) -> set[str]:
    return {key for key in keys if not member.can_use(key) or key in member.bridged}


def _differ(first: Mapping[str, bool], second: Mapping[str, bool], level: float) -> bool:
    """Tell whether two groups lack a channel unequally, by Fisher's test or the sign test."""
    (a, m), (b, n) = ((sum(group.values()), len(group)) for group in (first, second))
    if max(a, b) >= 2 and abs(a / m - b / n) >= _GLARING and min(m, n) > 1:
        return True
    ways = {k: math.comb(m, k) * math.comb(n, a + b - k) for k in range(a + b + 1)}
    fisher = sum(w for w in ways.values() if w <= ways[a]) / math.comb(m + n, a + b)
    changes = [first[who] for who in first if who in second and first[who] != second[who]]
    rarer = min(sum(changes), len(changes) - sum(changes))
    sign = 2 * special.bdtr(rarer, len(changes), 0.5) if changes else 1
    return bool(min(fisher, sign) <= level)


def settle_regions(draft: Draft[RecordingSummary]) -> None:
    """Let everyone keep their own montage, and give each person one set of channels and filters."""
    people = defaultdict(list)
    for member in draft.active:
        montage = frozenset(map(channel_key, member.facts.nodes))
        people[member.entry.subject or member.excerpts[0].path, montage].append(member)
    for members in people.values():
        lost = {
            channel_key(name): f"{reason}, in {member.entry.id}"
            for member in members
            for name, reason in (member.found.unusable | member.facts.subspace.redundant).items()
        }
        for member in members:
            names, job = member.found.names, member.job
            job.names = {name: name for name in member.facts.nodes}
            job.same_filters = sorted(other.folder.name for other in members)
            member.unusable = {n: lost[channel_key(n)] for n in names if channel_key(n) in lost}

    montages = Counter(person for person, _ in people)
    if changed := [Path(person).name for person, count in montages.items() if count > 1]:
        draft.say(_MONTAGES_DIFFER(people=changed))
    regions = list(dict.fromkeys(name for m in draft.active for name in m.facts.regions))
    draft.manifest.nodes = regions
    draft.say(_BRAIN_REGIONS(count=len(regions)))
