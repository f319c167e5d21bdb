"""The warnings and notes with which the report opens."""

from collections.abc import Iterator, Mapping
from typing import Any

from ggmts.group.cohort import Cohort
from ggmts.group.wording import count, listing
from ggmts.report.tables import sentences

_MOST_QUOTED = 3


def warnings(cohort: Cohort, summary: Mapping[str, Any]) -> list[str]:
    """Return what a reader must know before trusting the findings."""
    manifest = cohort.manifest
    found = [*_guarantees(manifest, summary), *manifest["warnings"], *summary["warnings"]]
    if excluded := [row["id"] for row in manifest["recordings"] if row["status"] != "ok"]:
        found.append(
            f"{len(excluded)} of {count(len(manifest['recordings']), 'recording')} had to be "
            f"excluded: {listing(excluded)}. The reasons are under Exclusions."
        )
    return list(dict.fromkeys([*found, *_of_recordings(cohort)]))


def notes(cohort: Cohort, summary: Mapping[str, Any]) -> list[str]:
    """Return what the analysis decided, and what its corrections cover."""
    found = [*cohort.manifest["notes"], *summary["notes"]]
    if (n_bands := len(cohort.stacks)) > 1:
        found.append(
            f"Corrections span all {n_bands} bands, for edges and for group differences."
            if summary["family"] == "all"
            else f"Each of the {n_bands} bands is corrected as its own family, for edges and for "
            "group differences. A false finding in some band is likelier than in any one."
        )
    if summary["comparisons"]:
        found.append(
            "Strength, presence, networks and density are four separate tests, each corrected "
            "over its own edges and pairs of groups. Name in advance the one you will rely on."
        )
    return found


def _guarantees(manifest: Mapping[str, Any], summary: Mapping[str, Any]) -> Iterator[str]:
    config = manifest["config"]
    own = config[manifest["kind"]]
    if own.get("method") == "lasso":
        yield "A lasso graph has no p-values and carries no error guarantee: any edge may be false."
    elif config["correction"] == "none" and own.get("method") != "sin":
        yield "Edges are not corrected for multiple testing, so expect false edges in each graph."
    if own.get("search", "single") != "single":
        yield f"The {own['search']} search carries no family-wise error guarantee for its edges."
    if own.get("null") == "asymptotic":
        yield "The asymptotic null finds many more false edges than α allows at practical lengths."
    if summary["comparisons"] and summary["correction"] == "none":
        yield "The tests of presence are not corrected for multiple testing: expect false findings."


def _of_recordings(cohort: Cohort) -> Iterator[str]:
    """Quote the commonest warnings about single recordings, and count the others."""
    affected: dict[str, dict[str, None]] = {}
    for details in cohort.details.values():
        for recording, own in zip(cohort.recordings, details, strict=True):
            for text in sentences(recording, own, "warnings"):
                affected.setdefault(text, {})[recording["id"]] = None
    ranked = sorted(affected.items(), key=lambda item: -len(item[1]))
    if len(ranked) > _MOST_QUOTED:
        quoted = [item for item in ranked[:_MOST_QUOTED] if len(item[1]) > 1]
    else:
        quoted = ranked
    for text, ids in quoted:
        yield f"In {listing(list(ids), 4)}: {text}"
    if others := list({name: None for _, ids in ranked[len(quoted) :] for name in ids}):
        yield (
            f"There are {'other ' if quoted else ''}warnings about "
            f"{count(len(others), 'recording')} ({listing(others, 4)}). Read them under Recordings."
        )
