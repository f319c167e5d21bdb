"""The results, in plain sentences."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ggmts.graph.data import SIGNED
from ggmts.group.design import Association, Comparison, Key, Question
from ggmts.group.permutation import Permutation
from ggmts.group.result import Finding, PlannedTest, PowerChange, Verdict
from ggmts.group.stack import COMPARED, DIRECTED, EdgeStack, set_mean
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
_VERBS = {
    "presence": ("present less often", "present more often"),
    "strength": ("weaker", "stronger"),
}
_Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Claims:
    """Words the rows of a cohort's tests."""

    questions: Mapping[Key, Question]
    stacks: Mapping[str, EdgeStack]
    words: Vocabulary
    alpha: float

    def comparison(self, row: Any) -> Comparison:
        """Return the comparison that a row belongs to."""
        question = self.questions[_key(row)]
        assert isinstance(question, Comparison)
        return question

    def are_edges(self, row: Any, pairs: pd.DataFrame) -> bool:
        """Tell whether each pair is an edge in someone who is in a row's question."""
        stack, who = self.stacks[row.band], self.questions[_key(row)].model.recordings
        places = stack.places_of(pairs["node1"], pairs["node2"])
        return bool((stack.present[:, places][who] == 1).any(axis=0).all())

    def of(self, row: Any, pairs: str, plural: bool, are_edges: bool) -> str:
        """Say how some pairs differ, given a row with their `measure` and `up`."""
        question = self.questions[_key(row)]
        is_plain = are_edges and question.contrast != "interaction" and row.measure in _VERBS
        if isinstance(question, Comparison) and is_plain:
            verb = f"{'are' if plural else 'is'} {_VERBS[row.measure][int(row.up)]}"
            return f"{pairs} {verb} {_than(question)}"
        quantity = f"the {self.words.noun(row.measure)} of {pairs}"
        return _higher(quantity, row.up, question, row.measure == SIGNED)


def findings(
    tables: _Tables, claims: Claims, powerless: Mapping[str, list[str]], planned: list[PlannedTest]
) -> dict[str, Any]:
    """Return `verdicts`, `findings`, the tests with `no_findings`, and `headlines` from the two."""
    bands, words = list(claims.stacks), claims.words
    significant = {
        name: table[table["p_adjusted"] <= claims.alpha]
        for name, table in tables.items()
        if "p_adjusted" in table
    }
    has_peaks = "peak" in tables["differences"]
    found = [
        *_of_edges(significant["differences"], claims),
        *_of_networks(significant["networks"], claims, has_peaks),
        *_of_density(significant["density"], claims),
        *_of_curves(tables["curves"], claims),
        *_of_edges(significant["associations"], claims),
        *_of_networks(significant["association_networks"], claims, has_peaks),
    ]
    found.sort(key=lambda each: (bands.index(each.band), each.measure in (*COMPARED, DIRECTED)))
    if words.leading != words.direct:  # The sparse measures of any band say less than it does.
        found.sort(key=lambda each: each.measure != words.leading)
    found = list(_with_leads([*found, *_of_agreement(significant["directions"])], claims))
    verdicts = list(_verdicts(tables["omnibus"], claims, found))
    verdicts.sort(key=lambda each: each.measure != words.leading)
    found = [replace(each, text=_finish(each, each.text, bands)) for each in found]
    headlines = [finding.text for finding in found if finding.leads][:_MOST_HEADLINES]
    if len(found) > len(headlines):
        headlines.append(f"There are {len(found)} findings in all.")
    tests: list[Verdict | PlannedTest] = [*verdicts, *planned]
    differing = {each.measure for each in tests if each.significant}
    rest = _rest(tables, found, differing, claims, powerless)
    return {
        "verdicts": [replace(each, text=_finish(each, each.text, bands)) for each in verdicts],
        "findings": found,
        "no_findings": rest,
        "headlines": headlines + rest,
    }


def planned_text(test: PlannedTest, question: Question, words: Vocabulary, bands: list[str]) -> str:
    """Say what a planned test found, and how large it is."""
    if np.isnan(test.p_value):
        text = f"the planned test {test.name} could not be run for {question.title}."
        return _finish(test, text, bands)
    noun = "percentage of edges" if test.measure == "presence" else words.noun(test.measure)
    quantity = f"its contrast in {noun}" if test.minus else f"its mean {noun}"
    if test.significant:
        is_signed = bool(test.minus) or test.measure == SIGNED
        claim = f"that {_higher(quantity, test.difference > 0, question, is_signed)}"
    elif isinstance(question, Association):
        claim = f"no clear evidence that {quantity} varies with {question.predictor}"
    else:
        claim = f"no clear evidence that {_differs(quantity, question)}"
    unit, letter = (" per unit", "r") if test.predictor else ("", "d")
    figures = [
        f"95% interval {test.difference_low:+.2g} to {test.difference_high:+.2g}",
        f"{letter} = {test.effect_size:.2f}",
    ] * (not np.isnan(test.effect_size))  # Values that do not vary have neither.
    figures.append(f"corrected p = {p_text(test.p_adjusted)}")
    size = f"{test.difference:+.2g}{unit} ({', '.join(figures)})"
    return _finish(test, f"the planned test {test.name} finds {claim}: {size}.", bands)


def power_change(
    stack: EdgeStack, question: Question, nodes: Sequence[int], minus: Sequence[int] = ()
) -> PowerChange | None:
    """Return how band power at some nodes, less that at others, goes with a question."""
    if stack.power is None or not nodes:
        return None
    decibels = 10 * np.log10(np.where(stack.power > 0, stack.power, np.nan))
    # Two sets of pairs among the same nodes have no contrast in power, so give its level.
    sets = [nodes, minus] if minus and minus != nodes else [nodes]
    one, *other = (set_mean(decibels[:, own]) for own in sets)
    sizes = Permutation((one - sum(other))[:, None], question.model).sizes()
    change, low, high, _ = (float(values[0]) for values in sizes.values())
    if np.isnan(low):
        return None
    names = [[stack.nodes[node] for node in own] for own in sets]
    where = ", relative to that at ".join(listing(own) for own in names) + "," * len(other)
    claim = _higher(f"power at {where}", change > 0, question)
    if low <= 0 <= high:
        claim = f"power at {where} shows no clear change for {question.title}"
    size = f"{change:+.2g} dB{' per unit' * isinstance(question, Association)}"
    text = f"{claim[0].upper()}{claim[1:]}: {size} (95% interval {low:+.2g} to {high:+.2g})."
    return PowerChange([name for own in names for name in own], change, low, high, text)


def _key(row: Any) -> Key:
    one, two, predictor = (getattr(row, name, None) for name in ("group1", "group2", "predictor"))
    return one, two, predictor


def _higher(quantity: str, up: bool, question: Question, is_signed: bool = False) -> str:
    """Say that a quantity is higher or lower. One with a sign is more positive or negative."""
    if isinstance(question, Association):
        return f"{quantity} {'rises' if up else 'falls'} with {question.predictor}"
    if question.contrast == "interaction":
        quantity, is_signed = f"{question.step} in {quantity}", True
    ways = ("more negative", "more positive") if is_signed else ("lower", "higher")
    return f"{quantity} is {ways[int(up)]} {_than(question)}"


def _differs(quantity: str, comparison: Comparison, verb: str = "differs") -> str:
    one, two, where = comparison.names
    if comparison.contrast == "interaction":
        quantity, verb = f"{comparison.step} in {quantity}", "differs"
    return f"{quantity} {verb} between {one} and {two}{where}"


def _than(comparison: Comparison) -> str:
    """Return a phrase such as "in patient than in control during rest"."""
    one, two, where = comparison.names
    return f"in {two} than in {one}{where}"


def _finish(result: Finding | Verdict | PlannedTest, text: str, bands: list[str]) -> str:
    if result.confounded_by:
        text += f" This is confounded: the graphs also differ in {result.confounded_by}."
    return f"Band {result.band}: {text}" if len(bands) > 1 else text[0].upper() + text[1:]


def _with_leads(found: list[Finding], claims: Claims) -> Iterator[Finding]:
    """Let the first test with a result answer each band's question, in at most two findings.

    One difference shows in strength, presence, networks, density, frequency and further measures
    alike. The first two findings of a test are its rises and falls, or its largest networks.
    """
    leads: dict[object, list[Finding]] = {}
    for each in found:
        earlier = leads.setdefault((each.band, _key(each)), [])
        if earlier[1:] or any(
            (one.test, one.measure) != (each.test, each.measure) for one in earlier
        ):
            yield replace(each, leads=False)
            continue
        earlier.append(each)
        stack, question = claims.stacks[each.band], claims.questions.get(_key(each))
        ends = [stack.nodes.index(node) for pair in each.pairs[:1] for node in pair]
        yield replace(each, power=power_change(stack, question, ends) if question else None)


def _verdicts(table: pd.DataFrame, claims: Claims, found: list[Finding]) -> Iterator[Verdict]:
    for row in table.dropna(subset="p_adjusted").itertuples():
        differs = bool(row.p_adjusted <= claims.alpha)
        what = claims.words.nouns.get(row.measure, "the graphs")
        verb = "differ" if row.measure == "strength" else "differs"
        claim = _differs(what, claims.comparison(row), verb)
        text = f"{'' if differs else 'there is no clear evidence that '}{claim} "
        text += f"(omnibus test, corrected p = {p_text(row.p_adjusted)})."
        measures = {one.measure for one in found if (one.band, _key(one)) == (row.band, _key(row))}
        is_leading = row.measure == claims.words.leading
        if not differs and (row.measure in measures or (measures and is_leading)):
            text += " A narrower test finds a difference, which is weaker evidence."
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
            are_edges, (lead, named) = claims.are_edges(row, edges), _named(edges)
            claim = claims.of(row, _count(edges, are_edges), len(edges) > 1, are_edges)
            pairs = listing([_edge(each, related) for each in named.itertuples()], _MOST_EDGES)
            test = "association" if related else row.measure
            yield _finding(test, row, f"{claim}{lead}{pairs}.", named, are_edges)


def _count(pairs: pd.DataFrame, are_edges: bool) -> str:
    """Only a pair that is an edge in someone is called a connection."""
    return count(len(pairs), "connection" if are_edges else "pair")


def _named(edges: pd.DataFrame) -> tuple[str, pd.DataFrame]:
    """Put first the pairs with the best evidence, or for brain regions take the highest peaks."""
    if "peak" not in edges or edges["peak"].all():
        order = ["size"] if "peak" in edges else ["p_adjusted", "size"]
        return ": ", edges.sort_values(order, kind="stable")
    peaks = edges[edges["peak"]]
    several = f". They form {len(peaks)} clusters, with peaks at "
    return several if len(peaks) > 1 else ". They form one cluster, with its peak at ", peaks


def _of_reversals(tests: pd.DataFrame, claims: Claims) -> Finding:
    """Word each pair as the arrow that is commoner on the second side."""
    tests = tests.sort_values(["p_adjusted", "size"], kind="stable")
    rows = list(tests.itertuples())
    arrows = [
        f"{_arrow(row, row.up)} ({abs(row.effect):+.0f} points, corrected p = "
        f"{p_text(row.p_adjusted)})"
        for row in rows
    ]
    share = f"the share of leaders that point {'these ways' if rows[1:] else 'this way'}"
    claim = _higher(share, True, claims.comparison(rows[0]))
    text = (
        f"the direction of {count(len(rows), 'connection')} differs. {claim[0].upper()}{claim[1:]}"
    )
    return _finding(DIRECTED, rows[0], f"{text}: {listing(arrows, _MOST_EDGES)}.", tests)


def _of_agreement(table: pd.DataFrame) -> Iterator[Finding]:
    for (band, group), edges in table.groupby(["band", "group"], sort=False):
        edges = edges.sort_values("p_adjusted", kind="stable")
        arrows = [
            f"{_arrow(row, row.leader == row.node1)} ({max(row.n_leader1, row.n_leader2)} subjects "
            f"against {min(row.n_leader1, row.n_leader2)}, corrected p = {p_text(row.p_adjusted)})"
            for row in edges.itertuples()
        ]
        text = (
            f"the subjects in {group} agree on who leads in {count(len(edges), 'connection')}: "
            f"{listing(arrows, _MOST_EDGES)}."
        )
        yield Finding(
            "consistency", DIRECTED, band, group, None, None, "", text, pairs=_ends(edges)
        )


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
    effect = "slope" if related else "difference"
    table = table.assign(up=table[effect] > 0)
    keys = ["band", "predictor"] if related else _WHICH
    for _, edges in table.groupby([*keys, "measure", "network"], sort=False):
        nodes = pd.concat([edges["node1"], edges["node2"]]).value_counts(sort=False)
        where = f"among {listing(list(nodes.sort_values(ascending=False, kind='stable').index))}"
        edges = edges.sort_values(effect, key=abs, ascending=False, kind="stable")
        row = next(edges.itertuples())
        where = f"around {row.node1}–{row.node2}" if has_peaks and len(edges) > 1 else where
        are_edges = claims.are_edges(row, edges)
        claim = claims.of(row, f"a network of {_count(edges, are_edges)} {where}", False, are_edges)
        text = f"{claim} (corrected p = {p_text(row.p_adjusted)}, for the network as a whole)."
        yield _finding("association_network" if related else "network", row, text, edges, are_edges)


def _of_density(table: pd.DataFrame, claims: Claims) -> Iterator[Finding]:
    for row in table.assign(measure="presence").itertuples():
        comparison, up = claims.comparison(row), bool(row.difference > 0)
        claim = f"graphs are {'denser' if up else 'sparser'} {_than(comparison)}"
        if comparison.contrast == "interaction":
            claim = _higher("density", up, comparison)
        size = abs(row.difference)
        text = (
            f"{claim}, by {size:{'.1f' if size >= 1 else '.2g'}} percentage points "
            f"(corrected p = {p_text(row.p_adjusted)})."
        )
        yield _finding("density", row, text)


def _of_curves(table: pd.DataFrame, claims: Claims) -> Iterator[Finding]:
    for _, curve in table.groupby([*_WHICH, "rank"], sort=False) if len(table) else []:
        freqs, p_values = curve["frequency"].to_numpy(), curve["p_adjusted"].to_numpy()
        for up in (True, False):
            inside = np.flatnonzero((p_values <= claims.alpha) & ((curve["difference"] > 0) == up))
            if not len(inside):
                continue
            row = next(curve.assign(up=up).itertuples())
            widths = [info.get("bandwidth") or 0 for info in claims.stacks[row.band].infos.values()]
            are_edges = claims.are_edges(row, curve)
            pair = f"the {'connection' if are_edges else 'pair'} {row.node1}–{row.node2}"
            text = (
                f"{claims.of(row, pair, False, are_edges)} at "
                f"{frequency_spans(freqs, inside, max(widths, default=0))} {row.unit} "
                f"(smallest corrected p = {p_text(p_values[inside].min())})."
            )
            yield _finding("frequency", row, text, curve[:1], are_edges)


def frequency_spans(freqs: np.ndarray, inside: np.ndarray, bandwidth: float) -> str:
    """Name the places `inside` of `freqs`, no more finely than smoothing over ± `bandwidth`."""
    apart = (np.diff(inside) > 1) & (np.diff(freqs[inside]) > bandwidth)
    digits = max(0, -int(np.floor(np.log10(2 * bandwidth)))) if bandwidth else 9
    runs = np.split(freqs[inside].round(digits), np.flatnonzero(apart) + 1)
    spans = ["–".join(dict.fromkeys([f"{run[0]:.3g}", f"{run[-1]:.3g}"])) for run in runs]
    return "about " * bool(bandwidth) + listing(list(dict.fromkeys(spans)))


def _finding(
    test: str, row: Any, text: str, pairs: pd.DataFrame | None = None, are_edges: bool = True
) -> Finding:
    about = test, row.measure, row.band, *_key(row), row.confounded_by
    return Finding(*about, text, pairs=[] if pairs is None else _ends(pairs), are_edges=are_edges)


def _ends(pairs: pd.DataFrame) -> list[tuple[str, str]]:
    return [(row.node1, row.node2) for row in pairs[:_MOST_EDGES].itertuples()]


def _rest(
    tables: _Tables,
    found: list[Finding],
    differing: set[str],
    claims: Claims,
    powerless: Mapping[str, list[str]],
) -> list[str]:
    """Name the tests that found nothing, apart from those that could not have found anything.

    `differing` are the measures in which a planned or an omnibus test did find something.
    """
    words = claims.words
    ran = set(tables["differences"].dropna(subset="p_value")["measure"].unique())
    if words.direct in ran:
        ran.add("network")
    if tables["density"]["p_value"].notna().any():
        ran.add("density")
    predictors = list(tables["associations"].dropna(subset="p_value")["predictor"].unique())
    if not ran and not predictors:
        return ["No groups were compared: a test needs graphs of several subjects in two groups."]
    compared = [each for each in found if each.predictor is None]
    ran -= {each.test for each in compared}
    differing = (differing | {each.measure for each in compared}) - {"presence", DIRECTED}
    level, rest = f"(corrected p ≤ {claims.alpha:g})", []
    tests = {words.leading: ""} | _TESTS | words.nouns
    if spread := [tests[test] for test in tests if test in ran & differing]:
        rest.append(
            f"No single pair differs significantly {level} in {listing(spread, last='or')}."
        )
    titles = [each.title for each in claims.questions.values() if isinstance(each, Comparison)]
    by_blind: dict[tuple[str, ...], list[str]] = {}
    for test in filter((ran - differing).__contains__, tests):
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
