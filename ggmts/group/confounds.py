"""Differences in how graphs were made that could pass for an effect, and what is done about them.

An edge is conditional on all other channels, so a recording that lacks a channel answers another
question about the pairs around it. Where channels are lacking at random that is only noise, which
the permutations allow for. Where they go with the effect under test, it is a bias.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.data import square
from ggmts.graph.model import Graph
from ggmts.group.design import Association, Model, Question
from ggmts.group.permutation import Permutation
from ggmts.group.stack import COMPARED, EdgeStack, known_mean
from ggmts.group.wording import listing
from ggmts.io.channels.names import channel_key, count_unnamed, other_widths
from ggmts.remarks import Remark, note, warning
from ggmts.spelling import setting

_SUSPECT, _PLAIN = 1.96, 3.3
"""Sizes of z. A guard acts at the first, since that costs little, and warns at the second."""
_MATERIAL_SHIFT = 0.5
"""The shift in a pair's strength, in standard errors of its mean, that counts as a bias."""
_Info = Mapping[str, Any]
_ABSENCE_CONFOUNDS = note(
    "absence_confounds",
    "Whether a recording has {channels} goes with {question}. A graph without a channel differs "
    "on the pairs around it, so such recordings are left out of the tests of those pairs.",
    "Recordings that lack a channel are left out of the tests of the pairs around it.",
)
_PAIRS_CONFOUNDED = warning(
    "pairs_confounded",
    "Whether a recording has {channels} goes with {question}. A graph without a channel differs "
    "on the pairs around it, so such recordings are left out of the tests of those pairs. That "
    "leaves {size:#more pair} confounded and untested. To test them, leave {channels} out of "
    "every recording.",
    "Absent channels leave some pairs confounded and untested.",
)
_LACKING_CONFOUNDS = note(
    "lacking_confounds",
    "The number of channels that a recording lacks goes with {question}. Lacking channels "
    "changes the strength of other pairs, so the tests are adjusted for that number, which costs "
    "power.",
    "The tests are adjusted for the number of channels that a recording lacks.",
)
FIGURE_CONFOUNDS = warning(
    "figure_confounds",
    "The graphs differ in {figure}, by {size}, and this goes with {question}. {advice}",
    "The graphs differ in how they were made, which can pass for an effect.",
)
_TRANSFORM_CONFOUNDS = warning(
    "transform_confounds",
    "The recordings differ in their {transform} ({values:4}), and this goes with {question}. That "
    "can pass for an effect, so the results are marked as confounded. Preprocess all alike.",
    "The recordings differ in their reference, compensation or filters, which confounds the test.",
)
_MONTAGE_CONFOUNDS = warning(
    "montage_confounds",
    "The recordings differ in their montage, and this goes with {question}. Other sensors see the "
    "regions more or less sharply, so the results are marked as confounded. Use picks to keep the "
    "channels that all recordings have.",
    "The recordings differ in their sensors, which confounds the tests of brain regions.",
)
_MATERIAL_SHARE = 0.25
"""The difference in the share of recordings with a transform from which it confounds."""


@dataclass(frozen=True)
class _Figure:
    """A number that describes a graph, and the least difference in it that matters."""

    name: str
    read: Callable[[_Info], float | None]
    least: float
    advice: str
    ratio: bool = False
    covariate: str = ""
    """Its name among `FIGURES`, by which the tests can be adjusted for it."""
    marks: str = ""
    """What `confounded_by` calls it, if it makes every result suspect."""


def amount(info: _Info) -> float | None:
    """Return the seconds or the samples behind a graph."""
    return info.get("n") or info.get("n_times", 0) / (info.get("sfreq") or 1) or None


BANDWIDTH = _Figure(
    "bandwidth",
    lambda info: info.get("bandwidth"),
    1.2,
    "Smoothing changes strength and presence by itself, so the results are marked as confounded. "
    "Estimate every graph with the same bandwidth.",
    ratio=True,
    marks="bandwidth",
)
_AMOUNT = _Figure(
    "amount of data",
    amount,
    1.2,
    "More data reveal more edges, and less data inflate weak strengths. Use equal amounts.",
    ratio=True,
)
_FIGURES = (
    BANDWIDTH,
    _Figure(
        "lost rank",
        lambda info: (
            info["n_channels"] - info["rank"] if {"n_channels", "rank"} <= {*info} else None
        ),
        0.5,
        "A reference or the removal of components costs rank and changes strengths, so the results "
        "are marked as confounded. Clean all recordings alike, or add lost_rank as a covariate.",
        covariate="lost_rank",
        marks="lost rank",
    ),
    _Figure(
        "weak_share",
        lambda info: (info.get("diagnostics") or {}).get("weak_share"),
        0.05,
        "Weak directions left by cleaning inflate strengths, so the results are marked as "
        "confounded. Clean all recordings alike, or add weak_share as a covariate.",
        covariate="weak_share",
        marks="weak directions",
    ),
    _Figure(
        "share of weight lost to bursts (downweighted)",
        lambda info: (info.get("diagnostics") or {}).get("downweighted"),
        0.05,
        "Bursts are often artefacts, which can pass for an effect. Look at the recordings, or "
        "add downweighted as a covariate.",
        covariate="downweighted",
    ),
    _Figure(
        "share of censored samples",
        lambda info: info.get("censored"),
        0.05,
        "Censoring lowers strengths a little, and the movement behind it adds coupling. To allow "
        "for that, add censored as a covariate.",
        covariate="censored",
    ),
    _Figure(
        "how often the evoked response was removed",
        lambda info: info.get("evoked_removed"),
        0.2,
        "An evoked response that stays in adds edges, which can pass for an effect. Estimate "
        "every graph with {subtract}.",
    ),
)


def figure_of(name: str, stacks: Collection[EdgeStack]) -> RealArray:
    """Return one of `FIGURES` for each recording, as a mean over the bands."""
    figure = next(each for each in _FIGURES if each.covariate == name)
    return known_mean(np.array([_read(figure, stack) for stack in stacks]))


def _read(figure: _Figure, stack: EdgeStack) -> RealArray:
    rows = range(len(stack.present))
    return np.array([figure.read(stack.infos.get(row, {})) for row in rows], dtype=float)


@dataclass
class Guard:
    """How to ask one question of one band without the answer coming from absent channels."""

    model: Model
    hidden: BoolArray
    """For each recording and pair, whether it is left out of the tests of direct coupling."""
    channels: str = ""
    """The channels for whose absence they are left out."""
    confounder: str = ""
    """What makes every result suspect, if anything does."""
    remarks: list[Remark] = field(default_factory=list)

    def usable(self, values: RealArray, measure: str = "strength") -> RealArray:
        """Return `values` less what is hidden. Some measures do not depend on other channels."""
        if measure in COMPARED and not COMPARED[measure].is_conditional:
            return values
        return np.where(self.hidden, np.nan, values) if self.hidden.any() else values

    def marks(self, tested: BoolArray) -> np.ndarray:
        """Return the column `confounded_by` for all pairs."""
        return np.where(~tested & self.hidden.any(axis=0), self.channels, self.confounder)


def guard(stack: EdgeStack, question: Question, adjusted: Collection[str] = ()) -> Guard:
    """Find the absent channels and the properties of the graphs that go with a question.

    `adjusted` names the covariates, which confound nothing.
    """
    result = Guard(question.model, np.zeros(stack.present.shape, dtype=bool))
    _check_transforms(result, stack, question)  # first, since a reference also costs rank
    _check_figures(result, stack, question, adjusted)
    if montage_goes_with(stack, question.model, _span(question)):
        result.remarks.append(_MONTAGE_CONFOUNDS(question=_subject(question)))
        result.confounder = "montage"
    absent, compared = _absent(stack), question.model.recordings
    if not (stack.has_edges and absent[compared].any()):
        return result
    scores = np.abs(Permutation(absent.astype(float), question.model).observed)
    suspect = scores > _SUSPECT
    if suspect.any():
        result.hidden[compared] = _around(stack, absent & suspect, compared)
        result.channels = listing([stack.nodes[node] for node in np.flatnonzero(suspect)])
        before, after = (
            Permutation(values, question.model).tested
            for values in (stack.present, result.usable(stack.present))
        )
        lost = int(np.sum(before & ~after))
        kind = _PAIRS_CONFOUNDED if lost else _ABSENCE_CONFOUNDS
        remark = kind(channels=result.channels, question=_subject(question), size=lost)
        result.remarks.append(replace(remark, is_warning=bool(lost or scores.max() > _PLAIN)))

    others = absent[:, ~suspect].sum(axis=1, keepdims=True).astype(float)
    if (score := abs(Permutation(others, question.model).observed[0])) > _SUSPECT:
        covariates = np.hstack([question.model.covariates, others / others.max()])
        result.model = Model(question.model.parts, covariates)
        remark = _LACKING_CONFOUNDS(question=_subject(question))
        result.remarks.append(replace(remark, is_warning=bool(score > _PLAIN)))
    return result


def across_bands(remarks: Iterable[Remark]) -> list[Remark]:
    """Return the guards' remarks, less those that only repeat another with a different `size`."""
    kept: dict[str, Remark] = {}
    for remark in remarks:
        kept.setdefault(repr(replace(remark, fields=remark.fields | {"size": None})), remark)
    return list(kept.values())


def _absent(stack: EdgeStack) -> BoolArray:
    """Return which nodes each recording lacks, or has only some of the channels of."""
    absent = np.ones((len(stack.present), len(stack.nodes)), dtype=bool)
    ends = np.array(pair_indices(len(stack.nodes)))
    for row, present in enumerate(stack.present):
        absent[row, ends[:, ~np.isnan(present)]] = False
    regions = {row: info["nodes"] for row, info in stack.infos.items() if info.get("nodes")}
    regions = {row: own for row, own in regions.items() if isinstance(own, Mapping)}
    for column, node in enumerate(stack.nodes if regions else []):
        sizes = np.array([len(own.get(node, ())) for own in regions.values()])
        absent[list(regions), column] |= sizes < sizes.max()
    return absent


def _around(stack: EdgeStack, lacking: BoolArray, rows: list[int]) -> BoolArray:
    """Return, for some recordings, the pairs whose strength depends on the nodes that they lack.

    Without node c, the partial coherency r of a and b becomes (r_ab + r_ac r_cb) divided by
    √((1 − |r_ac|²)(1 − |r_bc|²)). Strength is |r|², so the cohort's edges bound the shift.
    """
    first, second = pair_indices(len(stack.nodes))
    strength = stack.strength[rows]
    # Noise gives every pair some strength. Count that of edges, or what exceeds the usual level.
    means = known_mean(strength)
    usual = pd.Series(means).median()
    link = np.maximum(known_mean(stack.present[rows] * strength), means - usual)
    # A pair that was never tested may be a strong edge.
    reach = lacking[rows] @ np.nan_to_num(square(np.abs(link), len(stack.nodes)), nan=1)
    one, two, own = reach[:, first], reach[:, second], np.abs(np.nan_to_num(link))
    shift = own * (one + two) + one * two + 2 * np.sqrt(own * one * two)
    error = np.sqrt(known_mean((strength - known_mean(strength)) ** 2) / len(rows))
    touched = lacking[rows][:, first] | lacking[rows][:, second]
    return touched | (shift > _MATERIAL_SHIFT * np.nan_to_num(error))


def _check_figures(
    result: Guard, stack: EdgeStack, question: Question, adjusted: Collection[str]
) -> None:
    """Warn of each figure that goes with the question, by more than chance and enough to matter."""
    span, figures = _span(question), list(_FIGURES)
    if isinstance(question, Association):
        figures.append(_AMOUNT)  # Groups are checked for this all at once.
    for figure in figures:
        values = _read(figure, stack)[:, None]
        if figure.covariate in adjusted or len(np.unique(values[~np.isnan(values)])) < 2:
            continue
        test = Permutation(np.log(values) if figure.ratio else values, question.model)
        size = abs(float(test.effect[0])) * span
        size = np.exp(size) if figure.ratio else size
        if abs(test.observed[0]) > _SUSPECT and size >= figure.least:
            by = f"a factor of {size:.2g}" if figure.ratio else f"{size:.2g}"
            across = " over two standard deviations" * isinstance(question, Association)
            result.remarks.append(
                FIGURE_CONFOUNDS(
                    figure=figure.name,
                    size=by + across,
                    question=_subject(question),
                    advice=figure.advice.format(subtract=setting("evoked", "subtract")),
                )
            )
            result.confounder = result.confounder or figure.marks


def _check_transforms(result: Guard, stack: EdgeStack, question: Question) -> None:
    """Mark the results if a reference, compensation or filter goes with the question."""
    stated = {row: info["transforms"] for row, info in stack.infos.items() if "transforms" in info}
    table = pd.DataFrame(list(stated.values()), index=list(stated)).fillna("none")
    for transform in table.columns[table.nunique() > 1]:
        has_value = pd.get_dummies(table[transform], dtype=float)
        test = Permutation(has_value.reindex(range(len(stack.present))).to_numpy(), question.model)
        is_material = np.abs(test.effect) * _span(question) >= _MATERIAL_SHARE
        if (is_material & (np.abs(test.observed) > _SUSPECT)).any():
            fields = {"values": list(has_value.columns), "question": _subject(question)}
            result.remarks.append(_TRANSFORM_CONFOUNDS(transform=transform, **fields))
            result.confounder = result.confounder or transform


def _span(question: Question) -> float:
    """Return the step in the regressor over which an effect is judged."""
    if isinstance(question, Association):
        return 2 * float(np.std(question.values[question.model.recordings]))
    return 1.0


def _subject(question: Question) -> str:
    if isinstance(question, Association):
        return question.predictor
    return f"the comparison of {question.title}"


_LEVEL = 0.05
_MATERIAL_COUNT = 0.1  # of all sensors. Fewer are the usual bad channels.


def montage_goes_with(stack: EdgeStack, model: Model, span: float) -> bool:
    """Test the number of sensors, and the use of each. `span` is the range of the regressor.

    Bad channels make many patterns of use, so the tests of single sensors allow for their number.
    """
    used = {
        row: {f"{channel_key(name)} {kind}": 1.0 for name, kind in info["sensors"].items()}
        for row, info in stack.infos.items()
        if info.get("sensors")
    }
    table = pd.DataFrame(list(used.values()), index=list(used)).fillna(0.0)
    patterns = table.loc[:, table.nunique() > 1].T.drop_duplicates().T
    if patterns.empty:
        return False
    for values, least in (
        (table.mean(axis=1).to_frame(), _MATERIAL_COUNT),
        (patterns, _MATERIAL_SHARE),
    ):
        test = Permutation(values.reindex(range(len(stack.present))).to_numpy(), model)
        is_clear = np.abs(test.observed) > -ndtri(_LEVEL / 2 / values.shape[1])
        if np.any(is_clear & (np.abs(test.effect) * span >= least)):
            return True
    return False


_SHARED_SETTINGS = dict.fromkeys(
    ("method", "marginal", "band", "coupling", "null", "search", "correction", "alpha", "window")
) | {"min_strength": 0, "conditioning": "all"}
"""The settings that graphs must share, each with the value it has in a graph that lacks it."""
_UNEQUAL_BANDWIDTHS = 1.5
_NODES_DIFFER = warning(
    "nodes_differ",
    "Not every graph has {nodes}. An edge is conditional on all other nodes, so graphs on "
    "different nodes answer different questions. Estimate them on the same.",
    "The graphs have different nodes, and so answer different questions.",
)
_UNNAMED_DIFFER = warning(
    "unnamed_nodes_differ",
    "The nodes are only numbered, and their count is not the usual one in {graphs}. "
    "Matching by position may then join different nodes. Estimate the graphs with names.",
    "Graphs with different numbers of unnamed nodes were matched by position.",
)
_BANDWIDTHS_DIFFER = warning(
    "bandwidths_differ",
    "The graphs differ in bandwidth ({least:.3g} to {most:.3g}). Smoothing changes strength and "
    "presence, so this adds noise. Estimate them with the same.",
    "The graphs differ in bandwidth, which adds noise.",
)
_SETTINGS_DIFFER = warning(
    "settings_differ",
    "The graphs differ in {setting} ({values}), which can pass for a group difference. Estimate "
    "them with the same settings.",
    "The graphs were estimated with different settings, which can pass for a group difference.",
)


def mismatches(
    graphs: Sequence[Graph], nodes: Sequence[str], said: Sequence[Remark]
) -> Iterator[Remark]:
    """Warn of differences between the graphs, beyond those that the tests have `said`."""
    common = set(nodes).intersection(*(graph.nodes for graph in graphs))
    partial = [node for node in nodes if node not in common]
    if partial and graphs[0].info.get("kind") != "matrix":
        yield _NODES_DIFFER(nodes=listing(partial))
    counted = {f"graphs[{index}]": count_unnamed(each.nodes) for index, each in enumerate(graphs)}
    if misfits := other_widths(counted):
        yield _UNNAMED_DIFFER(graphs=listing(list(misfits)))
    widths = [width for graph in graphs if (width := graph.info.get("bandwidth"))]
    confounders = [one.fields["figure"] for one in said if one.code == FIGURE_CONFOUNDS.code]
    are_unequal = widths and max(widths) > _UNEQUAL_BANDWIDTHS * min(widths)
    if are_unequal and BANDWIDTH.name not in confounders:
        yield _BANDWIDTHS_DIFFER(least=min(widths), most=max(widths))
    for name, default in _SHARED_SETTINGS.items():
        values = list(dict.fromkeys(str(graph.info.get(name) or default) for graph in graphs))
        if len(values) > 1:
            yield _SETTINGS_DIFFER(setting=name, values=listing(values))
