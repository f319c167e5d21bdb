"""The results, in plain sentences."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ggmts.group.questions import Comparison
from ggmts.group.stack import COMPARED
from ggmts.group.wording import count, listing, p_text

_WHICH = ["band", "group1", "group2"]
_MOST_HEADLINES = 8
_MOST_EDGES = 4
_VERBS = {
    "presence": ("present less often", "present more often"),
    "strength": ("weaker", "stronger"),
}
_TESTS = {
    "strength": "edge strength",
    "presence": "the presence of single edges",
    "network": "networks",
    "density": "overall density",
    **{name: measure.noun for name, measure in COMPARED.items()},
}
_Tables = Mapping[str, pd.DataFrame]
_Comparisons = Mapping[tuple[str, str], Comparison]


@dataclass(frozen=True)
class Finding:
    """A significant result, of a comparison or of a predictor."""

    test: str
    measure: str
    band: str
    group1: str | None
    group2: str | None
    predictor: str | None
    confounded_by: str
    text: str


@dataclass(frozen=True)
class Verdict:
    """The result of an omnibus test, significant or not."""

    band: str
    group1: str
    group2: str
    measure: str
    p_adjusted: float
    significant: bool
    confounded_by: str
    text: str


def findings(
    tables: _Tables,
    comparisons: Sequence[Comparison],
    alpha: float,
    bands: list[str],
    powerless: Mapping[str, list[str]],
) -> dict[str, Any]:
    """Return `verdicts`, `findings`, the tests with `no_findings`, and `headlines` from the two."""
    by_sides = {each.sides: each for each in comparisons}
    significant = {
        name: table[table["p_adjusted"] <= alpha]
        for name, table in tables.items()
        if "p_adjusted" in table
    }
    found = [
        *_of_edges(significant["differences"], by_sides),
        *_of_networks(significant["networks"], by_sides),
        *_of_density(significant["density"], by_sides),
        *_of_curves(tables["curves"], by_sides, alpha),
        *_of_edges(significant["associations"], by_sides),
        *_of_networks(significant["association_networks"], by_sides),
    ]
    found.sort(key=lambda each: (bands.index(each.band), each.measure in COMPARED))
    found = [replace(each, text=_finish(each, bands)) for each in found]
    verdicts = sorted(
        _verdicts(tables["omnibus"], by_sides, alpha), key=lambda each: each.measure in COMPARED
    )
    headlines = [finding.text for finding in found[:_MOST_HEADLINES]]
    if len(found) > _MOST_HEADLINES:
        headlines.append(f"There are {len(found)} findings in all.")
    rest = _rest(tables, found, alpha, [each.title for each in comparisons], powerless)
    return {
        "verdicts": [asdict(replace(each, text=_finish(each, bands))) for each in verdicts],
        "findings": [asdict(each) for each in found],
        "no_findings": rest,
        "headlines": headlines + rest,
    }


def _finish(result: Finding | Verdict, bands: list[str]) -> str:
    text = result.text
    if result.confounded_by:
        text += f" This is confounded: the graphs also differ in {result.confounded_by}."
    return f"Band {result.band}: {text}" if len(bands) > 1 else text[0].upper() + text[1:]


def _verdicts(table: pd.DataFrame, comparisons: _Comparisons, alpha: float) -> Iterator[Verdict]:
    for row in table.dropna(subset="p_adjusted").itertuples():
        comparison, differs = comparisons[row.group1, row.group2], bool(row.p_adjusted <= alpha)
        one, two, where = comparison.names
        what, verb = _noun(row.measure, "the graphs"), "differs"
        if comparison.contrast == "interaction":
            what = f"{comparison.step} in {what}"
        elif row.measure == "strength":
            verb = "differ"
        claim = f"{what} {verb} between {one} and {two}{where}"
        text = f"{'' if differs else 'there is no clear evidence that '}{claim} "
        text += f"(omnibus test, corrected p = {p_text(row.p_adjusted)})."
        which = row.band, row.group1, row.group2, row.measure
        yield Verdict(*which, float(row.p_adjusted), differs, row.confounded_by, text)


def _of_edges(table: pd.DataFrame, comparisons: _Comparisons) -> Iterator[Finding]:
    if table.empty:
        return
    related = "predictor" in table
    effect = table["slope" if related else "difference"]
    table = table.assign(effect=effect, up=effect > 0, size=-effect.abs())
    table = table.sort_values("measure", key=lambda names: names != "strength", kind="stable")
    keys = ["band", "predictor"] if related else _WHICH
    for _, edges in table.groupby(["measure", *keys, "up"], sort=False):
        rows = list(edges.sort_values(["p_adjusted", "size"], kind="stable").itertuples())
        claim = _claim(rows[0], count(len(rows), "connection"), len(rows) > 1, comparisons)
        names = listing([_edge(row, related) for row in rows], _MOST_EDGES)
        yield _finding("association" if related else rows[0].measure, rows[0], f"{claim}: {names}.")


def _edge(row: Any, related: bool) -> str:
    size = f"{row.effect:+.0f} points" if row.measure == "presence" else f"{row.effect:+.2g}"
    unit = " per unit" * related
    return f"{row.node1}–{row.node2} ({size}{unit}, corrected p = {p_text(row.p_adjusted)})"


def _of_networks(table: pd.DataFrame, comparisons: _Comparisons) -> Iterator[Finding]:
    if table.empty:
        return
    related = "predictor" in table
    table = table.assign(up=table["slope" if related else "difference"] > 0)
    keys = ["band", "predictor"] if related else _WHICH
    for _, edges in table.groupby([*keys, "measure", "network"], sort=False):
        row = next(edges.itertuples())
        nodes = pd.concat([edges["node1"], edges["node2"]]).value_counts(sort=False)
        names = list(nodes.sort_values(ascending=False, kind="stable").index)
        network = f"a network of {count(len(edges), 'connection')} among {listing(names)}"
        text = (
            f"{_claim(row, network, False, comparisons)} "
            f"(corrected p = {p_text(row.p_adjusted)}, for the network as a whole)."
        )
        yield _finding("association_network" if related else "network", row, text)


def _of_density(table: pd.DataFrame, comparisons: _Comparisons) -> Iterator[Finding]:
    for row in table.assign(measure="presence").itertuples():
        comparison, up = comparisons[row.group1, row.group2], bool(row.difference > 0)
        claim = f"graphs are {'denser' if up else 'sparser'} {_than(comparison)}"
        if comparison.contrast == "interaction":
            claim = _higher("density", up, comparison)
        text = (
            f"{claim}, by {abs(row.difference):.1f} percentage points "
            f"(corrected p = {p_text(row.p_adjusted)})."
        )
        yield _finding("density", row, text)


def _of_curves(table: pd.DataFrame, comparisons: _Comparisons, alpha: float) -> Iterator[Finding]:
    for _, curve in table.groupby([*_WHICH, "rank"], sort=False) if len(table) else []:
        freqs, p_values = curve["frequency"].to_numpy(), curve["p_adjusted"].to_numpy()
        for up in (True, False):
            inside = np.flatnonzero((p_values <= alpha) & ((curve["difference"] > 0) == up))
            if not len(inside):
                continue
            runs = np.split(freqs[inside], np.flatnonzero(np.diff(inside) > 1) + 1)
            spans = ["–".join(dict.fromkeys([f"{run[0]:.3g}", f"{run[-1]:.3g}"])) for run in runs]
            row = next(curve.assign(up=up).itertuples())
            text = (
                f"{_claim(row, f'the connection {row.node1}–{row.node2}', False, comparisons)} at "
                f"{listing(spans)} {row.unit} (smallest corrected p = "
                f"{p_text(p_values[inside].min())})."
            )
            yield _finding("frequency", row, text)


def _claim(row: Any, connections: str, plural: bool, comparisons: _Comparisons) -> str:
    """Say how some connections differ, given a row with their measure and direction."""
    quantity = f"the {_noun(row.measure, row.measure)} of {connections}"
    if hasattr(row, "predictor"):
        return f"{quantity} {'rises' if row.up else 'falls'} with {row.predictor}"
    comparison = comparisons[row.group1, row.group2]
    if comparison.contrast == "interaction" or row.measure in COMPARED:
        return _higher(quantity, row.up, comparison)
    verb = f"{'are' if plural else 'is'} {_VERBS[row.measure][int(row.up)]}"
    return f"{connections} {verb} {_than(comparison)}"


def _noun(measure: str, otherwise: str) -> str:
    return COMPARED[measure].noun if measure in COMPARED else otherwise


def _higher(quantity: str, up: bool, comparison: Comparison) -> str:
    if comparison.contrast == "interaction":
        direction = "more positive" if up else "more negative"
        return f"{comparison.step} in {quantity} is {direction} {_than(comparison)}"
    return f"{quantity} is {'higher' if up else 'lower'} {_than(comparison)}"


def _than(comparison: Comparison) -> str:
    one, two, where = comparison.names
    return f"in {two} than in {one}{where}"


def _finding(test: str, row: Any, text: str) -> Finding:
    one, two, predictor = (getattr(row, name, None) for name in ("group1", "group2", "predictor"))
    return Finding(test, row.measure, row.band, one, two, predictor, row.confounded_by, text)


def _rest(
    tables: _Tables,
    found: list[Finding],
    alpha: float,
    titles: list[str],
    powerless: Mapping[str, list[str]],
) -> list[str]:
    """Name the tests that found nothing, apart from those that could not have found anything."""
    ran = set(tables["differences"].dropna(subset="p_value")["measure"])
    if "strength" in ran:
        ran.add("network")
    if tables["density"]["p_value"].notna().any():
        ran.add("density")
    predictors = list(tables["associations"].dropna(subset="p_value")["predictor"].unique())
    if not ran and not predictors:
        return ["No groups were compared: a test needs graphs of several subjects in two groups."]
    ran -= {f.measure if f.measure in COMPARED else f.test for f in found if f.predictor is None}
    level, rest = f"(corrected p ≤ {alpha:g})", []
    by_blind: dict[tuple[str, ...], list[str]] = {}
    for test in filter(ran.__contains__, _TESTS):
        blind = tuple(title for title in titles if title in powerless.get(test, ()))
        by_blind.setdefault(blind, []).append(_TESTS[test])
    for blind, quiet in sorted(by_blind.items()):
        what = listing(quiet, last="or")
        nothing = f"No significant difference {level} was found in {what}"
        if not blind:
            rest.append(f"{nothing}.")
        elif len(blind) < len(titles):
            rest.append(f"{nothing}, but none could have been for {listing(blind)}.")
        else:
            rest.append(f"No conclusion can be drawn about {what}: no result could be significant.")
    if quiet := [name for name in predictors if name not in {f.predictor for f in found}]:
        which = listing(quiet, last="or")
        rest.append(f"No edge or network varies significantly {level} with {which}.")
    return rest
