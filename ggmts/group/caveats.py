"""What was done with the cohort, what was left out, and what the tests cannot show."""

from collections.abc import Mapping
from math import comb

import numpy as np
import pandas as pd

from ggmts.core.correction import adjust
from ggmts.group.design import FEWEST, Contrast, Sample
from ggmts.group.options import Options
from ggmts.group.presence import exact_p_value
from ggmts.group.stack import EdgeStack, known_mean
from ggmts.group.wording import count, listing, p_text

SATURATED = 0.75
Said = tuple[list[str], list[str]]
"""Notes and warnings."""


def of_sample(sample: Sample, stacks: Mapping[str, EdgeStack]) -> Said:
    """Describe repeated recordings, covariates, untested pairs and saturation."""
    notes, warnings = [], []
    repeated = {
        subject
        for group in sample.levels
        for subject, rows in sample.units(group).items()
        if len(rows) > 1
    }
    if repeated:
        notes.append(
            f"{count(len(repeated), 'subject')} had several recordings in one group. The tests "
            "count each subject once: strength and density are averaged, and presence is taken "
            "from the first recording listed. Percentages count every recording, with intervals "
            "widened as if a subject's recordings were copies."
        )
    if sample.covariates.descriptions:
        notes.append(
            "The tests of strength, networks and density are adjusted for "
            f"{listing(sample.covariates.descriptions, 99)}. Percentages and the tests of "
            "presence are not adjusted."
        )
    unknown = np.flatnonzero(np.isnan(sample.covariates.matrix).any(axis=1))
    if len(unknown):
        warnings.append(
            f"A covariate is missing for {_recordings(sample, unknown.tolist())}, left out of the "
            "tests of strength, networks and density."
        )
    for band, stack in stacks.items():
        where = f" in band {band}" if len(stacks) > 1 else ""
        untested = np.isnan(stack.present)
        if partial := int(untested.any(axis=0).sum()):
            notes.append(
                f"{count(partial, 'pair')} of nodes could not be tested in every recording{where}. "
                "Each pair uses the recordings in which it was tested, and density uses the pairs "
                "tested in all of them."
            )
        if (density := known_mean(stack.present.ravel())) > SATURATED:
            warnings.append(
                f"The graphs{where} are saturated: {density:.0%} of pairs are edges, so presence "
                "says little. Read the results on strength."
            )
    return notes, warnings


def of_comparison(
    sample: Sample,
    groups: tuple[str, str],
    design: tuple[Contrast, Contrast],
    tables: Mapping[str, pd.DataFrame],
    options: Options,
    n_tests: int,
    family: str,
) -> Said:
    """Describe how two groups were compared, or why they were not."""
    plain, adjusted = design
    title = f"{groups[1]} against {groups[0]}"
    if plain.kind is None:
        sizes = [len(sample.units(group)) for group in groups]
        return [
            f"{groups[0]} ({count(sizes[0], 'subject')}) and {groups[1]} "
            f"({count(sizes[1], 'subject')}) were not compared: a test needs {FEWEST} subjects "
            f"recorded in both groups, or {FEWEST} in each who are not in the other."
        ], []
    notes, warnings = [f"The comparison of {title} {_design(plain, groups)}"], []
    if unused := sorted({*plain.unused, *adjusted.unused}):
        notes.append(
            f"The percentages include {_recordings(sample, unused)}, but tests of {title} leave "
            "them out: they have too few counterparts, paired or unpaired, in the other group."
        )

    rows = _of(tables["differences"], groups)
    strength = rows[rows["measure"] == "strength"]
    presence = rows[rows["measure"] == "presence"]
    if strength["p_value"].isna().all():
        warnings.append(
            f"Strength was not tested for {title}: too few subjects have it"
            + (
                ", or the covariates determine the group."
                if sample.covariates.descriptions
                else "."
            )
        )
    else:
        pairs, only1, only2 = adjusted.sizes
        if (used := int(strength["n1"].max())) < pairs + only1:
            notes.append(
                f"The tests of strength for {title} use at most {used} of the {pairs + only1} "
                f"subjects matched in {groups[0]}: the others lack values, or their covariates "
                "leave no room to estimate a group effect."
            )
        orders = 2**pairs * comb(only1 + only2, only1) // (2 if only1 == only2 else 1)
        if (best := n_tests / min(orders, options.n_permutations)) > options.alpha:
            remedy = "Raise n_permutations" if orders > options.n_permutations else "Add subjects"
            warnings.append(_powerless("permutation tests", title, best) + f" {remedy}.")
    if _of(tables["density"], groups)["n_pairs"].min() == 0:
        notes.append(f"Density was not tested for {title}: no pair is tested in all its graphs.")

    everything = tables["differences"]
    tested = everything[(everything["measure"] == "presence") & everything["p_value"].notna()]
    if presence["p_value"].notna().any():
        size = len(tested) if family == "all" else int(tested["band"].value_counts().min())
        pairs, only1, only2 = plain.sizes
        smallest = exact_p_value(pairs, 0, 0, only1, only2, only2)
        if (best := adjust(np.full(size, smallest), options.correction)[0]) > options.alpha:
            warnings.append(_powerless("tests of presence", title, best))
    return notes, warnings


def _design(contrast: Contrast, groups: tuple[str, str]) -> str:
    pairs, only1, only2 = contrast.sizes
    if not only1:
        return f"is paired, on the {pairs} subjects recorded in both."
    if not pairs:
        return f"is unpaired, with {only2} and {only1} independent subjects."
    return (
        f"is partly paired. It combines the changes within {pairs} subjects recorded in both with "
        f"the difference between {only2} recorded only in {groups[1]} and {only1} only in "
        f"{groups[0]}."
    )


def _powerless(tests: str, title: str, best: float) -> str:
    return (
        f"The {tests} for {title} cannot reach significance: even a complete separation would "
        f"give an adjusted p of {p_text(min(best, 1))}. That they find nothing is no evidence "
        "that the groups are alike."
    )


def _of(table: pd.DataFrame, groups: tuple[str, str]) -> pd.DataFrame:
    return table[(table["group1"] == groups[0]) & (table["group2"] == groups[1])]


def _recordings(sample: Sample, rows: list[int]) -> str:
    return f"{count(len(rows), 'recording')} ({listing([sample.ids[row] for row in rows])})"
