"""The warnings and notes of a run, for its report and its last lines alike."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ggmts.cohort.manifest import Entry, Manifest
from ggmts.group.wording import count, listing
from ggmts.remarks import Remark, by_code
from ggmts.report.summary import Summary

_MOST_KINDS = 12  # more than this are not read; recordings.tsv has them all
_MOST_CHANNELS = 4


def warnings(manifest: Manifest, summary: Summary | None) -> list[str]:
    """Return what a reader must know before trusting the findings, the widest in reach first."""
    found = [*_guarantees(manifest, summary), *manifest.warnings]
    found += summary.warnings if summary else []
    return list(dict.fromkeys([*found, *sum_up(manifest.recordings, are_warnings=True)]))


def notes(manifest: Manifest, summary: Summary | None) -> list[str]:
    """Return what the analysis decided, and what its corrections cover."""
    found = [*manifest.notes, *(summary.notes if summary else [])]
    if summary and (n_bands := len(manifest.bands)) > 1:
        found.append(
            "Corrections span all bands together, for edges and for group differences."
            if summary.family == "all"
            else f"Each of the {n_bands} bands is corrected as its own family, for edges and for "
            "group differences. A false finding in some band is likelier than in any one."
        )
    if summary and summary.comparisons:
        found.append(
            "The omnibus test and the tests of each measure, of presence, of networks and of "
            "density are separate, and each is corrected over its own edges and comparisons. Name "
            "in advance the one you will rely on."
        )
    return [*found, *sum_up(manifest.recordings, are_warnings=False, stated=manifest.notes)]


def sum_up(
    recordings: Sequence[Entry], *, are_warnings: bool, stated: Sequence[str] = ()
) -> list[str]:
    """Return a sentence for each kind of remark, which is true of all the recordings it counts.

    What the cohort has `stated` already is not repeated.
    """
    said = {
        entry.id: [one for one in _remarks(entry, are_warnings) if not _is_in(str(one), stated)]
        for entry in recordings
        if not entry.reason
    }
    kinds = list(by_code(said).values())
    lines = [f"{_who(list(kind), len(said))}: {_what(kind)}" for kind in kinds[:_MOST_KINDS]]
    if others := list({name: None for kind in kinds[_MOST_KINDS:] for name in kind}):
        lines.append(
            f"recordings.tsv has other {'warnings' if are_warnings else 'notes'}, about "
            f"{count(len(others), 'recording')} ({listing(others, 4)})."
        )
    return lines


def _remarks(entry: Entry, are_warnings: bool) -> list[Remark]:
    """Tables, and earlier releases, give only text. Each text is then a kind of its own."""
    typed = [remark for remark in entry.remarks if remark.is_warning == are_warnings]
    known = set(map(str, typed))
    plain = [
        text for text in (entry.warnings if are_warnings else entry.notes) if text not in known
    ]
    return typed + [Remark(text, "{text}", text, are_warnings, {"text": text}) for text in plain]


def _is_in(text: str, stated: Sequence[str]) -> bool:
    return any(sentence.endswith(text) for sentence in stated)


def _who(ids: list[str], total: int) -> str:
    if len(ids) == total > 1:
        return f"In all {total:,} recordings"
    return f"In {listing(ids)}" if len(ids) <= 2 else f"In {len(ids):,} of {total:,} recordings"


def _what(said: Mapping[str, list[Remark]]) -> str:
    """Quote remarks that every recording shares word for word. Of others, give the gist."""
    first, *others = ([*dict.fromkeys(map(str, remarks))] for remarks in said.values())
    if all(texts == first for texts in others) and len(first) <= 2:
        return " ".join(first)
    gist = " ".join({remark.gist: None for remarks in said.values() for remark in remarks})
    channels = Counter(name for remarks in said.values() for name in _channels(remarks))
    if not channels:
        return gist
    tally = [f"{name} (in {number})" for name, number in channels.most_common(_MOST_CHANNELS)]
    lead = "The commonest are" if len(tally) < len(channels) else "This concerns"
    return f"{gist} {lead} {listing(tally)}."


def _channels(remarks: list[Remark]) -> list[str]:
    """Return each channel that the remarks list, once."""
    lists = (remark.fields.get("channels") for remark in remarks)
    return list({name: None for names in lists if isinstance(names, list) for name in names})


def _guarantees(manifest: Manifest, summary: Summary | None) -> Iterator[str]:
    config = manifest.config
    own = config[manifest.kind]
    if own.get("method") == "lasso":
        yield "A lasso graph has no p-values and carries no error guarantee: any edge may be false."
    elif config["correction"] == "none":
        yield "Edges are not corrected for multiple testing, so expect false edges in each graph."
    if own.get("search", "single") != "single":
        yield f"The {own['search']} search carries no family-wise error guarantee for its edges."
    if own.get("null") == "asymptotic":
        yield "The asymptotic null finds many more false edges than α allows at practical lengths."
    if summary and summary.comparisons and summary.correction == "none":
        yield "The tests of presence are not corrected for multiple testing: expect false findings."
