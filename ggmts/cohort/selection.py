"""Slips in the choice of trials that only show once the whole cohort has been read."""

from ggmts.cohort.draft import Draft, Member
from ggmts.cohort.manifest import list_reasons
from ggmts.cohort.records import Summary
from ggmts.errors import InputError, listing
from ggmts.io.repeats import overlapping
from ggmts.io.segments.events import EVENTS_ABSENT, plain_label
from ggmts.remarks import EACH_RUN, Remark, warning

_LABEL_UNUSED = warning(
    "label_unused",
    "No recording has the event {labels:8}. Check the spelling.",
    "An event that was asked for is in no recording.",
)
_SAME_SAMPLES = warning(
    "same_samples",
    "These graphs are made from the same samples, in part or whole: {pairs:6}. That hides "
    "differences, or counts evidence twice. Check the events, the times and the files.",
    "Some graphs are made from the same samples.",
)


def check_selection(draft: Draft[Summary]) -> list[Remark]:
    """Refuse conditions and labels that choose nothing, and warn of samples that count twice."""
    _refuse_empty_conditions(draft)
    members, remarks = draft.active, []
    if unused := [repr(label) for label in _unused_labels(members)]:
        # One person, as in a job of a cluster, may well lack a sleep stage.
        if len({member.entry.subject or member.entry.id for member in members}) > 1:
            raise InputError(
                f"no recording has the event {listing(unused)}. Correct the spelling, or remove it."
            )
        remarks.append(_LABEL_UNUSED(labels=unused))
    if pairs := overlapping([member.found.fingerprint for member in members]):
        ids = [member.entry.id for member in members]
        remarks.append(_SAME_SAMPLES(pairs=[f"{ids[one]} and {ids[two]}" for one, two in pairs]))
    return remarks


def _refuse_empty_conditions(draft: Draft[Summary]) -> None:
    """Stop at a condition that no recording has, which is most likely a misspelt event."""
    found = {member.entry.condition for member in draft.active}
    for condition in dict.fromkeys(member.entry.condition for member in draft.members):
        if draft.config.get("conditions") and condition not in found:
            own = (m.entry for m in draft.members if m.entry.condition == condition)
            headline = f"no recording has usable data for the condition {condition}:"
            raise InputError(list_reasons(headline, own))


def _unused_labels(members: list[Member[Summary]]) -> list[str]:
    used, absent = set(), set()
    for member in members:
        said = [one for one in member.found.remarks if one.code == EVENTS_ABSENT.code]
        lacking = {one.fields["label"] for one in said if one.run in (None, EACH_RUN)}
        used |= {plain_label(label) for e in member.excerpts for label in e.events or ()} - lacking
        absent |= lacking
    return sorted(absent - used)
