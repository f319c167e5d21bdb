"""What a comparison of groups returns."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

_WHICH, _PAIR = ["band", "group1", "group2"], ["node1", "node2"]
_RESULT = ["difference", "p_value", "p_adjusted", "statistic", "n1", "n2"]
_SHARES = ["n_tested", "n_present", "percent", "ci_low", "ci_high"]
_LEADERS = [
    *("n_subjects", "n_leader1", "n_leader2", "percent_leader1", "percent_leader2"),
    *("percent_induced", "leader", "median_delay"),
]
_NETWORK = ["network", "n_edges", "p_adjusted", *_PAIR]
_CURVE = ["frequency", "mean1", "se1", "mean2", "se2", "difference", "p_adjusted"]
_RELATED = ["band", "predictor", "measure"]
_LAST = ["contrast", "confounded_by"]
COLUMNS = {
    "connectivity": ["band", "group", *_PAIR, *_SHARES, "mean_strength"],
    "differences": [*_WHICH, *_PAIR, "measure", *_RESULT, *_LAST],
    "density": [*_WHICH, *_RESULT, "n_pairs", *_LAST],
    "networks": [*_WHICH, *_NETWORK, "difference", "measure", *_LAST],
    "omnibus": [*_WHICH, "measure", "p_value", "p_adjusted", "pattern", "n_pairs", *_LAST],
    "curves": [*_WHICH, "rank", *_PAIR, *_CURVE, *_LAST],
    "associations": [*_RELATED, *_PAIR, "slope", "p_value", "p_adjusted", "confounded_by"],
    "association_networks": [*_RELATED, *_NETWORK, "slope", "confounded_by"],
    "map": ["band", "id", "group", "x", "y", "distance", "outlier"],
    "regions": ["band", "group", "region", "lobe", *_SHARES],
    "lobes": ["band", "group", "lobe1", "lobe2", *_SHARES],
    "directions": ["band", "group", *_PAIR, *_LEADERS, "p_value", "p_adjusted"],
}
_ROWS_SHOWN = 5


@dataclass(eq=False, repr=False)
class GroupComparison:
    """Percentages and tests for groups of graphs. Differences are `group2` minus `group1`.

    Printing it gives the findings in words. Every table exists, and is empty if its test was
    not asked for or could not be run.

    Attributes
    ----------
    connectivity : pandas.DataFrame
        Per group and pair: the percentage of graphs with the edge, and its mean strength.
    differences : pandas.DataFrame
        Per comparison and pair: the tests of presence (in percentage points), of strength, and
        of the further measures that the graphs have. With instant coupling, the signed partial
        correlation is tested instead of strength. Brain regions add `cluster` and `peak`.
    density : pandas.DataFrame
        Per comparison: the test of the percentage of pairs that are edges.
    networks : pandas.DataFrame
        The network-based statistic: a row per edge of each candidate network.
    info : dict
        Settings, the design of each comparison, `verdicts`, `findings`, `notes` and `warnings`.
    omnibus : pandas.DataFrame
        Per comparison and measure: one test of whether the graphs differ at all.
    curves : pandas.DataFrame
        Per comparison, leading edge and frequency: the mean profiles and a test of their
        difference. It needs graphs estimated with `profile=True`.
    associations, association_networks : pandas.DataFrame
        Per predictor: the slope of each pair with its test, and the networks that slopes form.
    map : pandas.DataFrame
        Per graph: a place in the plane, near the graphs like it, and whether it is an outlier.
    regions, lobes : pandas.DataFrame
        For brain regions, per group: the percentage of graphs with any edge at each region, and
        between each two lobes.
    directions : pandas.DataFrame
        Per group and edge, if the graphs name leaders: the percentage of subjects with each
        leader, and a test of whether they agree.
    """

    connectivity: pd.DataFrame
    differences: pd.DataFrame
    density: pd.DataFrame
    networks: pd.DataFrame
    info: dict[str, Any]
    omnibus: pd.DataFrame
    curves: pd.DataFrame
    associations: pd.DataFrame
    association_networks: pd.DataFrame
    map: pd.DataFrame
    regions: pd.DataFrame = field(default_factory=pd.DataFrame)
    lobes: pd.DataFrame = field(default_factory=pd.DataFrame)
    directions: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __repr__(self) -> str:
        return "\n".join(["<GroupComparison>", *self._verdicts(), *self.info["headlines"]])

    def _repr_html_(self) -> str:
        sizes = ", ".join(f"{g['name']} ({g['n_recordings']})" for g in self.info["groups"])
        parts = [f"<p><b>GroupComparison</b> of {escape(sizes)}</p>"]
        parts += [f"<p><b>{escape(text)}</b></p>" for text in self._verdicts()]
        parts.append(_bullets(self.info["headlines"]))
        for name in ("differences", "associations"):
            if len(table := getattr(self, name).dropna(subset="p_value")):
                best = table.sort_values(["p_adjusted", "p_value"]).head(_ROWS_SHOWN)
                best = best.loc[:, best.ne("none").any()].drop(columns="contrast", errors="ignore")
                parts.append(f"<p>The smallest p-values in <code>{name}</code>:</p>")
                parts.append(best.to_html(index=False, na_rep="", float_format="{:.3g}".format))
        for name, state in (("warnings", " open"), ("notes", "")):
            if texts := self.info[name]:
                title = f"<summary>{name.capitalize()} ({len(texts)})</summary>"
                parts.append(f"<details{state}>{title}{_bullets(texts)}</details>")
        return f"<div>{''.join(parts)}</div>"

    def _verdicts(self) -> list[str]:
        leading = self.info["leading_measure"]
        return [each["text"] for each in self.info["verdicts"] if each["measure"] == leading]


def _bullets(texts: list[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"
