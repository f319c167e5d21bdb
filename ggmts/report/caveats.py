"""The warnings and notes of a run, for its report and its last lines alike."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ggmts.cohort.manifest import Entry, Manifest
from ggmts.group.result import Summary
from ggmts.group.wording import count, listing
from ggmts.remarks import Remark, by_code, distinct, from_storage, note, sentences, warning

_MOST_KINDS = 12  # more than this are not read; recordings.tsv has them all
_MOST_CHANNELS = 4

_LASSO = warning(
    "lasso_unguaranteed",
    "A lasso graph has no p-values and carries no error guarantee: any edge may be false.",
)
_UNCORRECTED = warning(
    "edges_uncorrected",
    "Edges are not corrected for multiple testing, so expect false edges in each graph.",
)
_SEARCH = warning(
    "search_unguaranteed",
    "The {search} search carries no family-wise error guarantee for its edges.",
)
_ASYMPTOTIC = warning(
    "asymptotic_liberal",
    "The asymptotic null finds many more false edges than α allows at practical lengths.",
)
_PRESENCE = warning(
    "presence_uncorrected",
    "The tests of presence are not corrected for multiple testing: expect false findings.",
)
_ONE_FAMILY = note(
    "bands_one_family", "Corrections span all bands together, for edges and for group differences."
)
_OWN_FAMILIES = note(
    "bands_own_families",
    "Each of the {count} bands is corrected as its own family, for edges and for group "
    "differences. A false finding in some band is likelier than in any one.",
)
_UNPLANNED = note(
    "tests_unplanned",
    "The omnibus test and the tests of each measure, of presence, of networks and of density are "
    "separate, and each is corrected over its own edges and comparisons. Decide in advance which "
    "you will rely on, or name your own test in group.planned.",
)


def warnings(manifest: Manifest, summary: Summary | None) -> list[str]:
    """Return what a reader must know before trusting the findings, the widest in reach first."""
    return _said(manifest, summary, are_warnings=True)


def notes(manifest: Manifest, summary: Summary | None) -> list[str]:
    """Return what the analysis decided, and what its corrections cover."""
    return _said(manifest, summary, are_warnings=False)


def _said(manifest: Manifest, summary: Summary | None, are_warnings: bool) -> list[str]:
    stated = remarks_of(manifest)
    of_all = [*_guarantees(manifest, summary), *stated, *(summary.remarks if summary else [])]
    of_some = sum_up(manifest.recordings, are_warnings=are_warnings, stated=stated)
    return sentences([*of_all, *_families(manifest, summary)], warnings=are_warnings) + of_some


def remarks_of(record: Entry | Manifest) -> list[Remark]:
    """Return a record's remarks. Earlier releases stored only their sentences."""
    return record.remarks or from_storage({"notes": record.notes, "warnings": record.warnings})


def sum_up(
    recordings: Sequence[Entry], *, are_warnings: bool, stated: Sequence[Remark] = ()
) -> list[str]:
    """Return a sentence for each kind of remark, which is true of all the recordings it counts.

    What the cohort has `stated` already is not repeated.
    """

    def is_new(remark: Remark) -> bool:
        return all((one.code, one.fields) != (remark.code, remark.fields) for one in stated)

    said = {
        entry.id: [r for r in remarks_of(entry) if r.is_warning == are_warnings and is_new(r)]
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


def _who(ids: list[str], total: int) -> str:
    if len(ids) == total > 1:
        return f"In all {total:,} recordings"
    return f"In {listing(ids)}" if len(ids) <= 2 else f"In {len(ids):,} of {total:,} recordings"


def _what(said: Mapping[str, list[Remark]]) -> str:
    """Quote remarks that every recording shares word for word. Of others, give the gist."""
    first, *others = map(distinct, said.values())
    if all(remarks == first for remarks in others) and len(first) <= 2:
        return " ".join(map(str, first))
    gist = " ".join({remark.gist: None for remarks in said.values() for remark in remarks})
    named = Counter(name for remarks in said.values() for name in channels(remarks))
    if not named:
        return gist
    tally = [f"{name} (in {number})" for name, number in named.most_common(_MOST_CHANNELS)]
    lead = "The commonest are" if len(tally) < len(named) else "This concerns"
    return f"{gist} {lead} {listing(tally)}."


def channels(remarks: list[Remark]) -> list[str]:
    """Return each channel that the remarks list, once."""
    lists = (remark.fields.get("channels") for remark in remarks)
    return list({name: None for names in lists if isinstance(names, list) for name in names})


def _guarantees(manifest: Manifest, summary: Summary | None) -> Iterator[Remark]:
    own = manifest.config[manifest.kind]
    if own.get("method") == "lasso":
        yield _LASSO()
    elif manifest.config["correction"] == "none":
        yield _UNCORRECTED()
    if own.get("search", "single") != "single":
        yield _SEARCH(search=own["search"])
    if own.get("null") == "asymptotic":
        yield _ASYMPTOTIC()
    if summary and summary.comparisons and summary.correction == "none":
        yield _PRESENCE()


def _families(manifest: Manifest, summary: Summary | None) -> Iterator[Remark]:
    if summary and (n_bands := len(manifest.bands)) > 1:
        yield _ONE_FAMILY() if summary.family == "all" else _OWN_FAMILIES(count=n_bands)
    if summary and summary.comparisons and not summary.planned:
        yield _UNPLANNED()
