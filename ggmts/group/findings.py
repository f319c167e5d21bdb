"""The significant results, in plain sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ggmts.group.wording import count, listing, p_text

_WHICH = ["band", "group1", "group2"]
_MOST_HEADLINES = 8
_MOST_EDGES = 4
_VERBS = {
    "presence": ("present less often", "present more often"),
    "strength": ("weaker", "stronger"),
}


def findings(
    tables: Mapping[str, pd.DataFrame], alpha: float, bands: list[str], adjusted: bool
) -> dict[str, Any]:
    """Return the `findings`, the tests with `no_findings`, and a few `headlines` from both."""
    found = []
    sentences = sorted(_sentences(tables, alpha), key=lambda each: bands.index(each[1][0]))
    for test, (band, group1, group2), text in sentences:
        if adjusted and test == "presence":
            text += " This ignores the covariates, which may explain it."
        text = f"Band {band}: {text}" if len(bands) > 1 else text[0].upper() + text[1:]
        found.append({"test": test, "band": band, "group1": group1, "group2": group2, "text": text})
    headlines = [finding["text"] for finding in found[:_MOST_HEADLINES]]
    if len(found) > _MOST_HEADLINES:
        headlines.append(f"There are {len(found)} findings in all.")
    rest = _rest(tables, found, alpha)
    return {"findings": found, "no_findings": rest, "headlines": headlines + rest}


def _sentences(tables: Mapping[str, pd.DataFrame], alpha: float) -> Iterator[tuple[str, Any, str]]:
    differences, density, networks = (
        tables[name][tables[name]["p_adjusted"] <= alpha]
        for name in ("differences", "density", "networks")
    )
    if differences.empty and density.empty and networks.empty:
        return
    for measure in ("strength", "presence"):
        rows = differences[differences["measure"] == measure]
        rows = rows.assign(up=rows["difference"] > 0, size=-rows["difference"].abs())
        for (*which, up), edges in rows.groupby([*_WHICH, "up"], sort=False):
            edges = edges.sort_values(["p_adjusted", "size"], kind="stable")
            names = [_edge(row) for row in edges.itertuples()]
            text = (
                f"{count(len(edges), 'connection')} {'is' if len(edges) == 1 else 'are'} "
                f"{_VERBS[measure][int(up)]} in {which[2]} than in {which[1]}: "
                f"{listing(names, _MOST_EDGES)}."
            )
            yield measure, which, text
    for (*which, _), edges in networks.groupby([*_WHICH, "network"], sort=False):
        nodes = pd.concat([edges["node1"], edges["node2"]]).value_counts(sort=False)
        names = list(nodes.sort_values(ascending=False, kind="stable").index)
        text = (
            f"a network of {count(len(edges), 'connection')} among {listing(names)} is "
            f"{_VERBS['strength'][int(edges['difference'].iloc[0] > 0)]} in {which[2]} than in "
            f"{which[1]} (corrected p = {p_text(edges['p_adjusted'].iloc[0])}, for the network "
            "as a whole)."
        )
        yield "network", which, text
    for row in density.itertuples():
        text = (
            f"graphs are {'denser' if row.difference > 0 else 'sparser'} in {row.group2} than in "
            f"{row.group1}, by {abs(row.difference):.1f} percentage points "
            f"(corrected p = {p_text(row.p_adjusted)})."
        )
        yield "density", (row.band, row.group1, row.group2), text


def _edge(row: Any) -> str:
    size = (
        f"{row.difference:+.0f} points" if row.measure == "presence" else f"{row.difference:+.2g}"
    )
    return f"{row.node1}–{row.node2} ({size}, corrected p = {p_text(row.p_adjusted)})"


def _rest(tables: Mapping[str, pd.DataFrame], found: list[Any], alpha: float) -> list[str]:
    """Name the tests that ran and found nothing."""
    differences = tables["differences"]
    ran = set(differences.loc[differences["p_value"].notna(), "measure"])
    if "strength" in ran:
        ran.add("network")
    if tables["density"]["p_value"].notna().any():
        ran.add("density")
    if not ran:
        return ["No groups were compared: a test needs graphs of several subjects in two groups."]
    names = {
        "strength": "edge strength",
        "presence": "edge presence",
        "network": "networks",
        "density": "overall density",
    }
    ran -= {finding["test"] for finding in found}
    quiet = [name for test, name in names.items() if test in ran]
    if not quiet:
        return []
    which = listing(quiet, last="or")
    return [f"No significant difference (corrected p ≤ {alpha:g}) was found in {which}."]
