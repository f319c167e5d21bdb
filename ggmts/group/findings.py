"""The results, in plain sentences."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ggmts.graph.data import SIGNED
from ggmts.group.design import Comparison
from ggmts.group.result import Finding, Verdict
from ggmts.group.stack import COMPARED, DIRECTED
from ggmts.group.wording import Vocabulary, count, listing, p_text

_WHICH = ["band", "group1", "group2"]
_MOST_HEADLINES = 8
_MOST_EDGES = 4
_TESTS = {
    "strength": "edge strength",
    "presence": "the presence of single edges",
    "network": "networks",
    "density": "overall density",
}
_Tables = Mapping[str, pd.DataFrame]


_VERBS = {
    "presence": ("present less often", "present more often"),
    "strength": ("weaker", "stronger"),
}


@dataclass(frozen=True)
class Claims:
    """Words the rows of a cohort's tests."""

    comparisons: Mapping[tuple[str, str], Comparison]
    words: Vocabulary

    def comparison(self, row: Any) -> Comparison:
        """Return the comparison that a row belongs to."""
        return self.comparisons[row.group1, row.group2]

    def of(self, row: Any, connections: str, plural: bool) -> str:
        """Say how some connections differ, given a row with their `measure` and `up`."""
        quantity = f"the {self.words.noun(row.measure)} of {connections}"
        if hasattr(row, "predictor"):
            return f"{quantity} {'rises' if row.up else 'falls'} with {row.predictor}"
        comparison = self.comparison(row)
        if comparison.contrast == "interaction" or row.measure not in _VERBS:
            return self.higher(quantity, row.up, comparison, row.measure == SIGNED)
        verb = f"{'are' if plural else 'is'} {_VERBS[row.measure][int(row.up)]}"
        return f"{connections} {verb} {than(comparison)}"

    @staticmethod
    def higher(quantity: str, up: bool, comparison: Comparison, is_signed: bool = False) -> str:
        """Say that a quantity is higher or lower. One with a sign is more positive or negative."""
        if comparison.contrast == "interaction":
            quantity, is_signed = f"{comparison.step} in {quantity}", True
        ways = ("more negative", "more positive") if is_signed else ("lower", "higher")
        return f"{quantity} is {ways[int(up)]} {than(comparison)}"


def than(comparison: Comparison) -> str:
    """Return a phrase such as "in patient than in control during rest"."""
    one, two, where = comparison.names
    return f"in {two} than in {one}{where}"


def findings(
    tables: _Tables,
    comparisons: Sequence[Comparison],
    alpha: float,
    bands: list[str],
    powerless: Mapping[str, list[str]],
    words: Vocabulary,
) -> dict[str, Any]:
    """Return `verdicts`, `findings`, the tests with `no_findings`, and `headlines` from the two."""
    claims = Claims({each.sides: each for each in comparisons}, words)
    significant = {
        name: table[table["p_adjusted"] <= alpha]
        for name, table in tables.items()
        if "p_adjusted" in table
    }
    has_peaks = "peak" in tables["differences"]
    found = [
        *_of_edges(significant["differences"], claims),
        *_of_networks(significant["networks"], claims, has_peaks),
        *_of_density(significant["density"], claims),
        *_of_curves(tables["curves"], claims, alpha),
        *_of_edges(significant["associations"], claims),
        *_of_networks(significant["association_networks"], claims, has_peaks),
    ]
    found.sort(key=lambda each: (bands.index(each.band), each.measure in (*COMPARED, DIRECTED)))
    if words.leading != words.direct:  # The sparse measures of any band say less than it does.
        found.sort(key=lambda each: each.measure != words.leading)
    found += _of_agreement(significant["directions"])
    found = [replace(each, text=_finish(each, bands)) for each in found]
    verdicts = sorted(
        _verdicts(tables["omnibus"], claims, alpha), key=lambda each: each.measure != words.leading
    )
    headlines = [finding.text for finding in found[:_MOST_HEADLINES]]
    if len(found) > _MOST_HEADLINES:
        headlines.append(f"There are {len(found)} findings in all.")
    rest = _rest(tables, found, alpha, [each.title for each in comparisons], powerless, words)
    return {
        "verdicts": [replace(each, text=_finish(each, bands)) for each in verdicts],
        "findings": found,
        "no_findings": rest,
        "headlines": headlines + rest,
    }


def _finish(result: Finding | Verdict, bands: list[str]) -> str:
    text = result.text
    if result.confounded_by:
        text += f" This is confounded: the graphs also differ in {result.confounded_by}."
    return f"Band {result.band}: {text}" if len(bands) > 1 else text[0].upper() + text[1:]


def _verdicts(table: pd.DataFrame, claims: Claims, alpha: float) -> Iterator[Verdict]:
    for row in table.dropna(subset="p_adjusted").itertuples():
        comparison, differs = claims.comparison(row), bool(row.p_adjusted <= alpha)
        one, two, where = comparison.names
        what, verb = claims.words.nouns.get(row.measure, "the graphs"), "differs"
        if comparison.contrast == "interaction":
            what = f"{comparison.step} in {what}"
        elif row.measure == "strength":
            verb = "differ"
        claim = f"{what} {verb} between {one} and {two}{where}"
        text = f"{'' if differs else 'there is no clear evidence that '}{claim} "
        text += f"(omnibus test, corrected p = {p_text(row.p_adjusted)})."
        which = row.band, row.group1, row.group2, row.measure
        yield Verdict(*which, float(row.p_adjusted), differs, row.confounded_by, text)


def _of_edges(table: pd.DataFrame, claims: Claims) -> Iterator[Finding]:
    if table.empty:
        return
    related = "predictor" in table
    effect = table["slope" if related else "difference"]
    table = table.assign(effect=effect, up=effect > 0, size=-effect.abs())
    table = table.sort_values(
        "measure", key=lambda names: names != claims.words.direct, kind="stable"
    )
    keys = ["band", "predictor"] if related else _WHICH
    for _, tests in table.groupby(["measure", *keys], sort=False):
        if tests["measure"].iloc[0] == DIRECTED:
            yield _of_reversals(tests, claims)
            continue
        tests = tests.sort_values("size", kind="stable") if "peak" in tests else tests
        for _, edges in tests.groupby("up", sort=False):
            row = next(edges.itertuples())
            claim = claims.of(row, count(len(edges), "connection"), len(edges) > 1)
            test = "association" if related else row.measure
            yield _finding(test, row, f"{claim}{_named(edges, related)}.")


def _named(edges: pd.DataFrame, related: bool) -> str:
    """Name the connections with the best evidence, or for brain regions the highest peaks."""
    if "peak" not in edges or edges["peak"].all():
        order = ["size"] if "peak" in edges else ["p_adjusted", "size"]
        lead, edges = ": ", edges.sort_values(order, kind="stable")
    else:
        edges = edges[edges["peak"]]
        several = f". They form {len(edges)} clusters, with peaks at "
        lead = several if len(edges) > 1 else ". They form one cluster, with its peak at "
    return lead + listing([_edge(row, related) for row in edges.itertuples()], _MOST_EDGES)


def _of_reversals(tests: pd.DataFrame, claims: Claims) -> Finding:
    """Word each pair as the arrow that is commoner on the second side."""
    rows = list(tests.sort_values(["p_adjusted", "size"], kind="stable").itertuples())
    arrows = [
        f"{_arrow(row, row.up)} ({abs(row.effect):+.0f} points, corrected p = "
        f"{p_text(row.p_adjusted)})"
        for row in rows
    ]
    share = f"the share of leaders that point {'these ways' if rows[1:] else 'this way'}"
    claim = claims.higher(share, True, claims.comparison(rows[0]))
    text = (
        f"the direction of {count(len(rows), 'connection')} differs. {claim[0].upper()}{claim[1:]}"
    )
    return _finding(DIRECTED, rows[0], f"{text}: {listing(arrows, _MOST_EDGES)}.")


def _of_agreement(table: pd.DataFrame) -> Iterator[Finding]:
    for (band, group), edges in table.groupby(["band", "group"], sort=False):
        arrows = [
            f"{_arrow(row, row.leader == row.node1)} ({max(row.n_leader1, row.n_leader2)} subjects "
            f"against {min(row.n_leader1, row.n_leader2)}, corrected p = {p_text(row.p_adjusted)})"
            for row in edges.sort_values("p_adjusted", kind="stable").itertuples()
        ]
        text = (
            f"the subjects in {group} agree on who leads in {count(len(edges), 'connection')}: "
            f"{listing(arrows, _MOST_EDGES)}."
        )
        yield Finding("consistency", DIRECTED, band, group, None, None, "", text)


def _arrow(row: Any, first_leads: bool) -> str:
    return f"{row.node1} → {row.node2}" if first_leads else f"{row.node2} → {row.node1}"


def _edge(row: Any, related: bool) -> str:
    size = f"{row.effect:+.0f} points" if row.measure == "presence" else f"{row.effect:+.2g}"
    unit = " per unit" * related
    return f"{row.node1}–{row.node2} ({size}{unit}, corrected p = {p_text(row.p_adjusted)})"


def _of_networks(table: pd.DataFrame, claims: Claims, has_peaks: bool) -> Iterator[Finding]:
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
        if has_peaks and len(edges) > 1:
            top = edges.loc[edges["slope" if related else "difference"].abs().idxmax()]
            network = (
                f"a network of {count(len(edges), 'connection')} around {top.node1}–{top.node2}"
            )
        text = (
            f"{claims.of(row, network, False)} "
            f"(corrected p = {p_text(row.p_adjusted)}, for the network as a whole)."
        )
        yield _finding("association_network" if related else "network", row, text)


def _of_density(table: pd.DataFrame, claims: Claims) -> Iterator[Finding]:
    for row in table.assign(measure="presence").itertuples():
        comparison, up = claims.comparison(row), bool(row.difference > 0)
        claim = f"graphs are {'denser' if up else 'sparser'} {than(comparison)}"
        if comparison.contrast == "interaction":
            claim = claims.higher("density", up, comparison)
        size = abs(row.difference)
        text = (
            f"{claim}, by {size:{'.1f' if size >= 1 else '.2g'}} percentage points "
            f"(corrected p = {p_text(row.p_adjusted)})."
        )
        yield _finding("density", row, text)


def _of_curves(table: pd.DataFrame, claims: Claims, alpha: float) -> Iterator[Finding]:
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
                f"{claims.of(row, f'the connection {row.node1}–{row.node2}', False)} at "
                f"{listing(spans)} {row.unit} (smallest corrected p = "
                f"{p_text(p_values[inside].min())})."
            )
            yield _finding("frequency", row, text)


def _finding(test: str, row: Any, text: str) -> Finding:
    one, two, predictor = (getattr(row, name, None) for name in ("group1", "group2", "predictor"))
    return Finding(test, row.measure, row.band, one, two, predictor, row.confounded_by, text)


def _rest(
    tables: _Tables,
    found: list[Finding],
    alpha: float,
    titles: list[str],
    powerless: Mapping[str, list[str]],
    words: Vocabulary,
) -> list[str]:
    """Name the tests that found nothing, apart from those that could not have found anything."""
    ran = set(tables["differences"].dropna(subset="p_value")["measure"])
    if words.direct in ran:
        ran.add("network")
    if tables["density"]["p_value"].notna().any():
        ran.add("density")
    predictors = list(tables["associations"].dropna(subset="p_value")["predictor"].unique())
    if not ran and not predictors:
        return ["No groups were compared: a test needs graphs of several subjects in two groups."]
    ran -= {f.measure if f.measure in COMPARED else f.test for f in found if f.predictor is None}
    ran -= {f.test for f in found if f.predictor is None and f.measure == words.leading}
    level, rest = f"(corrected p ≤ {alpha:g})", []
    by_blind: dict[tuple[str, ...], list[str]] = {}
    tests = {words.leading: ""} | _TESTS | words.nouns
    for test in filter(ran.__contains__, tests):
        blind = tuple(title for title in titles if title in powerless.get(test, ()))
        by_blind.setdefault(blind, []).append(tests[test])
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
