"""The plan's choice of channels where every graph must have the same ones.

A different conditioning set is a different hypothesis. Variables of tables are settled alike.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import median_high

from ggmts.cohort.draft import Draft, Member, some_ids
from ggmts.errors import InputError, listing

_MOST_EXCLUDED = 0.25


def common_channels(
    draft: Draft, order: Sequence[str], labels: Mapping[str, str], noun: str = "channel"
) -> list[str]:
    """Return the keys that all recordings can use, excluding recordings that cost too many."""
    usual = usual_channels(draft, order, labels, noun)
    _exclude_costly(draft, usual, labels, noun)
    lacking = {key: [m for m in draft.active if not m.can_use(key)] for key in usual}
    draft.warnings += [
        f"Dropped {labels[key]} from every recording: it is missing or unusable in "
        f"{some_ids(members)}."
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
        draft.notes.append(
            f"Left out {listing(rare, 30)}: fewer than half of the recordings can use them."
        )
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
        advice = " Set common_channels: auto to let each keep its own." * (noun == "channel")
        draft.warnings.append(f"The recordings have few usable {noun}s in common.{advice}")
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
