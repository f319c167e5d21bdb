"""Every question in every band, and the corrections across them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ggmts.core.parallel import single_threaded_blas
from ggmts.core.progress import progress
from ggmts.group import caveats
from ggmts.group.cohort_caveats import of_graphs, of_outliers, of_roster
from ggmts.group.confounds import across_bands, guard
from ggmts.group.design import Cell, Roster, Units
from ggmts.group.directions import directions
from ggmts.group.findings import findings
from ggmts.group.options import GroupOptions
from ggmts.group.pairwise import associate, compare
from ggmts.group.power import POWERLESS
from ggmts.group.presence import adjust_presence, percentages
from ggmts.group.questions import Association, Comparison, associations, comparisons
from ggmts.group.recording_map import recording_map
from ggmts.group.regions import anatomy_tables, of_regions, with_clusters
from ggmts.group.result import COLUMNS, GroupComparison
from ggmts.group.stack import COMPARED, DIRECTED, EdgeStack, known_mean
from ggmts.group.vocabulary import Vocabulary
from ggmts.remarks import Remark, sentences

NOT_FAMILY_WISE = ("fdr_bh", "fdr_by", "none")


def analyse(
    stacks: Mapping[str, EdgeStack],
    roster: Roster,
    options: GroupOptions,
    family: str = "band",
    further: Sequence[str] = (),
) -> GroupComparison:
    """Compare all groups, and relate the edges to all predictors, in all bands.

    `further` names the measures to test besides strength. Rows are ordered by band, question,
    measure and pair. Each test is corrected over the edges and questions of a band, or of all
    bands if `family` is "all".
    """
    stored = [m for m in COMPARED if all(m in stack.measures for stack in stacks.values())]
    words = Vocabulary.of(stacks.values())
    measures = [words.direct, *(name for name in stored if name in further)]
    means = list(dict.fromkeys(["strength", words.direct, *stored]))
    every, slopes = list(comparisons(roster)), list(associations(roster))
    compared = [each for each in every if each.plain.kind]
    related = [each for each in slopes if each.model.parts]
    guards: list[Remark] = []
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    shares = {}
    total = len(stacks) * (len(compared) + len(related)) * len(measures) * options.n_permutations
    with single_threaded_blas(), progress("Group tests", total, "permutations") as advance:
        for band, stack in stacks.items():
            for cell in roster.levels:
                for name, table in _of_group(stack, list(roster.units(cell).values()), means):
                    parts[name].append(table.assign(band=band, group=cell.label))
            places, shares[band] = recording_map(stack.measure(words.leading), stack.is_signed)
            who = {"id": roster.ids, "group": [cell.label for cell in roster.cells]}
            parts["map"].append(places.join(pd.DataFrame(who)).assign(band=band))
            questions: list[Comparison | Association] = [*compared, *related]
            for question in questions:
                guarded = guard(stack, question)
                guards += guarded.remarks
                if isinstance(question, Comparison):
                    pieces = compare(stack, question, guarded, measures, options, advance)
                    labels = _sides(question)
                else:
                    pieces = associate(stack, guarded, measures, options, advance)
                    labels = {"predictor": question.predictor}
                for name, table in pieces:
                    parts[name].append(table.assign(band=band, **labels))
    tables = {name: _join(parts[name], columns) for name, columns in COLUMNS.items()}

    families = [list(stacks)] if family == "all" else [[band] for band in stacks]
    n_bands = len(stacks) if family == "all" else 1
    for bands in families:
        _correct(tables, bands, len(compared), len(related), options.correction)
    columns = COLUMNS | {"connectivity": COLUMNS["connectivity"] + [f"mean_{m}" for m in means[1:]]}
    if centres := next((stack.centres for stack in stacks.values() if stack.centres), None):
        for name, size in ("differences", "difference"), ("associations", "slope"):
            tables[name] = with_clusters(tables[name], size, centres, options.alpha)
            columns[name] = [*columns[name], "cluster", "peak"]
    remarks = [*of_roster(roster, every), *of_graphs(roster, stacks), *across_bands(guards)]
    remarks += of_regions(stacks, words)
    n_tests = len(compared) * n_bands
    for comparison in every:
        remarks += caveats.of_comparison(roster, comparison, tables, options, n_tests, family)
    for association in slopes:
        remarks += caveats.of_association(roster, association, tables["associations"])
    remarks += of_outliers(tables["map"])
    info = {
        **asdict(options),
        "family": family,
        "measures": measures,
        "leading_measure": words.leading,
        "covariates": roster.covariates.descriptions,
        "predictors": list(roster.predictors),
        "groups": [_describe(roster, cell) for cell in roster.levels],
        "comparisons": [
            _sides(each)
            | {"design": each.plain.kind, "title": each.title}
            | {"cells": [cell.label for cell in each.cells]}
            | dict(zip(("n_paired", "n_only1", "n_only2"), each.plain.sizes, strict=True))
            for each in compared
        ],
        "associations": [
            {"predictor": each.predictor, "n_subjects": each.n_subjects, "design": each.design}
            for each in related
        ],
        "map": shares,
        **findings(tables, compared, options.alpha, list(stacks), _powerless(remarks), words),
        **said(remarks),
    }
    # An empty cell would make `dropna` discard every row that is not confounded.
    tables = {
        name: table.reindex(columns=columns[name]).replace({"confounded_by": {"": "none"}})
        for name, table in tables.items()
    }
    return GroupComparison(**tables, info=info)


def said(remarks: Sequence[Remark]) -> dict[str, list[Any]]:
    """Return the entries of `info` that hold the remarks."""
    return {
        "notes": sentences(remarks, warnings=False),
        "warnings": sentences(remarks, warnings=True),
        "remarks": [asdict(remark) for remark in remarks],
    }


def _powerless(remarks: Sequence[Remark]) -> dict[str, list[str]]:
    """Return, by test, the comparisons in which it cannot succeed."""
    titles: dict[str, list[str]] = {}
    for remark in remarks:
        for test in remark.fields["tests"] if remark.code == POWERLESS.code else ():
            titles.setdefault(test, []).append(remark.fields["title"])
    return titles


def _sides(comparison: Comparison) -> dict[str, str]:
    one, two = comparison.sides
    return {"group1": one, "group2": two, "contrast": comparison.contrast}


def _describe(roster: Roster, cell: Cell) -> dict[str, object]:
    sizes = {"n_recordings": roster.cells.count(cell), "n_subjects": len(roster.units(cell))}
    return {"name": cell.label, **cell._asdict(), **sizes}


def _of_group(
    stack: EdgeStack, units: Units, measures: list[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables that describe one group, each with its name."""
    rows = [row for unit in units for row in unit]
    means = {f"mean_{name}": known_mean(stack.measure(name)[rows]) for name in measures}
    yield "connectivity", stack.pairs().assign(**percentages(stack.present, units), **means)
    if stack.centres:
        yield from anatomy_tables(stack, units)
    if stack.arrows:
        yield "directions", directions(stack, stack.arrows, units)


def _join(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """Return the pieces as one table, with at least `columns`."""
    filled = [part for part in parts if len(part)]
    if not filled:
        return pd.DataFrame(columns=[*columns, "exact"])
    table = pd.concat(filled, ignore_index=True)
    return table.reindex(columns=table.columns.union(columns, sort=False))


def _correct(
    tables: dict[str, pd.DataFrame],
    bands: list[str],
    n_comparisons: int,
    n_predictors: int,
    correction: str,
) -> None:
    """Correct the permutation tests for their number, and the exact tests over a whole family.

    Shuffling all groups together would be valid only if none of them differed, so separate
    comparisons are joined by Bonferroni's inequality. The exact tests get the share
    of the error rate that their comparisons have.
    """
    for name, table in tables.items():
        if "p_adjusted" not in table or table.empty:
            continue
        n_tests = len(bands) * (n_predictors if "predictor" in table else n_comparisons)
        rows, values = table["band"].isin(bands).to_numpy(), np.array(table["p_adjusted"], float)
        values[rows] *= n_tests
        if name == "directions":
            tests = table[rows]
            values[rows] = adjust_presence(tests["p_value"], tests["least_p"], correction)
        for measure in ("presence", DIRECTED) if name == "differences" else ():
            own = rows & (table["measure"] == measure).to_numpy()
            if correction not in NOT_FAMILY_WISE:
                own &= table["exact"].to_numpy(bool)
            covered = len(table.loc[own, ["band", "group1", "group2"]].drop_duplicates())
            table.loc[own, "weight"] = weight = n_tests / max(covered, 1)
            tests = table[own]
            values[own] = weight * adjust_presence(tests["p_value"], tests["least_p"], correction)
        table["p_adjusted"] = np.minimum(values, 1)
