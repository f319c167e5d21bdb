"""Every question in every band, and the corrections across them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ggmts.core.arrays import RealArray
from ggmts.core.parallel import single_threaded_blas
from ggmts.core.progress import progress
from ggmts.group.caveats import (
    POWERLESS,
    of_association,
    of_comparison,
    of_graphs,
    of_outliers,
    of_roster,
)
from ggmts.group.confounds import across_bands, guard
from ggmts.group.design import (
    Comparison,
    Question,
    Roster,
    Units,
    associations,
    comparisons,
)
from ggmts.group.findings import Claims, findings
from ggmts.group.options import GroupOptions
from ggmts.group.pairwise import associate, compare
from ggmts.group.planned import PlannedTests, planned_sets
from ggmts.group.presence import adjust_presence, directions, percentages
from ggmts.group.regions import anatomy_tables, of_regions, with_clusters
from ggmts.group.result import (
    COLUMNS,
    AssociationDesign,
    ComparisonDesign,
    Group,
    GroupComparison,
    Summary,
)
from ggmts.group.stack import COMPARED, DIRECTED, EdgeStack, known_mean
from ggmts.group.wording import Vocabulary
from ggmts.remarks import Remark

NOT_FAMILY_WISE = ("fdr_bh", "fdr_by", "none")
_UNREPORTED = {"differences": ["exact", "least_p"]}


def analyse(
    stacks: Mapping[str, EdgeStack],
    roster: Roster,
    options: GroupOptions,
    family: str = "band",
    further: Sequence[str] = (),
    known_nodes: Sequence[str] = (),
) -> GroupComparison:
    """Compare all groups, and relate the edges to all predictors, in all bands.

    `further` names the measures to test besides strength. Rows are ordered by band, question,
    measure and pair. Each test is corrected over the edges and questions of a band, or of all
    bands if `family` is "all". A planned test may name any of `known_nodes` that the graphs lack.
    """
    stored = [m for m in COMPARED if all(m in stack.measures for stack in stacks.values())]
    words = Vocabulary.of(stacks.values())
    measures = [words.direct, *(name for name in stored if name in further)]
    means = list(dict.fromkeys(["strength", words.direct, *stored]))
    every, slopes = list(comparisons(roster, options.comparisons)), list(associations(roster))
    compared = [each for each in every if each.plain.kind]
    related = [each for each in slopes if each.model.parts]
    first = next(iter(stacks.values()))
    offered = [*["presence"] * words.has_edges, *means]
    sets = planned_sets(options.planned, first.nodes, known_nodes, stacks, offered)
    planned = PlannedTests(sets, roster, options, words)
    questions: list[Question] = [*compared, *related]
    guards: list[Remark] = []
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in COLUMNS}
    shares = {}
    total = len(stacks) * (len(compared) + len(related)) * len(measures) * options.n_permutations
    with single_threaded_blas(), progress("Group tests", total, "permutations") as advance:
        for band, stack in stacks.items():
            for cell in roster.levels:
                for name, table in _of_group(stack, list(roster.units(cell).values()), means):
                    parts[name].append(table.assign(band=band, group=cell.label))
            is_signed = stack.is_signed or not stack.has_edges
            places, shares[band] = recording_map(stack.measure(words.leading), is_signed)
            who = {"id": roster.ids, "group": [cell.label for cell in roster.cells]}
            parts["map"].append(places.join(pd.DataFrame(who)).assign(band=band))
            for question in questions:
                guarded = guard(stack, question, roster.covariates.names)
                planned.ask(band, stack, question, guarded)
                guards += guarded.remarks
                if isinstance(question, Comparison):
                    pieces = compare(stack, question, guarded, measures, options, advance)
                    labels = _sides(question)
                else:
                    pieces = associate(stack, guarded, measures, options, advance)
                    labels = {"predictor": question.predictor}
                for name, table in pieces:
                    parts[name].append(table.assign(band=band, **labels))
    tables = {
        name: _join(parts[name], [*columns, *_UNREPORTED.get(name, ())])
        for name, columns in COLUMNS.items()
    }

    families = [list(stacks)] if family == "all" else [[band] for band in stacks]
    n_bands = len(stacks) if family == "all" else 1
    for bands in families:
        _correct(tables, bands, len(compared), len(related), options.correction)
    columns = COLUMNS | {"connectivity": COLUMNS["connectivity"] + [f"mean_{m}" for m in means[1:]]}
    if centres := next((stack.centres for stack in stacks.values() if stack.centres), None):
        for name, size in ("differences", "difference"), ("associations", "slope"):
            tables[name] = with_clusters(tables[name], size, centres, options.alpha)
            columns[name] = [*columns[name], "cluster", "peak"]
    remarks = [
        *of_roster(roster, every, options.comparisons is not None),
        *of_graphs(roster, stacks),
        *across_bands(guards),
    ]
    remarks += of_regions(stacks, words)
    n_tests = len(compared) * n_bands
    for comparison in every:
        remarks += of_comparison(roster, comparison, tables, options, n_tests, family)
    for association in slopes:
        remarks += of_association(roster, association, tables["associations"])
    remarks += of_outliers(tables["map"])
    tests, said = planned.results(list(stacks))
    rows = [[getattr(test, name) for name in COLUMNS["planned"]] for test in tests]
    tables["planned"] = pd.DataFrame(rows, columns=COLUMNS["planned"])
    claims = Claims({each.key: each for each in questions}, stacks, words, options.alpha)
    summary = Summary(
        **{k: v for k, v in vars(options).items() if k not in ("planned", "comparisons")},
        planned=tests,
        family=family,
        measures=measures,
        leading_measure=words.leading,
        covariates=roster.covariates.descriptions,
        predictors=list(roster.predictors),
        groups=[
            Group(cell.label, *cell, roster.cells.count(cell), len(roster.units(cell)))
            for cell in roster.levels
        ],
        comparisons=[_design(each) for each in compared],
        associations=[AssociationDesign(e.predictor, e.n_subjects, e.design) for e in related],
        map=shares,
        **findings(tables, claims, _powerless(remarks), tests),
        remarks=[*said, *remarks],
    )
    # An empty cell would make `dropna` discard every row that is not confounded.
    tables = {
        name: table.reindex(columns=columns[name]).replace({"confounded_by": {"": "none"}})
        for name, table in tables.items()
    }
    return GroupComparison(**tables, info=summary.to_info())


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


def _design(each: Comparison) -> ComparisonDesign:
    cells, kind = [cell.label for cell in each.cells], str(each.plain.kind)
    return ComparisonDesign(*each.sides, each.contrast, kind, each.title, cells, *each.plain.sizes)


def _of_group(
    stack: EdgeStack, units: Units, measures: list[str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the tables that describe one group, each with its name."""
    rows = [row for unit in units for row in unit]
    means = {f"mean_{name}": known_mean(stack.measure(name)[rows]) for name in measures}
    shares = percentages(stack.present, units)
    shares = shares if stack.has_edges else {"n_tested": shares["n_tested"]}
    yield "connectivity", stack.pairs().assign(**shares, **means)
    if stack.centres:
        yield from anatomy_tables(stack, units)
    if stack.arrows:
        yield "directions", directions(stack, stack.arrows, units)


def _join(parts: list[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    """Return the pieces as one table, with at least `columns`."""
    filled = [part for part in parts if len(part)]
    if not filled:
        return pd.DataFrame(columns=columns)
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


_FEWEST_FOR_OUTLIERS = 6
_OUTLYING_RATIO, _OUTLYING_SCORE = 1.5, 3.5
_SD_PER_MAD = 1.4826


def recording_map(strength: RealArray, is_signed: bool = False) -> tuple[pd.DataFrame, list[float]]:
    """Return the first two principal components of the recordings, and their shares of variance.

    Strengths enter by their square roots, so that the few strongest edges do not decide the map.
    Signed correlations are such roots already.
    An untested pair takes the cohort's mean. `distance` is from the median graph, over the pairs
    tested, relative to that of the median recording.
    """
    rows = np.flatnonzero(~np.isnan(strength).all(axis=1))
    if len(rows) < 2:
        return pd.DataFrame(), [0.0, 0.0]
    values = strength[rows] if is_signed else np.sqrt(np.abs(strength[rows]))
    values = values[:, ~np.isnan(values).all(axis=0)]
    centred = np.nan_to_num(values - known_mean(values))
    variances, vectors = np.linalg.eigh(centred @ centred.T)
    variances, vectors = variances[::-1].clip(0), vectors[:, :-3:-1]
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])
    x, y = (vectors * np.sqrt(variances[:2] / centred.shape[1])).T

    median = pd.DataFrame(values).median().to_numpy()
    distance = np.sqrt(known_mean((values - median) ** 2, axis=1))
    distance /= np.median(distance) or 1
    spread = _SD_PER_MAD * np.median(np.abs(distance - np.median(distance)))
    outlier = distance > max(_OUTLYING_RATIO, 1 + _OUTLYING_SCORE * spread)
    table = {"x": x, "y": y, "distance": distance}
    table["outlier"] = outlier & (len(rows) >= _FEWEST_FOR_OUTLIERS)
    return pd.DataFrame(table, index=rows), (variances[:2] / (variances.sum() or 1)).tolist()
