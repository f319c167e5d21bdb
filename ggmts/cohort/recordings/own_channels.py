"""`common_channels: auto`: each recording keeps the channels that it can use.

A graph without a channel shows the paths through it as direct edges. That is harmless while the
gaps fall on the groups alike, so a channel whose gaps go with the groups is dropped from all.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import combinations
from statistics import median_high

from scipy import special

from ggmts.cohort.channels import require_two, usual_channels
from ggmts.cohort.draft import Draft, Member, some_ids
from ggmts.cohort.records import RecordingSummary
from ggmts.errors import listing

_LEVEL = 0.05  # for all channels and pairs of groups together
_GLARING = 0.75  # a difference in share that counts even in groups too small for a test
_MOST_EXCLUDED = 0.25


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
        draft.notes.append(
            f"Some of the {len(active)} recordings cannot use {listing(shown, 12)}. Only those "
            "channels' pairs are untested there; recordings.tsv gives the reasons."
        )
    return keys


def _exclude_poor(
    draft: Draft[RecordingSummary], keys: Sequence[str], labels: Mapping[str, str]
) -> bool:
    """Exclude the few recordings that have far fewer channels than most. Tell if there are any."""
    counts = {member: sum(map(member.can_use, keys)) for member in draft.active}
    least = math.floor(draft.config["min_channel_share"] * median_high(counts.values()))
    poor = [member for member, count in counts.items() if count < max(2, least)]
    if len(poor) > max(1, _MOST_EXCLUDED * len(counts)):
        draft.warnings.append(
            f"{len(poor)} recordings have far fewer channels than the others ({some_ids(poor)}), "
            "so their graphs show more edges. Set common_channels: true to give all the same."
        )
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
    """Return the keys without those that are missing more often in one group than in another."""
    groups: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for member in draft.active:
        # A person's runs are no independent evidence. A bridge spoils both of its ends.
        person = member.entry.subject or member.entry.id
        groups[member.entry.group][person] |= _spoilt(member, keys)
    suspects = set().union(*(lost for people in groups.values() for lost in people.values()))
    pairs = list(combinations(groups, 2))
    dropped: dict[str, str] = {}
    for key in filter(suspects.__contains__, keys):
        lacks = {g: {who: key in lost for who, lost in groups[g].items()} for g in groups}
        for pair in pairs:
            if _differ(lacks[pair[0]], lacks[pair[1]], _LEVEL / len(suspects) / len(pairs)):
                counts = [f"{sum(lacks[g].values())} of {len(lacks[g])} in {g}" for g in pair]
                dropped.setdefault(key, " but ".join(counts))
    for evidence in dict.fromkeys(dropped.values()):
        names = listing([labels[key] for key in dropped if dropped[key] == evidence], 30)
        draft.warnings.append(
            f"Dropped {names} from every recording: missing, bad or bridged for {evidence}, "
            "which would pass for a difference between the groups."
        )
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
