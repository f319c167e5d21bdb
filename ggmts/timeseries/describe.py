"""From a band's tests to its `Graph`: the edge table, what was done, and what to beware of."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ggmts.core.arrays import BoolArray
from ggmts.core.correction import adjust
from ggmts.core.divergence import pair_indices
from ggmts.graph.data import SATURATED
from ggmts.graph.model import Graph, edge_table, versions
from ggmts.head.leadfield import LeadField
from ggmts.io.output import plain
from ggmts.io.recording import Recording
from ggmts.measures import MEASURES
from ggmts.measures.declare import REMARKS
from ggmts.remarks import Remark, for_storage, note, warning
from ggmts.spelling import setting
from ggmts.timeseries.coupling.delays import in_samples
from ggmts.timeseries.coupling.null import null_law
from ggmts.timeseries.coupling.scores import PairTests, profile_pool
from ggmts.timeseries.coupling.smoothing import true_positions
from ggmts.timeseries.fourier.band import BandCoefficients
from ggmts.timeseries.fourier.transform import Spectrum
from ggmts.timeseries.montage import Montage, modality_of, transforms_of
from ggmts.timeseries.nodes import Known, Nodes, known_among
from ggmts.timeseries.plan import Plan
from ggmts.timeseries.rank.subspace import PRINCIPAL_COMPONENTS, rank_remarks
from ggmts.timeseries.settings import Settings

Columns = dict[str, np.ndarray]

_TEST = ("statistic", "p_value")
_OBJECTS = ("head", "atlas")
_COUNTS = ("n_averages", "needed_for_all", "needed_for_robust", "n_rows")
BURSTS_WEIGHTED = note(
    "bursts_weighted",
    "Gave bursts less weight, which took {share:.1%} of the total.",
    "Bursts were given less weight.",
)
DELAYS_ALIGNED = note(
    "delays_aligned",
    "Made up for delays of up to {shift} between coupled channels.",
    "Channels were shifted in time, to make up for delays between them.",
)
LEFT_OUT = note(
    "channels_left_out",
    "Left out {channels}: {reason}.",
    "Channels that are no part of the graph were left out.",
)
DROPPED = warning(
    "channels_dropped",
    "Dropped {channels}: {reason}.{consequence}",
    "Some channels could not be used, and were dropped from their own recording only.",
)

_FEWEST_PAIRS_SATURATED = 15  # a small graph may well be complete
_FEWEST_DOF = 3.0  # the null's relative error is of the order of 1/dof²
_LARGEST_SHIFT = 0.5  # of the null, in standard deviations; it about triples the error rate
BLURRED = warning(
    "delays_blur_edges",
    "Strong edges have delays that turn their phase within the smoothing window. That may have "
    "made {edges:5}. Check that these edges remain with a smaller bandwidth.",
    "Delays between strongly coupled channels may have made some edges.",
)
SATURATION = warning(
    "saturated",
    "The graph is saturated: {density:.0%} of the tested pairs are edges, so presence says little. "
    "{causes} can each do this. Compare strength, set min_strength{remedy}.",
    "Nearly all pairs are edges, so presence says little.",
)
RANK_IGNORED = warning(
    "lost_rank_among_neighbours",
    "A reference or cleaning has taken rank from the data, which joins all pairs weakly. "
    "Conditioning on neighbours does not allow for that, so expect false edges. Use "
    '{=conditioning:"all"}.',
)
FEW_DEGREES = warning(
    "few_degrees_of_freedom",
    "Only {dof:.1f} degrees of freedom remain per frequency, so the test is weak and its p-values "
    "are approximate. Use a wider bandwidth or fewer channels.",
    "Few degrees of freedom remain, so the test is weak and its p-values are approximate.",
)
NOT_STATIONARY = warning(
    "not_stationary",
    "The recording is not stationary: bursts shared between channels raise the null by "
    "{excess:.0%}, so p-values are too small. Mark or reject artefacts, or use "
    '{=null:"robust"} where it applies.',
    "Bursts shared between channels make the p-values too small.",
)


def graphs_of(
    found: Mapping[str, PairTests], spectrum: Spectrum, plan: Plan, head: LeadField | None
) -> dict[str, Graph]:
    """Correct the p-values within each band or over all of them, and return the graphs."""
    nodes, known, graphs = plan.nodes, known_among(plan.nodes, plan.settings), {}
    tables = corrected({name: tests.columns for name, tests in found.items()}, plan, known)
    for name, tests in found.items():
        selected = tables[name]["present"] if tests.selected is None else tests.selected
        doubts = Doubts(tests.blurred, tables[name].pop(REMARKS, None))
        density, said = of_edges(spectrum.recording, plan, doubts, selected, known)
        info = describe(spectrum, plan, name, tests, head, density, said)
        columns = for_the_table(tables[name] | {"present": selected}, nodes)
        edges = edge_table(nodes.names, columns, columns.pop("present"), ~nodes.usable_pairs)
        info["family"], profile = plan.family, _profile(tests, nodes)
        graphs[name] = Graph(nodes.names, edges, info, profile=profile)
    return graphs


def corrected(bands: Mapping[str, Columns], plan: Plan, known: Known) -> dict[str, Columns]:
    """Take the known pairs out of the family, and add `p_adjusted` and `present` unless searched.

    A column has the pairs on its last axis. It may have windows before that, which are one family.
    """
    settings = plan.settings
    tables = {
        name: own | {key: np.where(known.either, np.nan, own[key]) for key in _TEST}
        for name, own in bands.items()
    }
    families = [list(tables)] if plan.family == "all" else [[name] for name in tables]
    for names in families if settings.search == "single" else ():
        p_values = np.array([tables[name]["p_value"] for name in names])
        adjusted = adjust(p_values.ravel(), settings.correction).reshape(p_values.shape)
        for name, own in zip(names, adjusted, strict=True):
            tables[name] |= {"p_adjusted": own, "present": known.present | (own <= settings.alpha)}
    return tables


def for_the_table(columns: Columns, nodes: Nodes) -> Columns:
    """Blank what a directed measure says of pairs that are no edges, and add the unusable pairs."""
    directed = [name for one in MEASURES.values() if one.is_directed for name in one.columns]
    table = {
        name: np.where(columns["present"], values, blank(values)) if name in directed else values
        for name, values in columns.items()
    }
    table["raw_strength"] = table.pop("raw_strength")  # the last column
    return {name: _among_all(values, nodes) for name, values in table.items()}


class Doubts(NamedTuple):
    """What is to be said of some pairs, if they turn out to be edges."""

    blurred: BoolArray | None
    of_measures: np.ndarray | None


def of_edges(
    recording: Recording, plan: Plan, doubts: Doubts, present: BoolArray, known: Known
) -> tuple[float | None, list[Remark]]:
    """Return the share of the tested pairs that are edges, and what there is to say of them."""
    nodes, tested, kinds = plan.nodes, ~known.either, doubts.of_measures
    density, said = float(present[tested].mean()) if tested.any() else None, []
    if doubts.blurred is not None and (doubtful := doubts.blurred & present & tested).any():
        said.append(BLURRED(edges=_pair_names(nodes, doubtful)))
    if density and tested.sum() >= _FEWEST_PAIRS_SATURATED and density >= SATURATED:
        modality = modality_of(recording)
        remedy = f", or ignore zero-lag mixing with {setting('coupling', 'lagged')}"
        remedy *= modality.is_mixed and not plan.settings.lagged
        said.append(SATURATION(density=density, causes=modality.saturating, remedy=remedy))
    for kind in () if kinds is None else dict.fromkeys(filter(None, kinds[present])):
        said.append(kind(edges=_pair_names(nodes, present & (kinds == kind))))
    return density, said


def _pair_names(nodes: Nodes, chosen: BoolArray) -> list[str]:
    names = nodes.usable
    ends = zip(*(side[chosen] for side in pair_indices(len(names))), strict=True)
    return [f"{names[a]}–{names[b]}" for a, b in ends]


def blank(values: np.ndarray) -> Any:
    """Return what a column holds for a pair that has no value."""
    return {"b": False, "O": None}.get(values.dtype.kind, np.nan)


def _among_all(values: np.ndarray, nodes: Nodes) -> np.ndarray:
    """Place values for the pairs of usable nodes among the pairs of all nodes, on the last axis."""
    if not nodes.unusable:
        return values
    placed = np.full((*values.shape[:-1], len(nodes.usable_pairs)), blank(values), values.dtype)
    placed[..., nodes.usable_pairs] = values
    return placed


def _profile(tests: PairTests, nodes: Nodes) -> pd.DataFrame | None:
    if tests.profile is None:
        return None
    grid = tests.band.grid
    freqs = profile_pool(grid) @ true_positions(grid) * grid.smoothing.framing.unit
    values = _among_all(tests.profile.astype(np.float32), nodes)
    pairs = pd.MultiIndex(
        [nodes.names] * 2, pair_indices(len(nodes.names)), names=["node1", "node2"]
    )
    return pd.DataFrame(values.T, pairs, freqs)


def describe(
    spectrum: Spectrum,
    plan: Plan,
    name: str,
    tests: PairTests,
    head: LeadField | None = None,
    density: float | None = None,
    cautions: Iterable[Remark] = (),
) -> dict[str, Any]:
    """Return the `info` of one band, which the manual's page on outputs explains."""
    recording, nodes, settings = spectrum.recording, plan.nodes, plan.settings
    planned, unit = plan.bands[name], plan.framing.unit
    smoothing, montage = planned.smoothing, Montage.of(recording, nodes.channels)
    intervals = smoothing.intervals or ((0.0, plan.framing.bins / 2),)
    n_averages = len(plan.subspace.referenced) * plan.subspace.is_average
    remarks = [*_of_recording(recording, plan, montage, head), *of_tests(plan, name, tests)]
    return {
        "kind": "timeseries",
        "method": "matsuda",
        "source": recording.source,
        **{key: plain(value) for key, value in vars(settings).items() if key not in _OBJECTS},
        **_of_head(settings, head),
        "conditioning": planned.conditioning,
        "evoked_removed": plan.subtract_evoked,
        "sfreq": recording.sfreq,
        "band": plain(planned.request),
        "frequencies": [[round(end * unit, 10) for end in pair] for pair in intervals],
        "half_width_rule": settings.half_width if isinstance(settings.half_width, str) else None,
        "half_width": smoothing.half_width,
        "bandwidth": smoothing.half_width * unit,
        "step": smoothing.step,
        "nodes": plan.rows if nodes.are_regions else None,
        "n_channels": sum(plan.sizes),
        "rank": plan.span.rank,
        "n_weak_directions": plan.span.n_weak,
        "transforms": transforms_of(recording, montage, n_averages, plan.holes),
        "n_frequencies": len(tests.band.grid.centres),
        "left_out": nodes.left_out,
        "unusable": nodes.unusable,
        "positions": _positions(recording, nodes),
        **of_samples(spectrum, plan, name, tests, density),
        **for_storage([*remarks, *cautions]),
        "versions": versions(),
    }


def of_samples(
    spectrum: Spectrum, plan: Plan, name: str, tests: PairTests, density: float | None = None
) -> dict[str, Any]:
    """Return the part of `info` that differs between the windows of a recording."""
    recording, planned, band = spectrum.recording, plan.bands[name], tests.band
    return {
        "null": planned.null,
        "plan": {key: getattr(planned, key) for key in _COUNTS},
        "censored": 1 - recording.observed_share,
        "n_times": round(recording.n_times * recording.observed_share),
        "n_segments": len(recording.segments),
        **({} if plan.nodes.regions else {"power": _power(spectrum, plan, name)}),
        "diagnostics": {
            "dof": tests.dof,
            "density": density,
            "nonstationarity": band.nonstationarity,
            "split_half": tests.split_half,
            "weak_share": plan.span.weak_share,
            "downweighted": band.downweighted,
        },
    }


def _of_head(settings: Settings, head: LeadField | None) -> dict[str, Any]:
    """Describe the head and the atlas, which may be MNE's objects, and the regions' places."""
    given, atlas = settings.head, settings.atlas
    return {
        "head": "a forward solution" if isinstance(given, Mapping) else plain(given),
        "atlas": atlas if isinstance(atlas, str) else f"{len(atlas)} labels",
        "regions": head.centres if head else None,
        "sensors": dict(zip(head.channels, head.types, strict=True)) if head else None,
    }


def _positions(recording: Recording, nodes: Nodes) -> dict[str, list[float]]:
    if nodes.regions or not (known := recording.positions):
        return {}
    groups = {name: nodes.members.get(name, [name]) for name in nodes.wanted}
    return {
        name: [sum(axis) / len(group) for axis in zip(*map(known.__getitem__, group), strict=True)]
        for name, group in groups.items()
        if all(channel in known for channel in group)
    }


def _power(spectrum: Spectrum, plan: Plan, name: str) -> dict[str, float]:
    """Return the mean variance of each node's channels in a band, in the units of the data."""
    rows, intervals = spectrum.rows_of(plan.nodes.channels), plan.bands[name].smoothing.intervals
    power = iter(
        BandCoefficients.of(spectrum.values, plan.framing, intervals).power()[rows].tolist()
    )
    return {
        node: sum(islice(power, len(own))) / len(own) for node, own in plan.nodes.members.items()
    }


def _of_recording(
    recording: Recording, plan: Plan, montage: Montage, head: LeadField | None
) -> Iterator[Remark]:
    """Yield what holds for all bands, in the order in which it was done."""
    nodes, modality = plan.nodes, modality_of(recording)
    yield from (*recording.remarks, *plan.remarks, *nodes.remarks, *(head.remarks if head else ()))
    for reason, channels in _by_reason(nodes.left_out).items():
        yield LEFT_OUT(channels=channels, reason=reason)
    consequence = "" if nodes.are_regions or head else " Pairs with a dropped channel are untested."
    for reason, channels in _by_reason(nodes.dropped).items():
        yield DROPPED(channels=channels, reason=reason, consequence=consequence)
    yield from plan.nuisance.remarks(plan.framing)
    if head is not None:  # it undoes any common reference, and refuses the other montages
        return
    yield from montage.warnings(bool(plan.subspace.referenced))
    if plan.components:
        counts = {"channels": len(nodes.channels), "count": sum(plan.sizes)}
        rank = plan.subspace.among(nodes.channels).rank
        yield PRINCIPAL_COMPONENTS(rank=rank, cause=modality.low_rank, **counts)
    yield from rank_remarks(plan.span, modality)


def of_tests(plan: Plan, name: str, tests: PairTests) -> Iterator[Remark]:
    """Yield how a band was tested, and what that gives reason to beware of."""
    yield from plan.bands[name].remarks
    if tests.band.downweighted:
        yield BURSTS_WEIGHTED(share=tests.band.downweighted)
    tested = (tests.ends or tests).band.coefficients
    if tested.slopes is not None:
        shift, sfreq = in_samples(tested, tested.slopes).max(), tested.framing.sfreq
        yield DELAYS_ALIGNED(shift=_duration(shift, sfreq))
    yield from (*tests.remarks, *_cautions(plan, name, tests))


def _duration(samples: float, sfreq: float | None) -> str:
    if not sfreq:
        return f"{samples:.3g} samples"
    seconds = samples / sfreq
    return f"{1e3 * seconds:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


def _cautions(plan: Plan, name: str, tests: PairTests) -> Iterator[Remark]:
    planned, band = plan.bands[name], tests.band
    if planned.conditioning == "neighbours" and band.lost is not None:
        # Each lost direction gives every pair a correlation of about one over the number of rows.
        correlation = band.lost.count / sum(band.sizes)
        if correlation * (2 * planned.n_averages) ** 0.5 > _LARGEST_SHIFT:
            yield RANK_IGNORED()
    if tests.dof < _FEWEST_DOF:
        yield FEW_DEGREES(dof=tests.dof)
    if planned.null != "robust" and band.nonstationarity is not None:
        law = null_law(band.smoothing, max(0, planned.n_rows - 2))
        excess = band.nonstationarity - 1
        if excess * law.mean > _LARGEST_SHIFT * law.sd:
            yield NOT_STATIONARY(excess=excess)


def _by_reason(reasons: Mapping[str, str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    return names
