"""Brain regions, each pair given the other regions that show lagged coupling.

All regions together would span the sensors many times over. So the coupled sources are located
first, and the ordinary lagged test is run among them alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from ggmts.core.arrays import RealArray, Stack
from ggmts.core.divergence import pair_indices, pair_place
from ggmts.head.leadfield import LeadField
from ggmts.remarks import Remark, note
from ggmts.timeseries.coupling.matrices import SmoothedBand
from ggmts.timeseries.coupling.null import null_law
from ggmts.timeseries.coupling.scores import Ends, PairTests, profile_pool
from ggmts.timeseries.fourier.band import tiles_of
from ggmts.timeseries.regions.locate import Fit, count_tests, locate
from ggmts.timeseries.regions.sensor_space import SensorSpace
from ggmts.timeseries.settings import Settings

NOT_BRAIN = note(
    "coupling_outside_brain",
    "Some lagged coupling comes from {origins}. It was conditioned on, and makes no edge.",
    "Lagged coupling from outside the brain was conditioned on, and makes no edge.",
)
LEAKAGE = note(
    "edges_within_leakage",
    "Set aside {edges:5}: leakage from a much stronger adjoining edge could be the cause.",
    "Pairs that the leakage of a much stronger edge could explain were set aside.",
)
_MOST_SOURCES = 14  # the errors of a head model add up, and further ones are mostly wrong
_FEWEST_IN_TILE, _MOST_TILES = 150, 12  # coefficients; smaller tiles only add noise to the search
_RESOLUTION = 0.025  # metres. A source this near another mostly mends that one's topography.
_ALIKE = 0.85  # a squared cosine; the two ends of a chain seldom reach it
_LEAKED = 0.25  # of the strongest adjoining edge, as much as a wrong head was seen to leak
_NEARLY_AS_GOOD = 0.9  # of the best place's score


@dataclass(frozen=True)
class Active:
    """Sources that count as one node."""

    region: int | None
    """None outside the brain."""
    sources: list[int]


@dataclass(frozen=True)
class Sources:
    """The sources that were chosen."""

    fit: Fit
    nodes: list[Active]
    band: SmoothedBand | None
    """Their signals, if at least two regions have any."""


def choose_sources(band: SmoothedBand, space: SensorSpace, settings: Settings) -> Sources:
    """Locate the coupled sources, and unmix them."""
    fit = _located(band, space, settings)
    nodes = _nodes(fit, space.head)
    if sum(node.region is not None for node in nodes) < 2:
        return Sources(fit, nodes, None)
    order = [source for node in nodes for source in node.sources]
    unmixing = np.linalg.pinv(fit.topographies)[order]
    return Sources(fit, nodes, _mixed(band, unmixing, [len(n.sources) for n in nodes], settings))


def among_regions(
    band: SmoothedBand,
    space: SensorSpace,
    sources: Sources,
    among: PairTests | None,
    settings: Settings,
) -> PairTests:
    """Place the tests `among` the sources in the table of regions. Other pairs get a p of 1."""
    head, fit, nodes = space.head, sources.fit, sources.nodes
    filters, sizes = space.region_filters()
    regions = _mixed(band, filters, sizes, settings)
    blank = np.zeros(len(sizes) * (len(sizes) - 1) // 2)
    columns = {"divergence": blank, "statistic": blank * np.nan, "p_value": blank + 1}
    columns |= dict.fromkeys(["strength", "raw_strength", "strength_low"], blank)
    columns |= {"strength_high": blank * np.nan}
    columns |= dict.fromkeys(["alternatives1", "alternatives2"], np.full(len(blank), None))
    columns = {name: values.copy() for name, values in columns.items()}
    profile = np.zeros((len(profile_pool(band.grid)), len(blank))) if settings.profile else None
    found = PairTests(
        regions,
        columns,
        band.span / null_law(band.smoothing, 0).mean,
        profile=profile,
    )
    remarks = _outside(fit, head)
    if among is None:
        return replace(found, remarks=remarks)

    # Holm's correction will count the pairs of regions, and this counts the search within them.
    p_values = np.minimum(among.columns["p_value"] * count_tests(space) / len(blank), 1)
    leaked = _leaked(among.columns["strength"], len(nodes))
    own = among.columns | {"p_value": np.where(leaked, 1, p_values)}

    set_aside, blurred = [], np.zeros(len(blank), dtype=bool)
    for pair, ends in enumerate(zip(*pair_indices(len(nodes)), strict=True)):
        first, second = (nodes[end] for end in ends)
        if first.region is None or second.region is None:
            continue
        place = pair_place(first.region, second.region, len(sizes))
        for name, values in own.items():
            columns[name][place] = values[pair]
        columns["alternatives1"][place] = _alternatives(fit, first, head)
        columns["alternatives2"][place] = _alternatives(fit, second, head)
        blurred[place] = among.blurred is not None and among.blurred[pair]
        if profile is not None and among.profile is not None:
            profile[:, place] = among.profile[:, pair]
        if leaked[pair] and p_values[pair] * len(blank) <= settings.alpha:
            set_aside.append(f"{head.regions[first.region]}–{head.regions[second.region]}")
    remarks += [LEAKAGE(edges=set_aside)] if set_aside else []
    stands_for = [node.region for node in nodes]
    ends = Ends(among.band, stands_for)
    return replace(
        found, remarks=remarks + among.remarks, dof=among.dof, blurred=blurred, ends=ends
    )


def _located(band: SmoothedBand, space: SensorSpace, settings: Settings) -> Fit:
    coefficients, framing = band.coefficients, band.smoothing.framing
    count = coefficients.n_independent
    size = max(band.smoothing.half_width * framing.density, _FEWEST_IN_TILE, count / _MOST_TILES)
    tiles = tiles_of(framing, coefficients.intervals, 0.9 * size)
    # Each source needs some dimensions to be told from the others, and some data to be tested.
    most = min(_MOST_SOURCES, coefficients.n_channels // 2, max(2, min(count, int(size)) // 12))
    matrices = np.array([coefficients.gram(tile.members) for tile in tiles])
    counts = np.array([len(tile.members) for tile in tiles])
    return locate(space, matrices, counts, settings.alpha, most)


def _mixed(
    band: SmoothedBand, filters: Stack, sizes: list[int], settings: Settings
) -> SmoothedBand:
    """Return the band of the signals that some spatial filters give."""
    coefficients = band.coefficients.mixed(filters)
    if settings.prewhiten and len(filters) <= _MOST_SOURCES:
        coefficients = coefficients.flattened(band.n_jobs).compact()
    return replace(band, coefficients=coefficients, sizes=sizes)


def _nodes(fit: Fit, head: LeadField) -> list[Active]:
    """Group the sources into nodes, in the order of the regions."""
    inside: list[Active] = []
    outside: list[Active] = []
    for index, source in enumerate(fit.sources):
        if source.place >= len(head.region):
            outside.append(Active(None, [index]))
            continue
        region = int(head.region[source.place])
        for node in inside:
            if node.region == region or _is_echo(fit, head, index, node.sources[0]):
                node.sources.append(index)
                break
        else:
            inside.append(Active(region, [index]))
    return [*sorted(inside, key=lambda node: node.region or 0), *outside]


def _is_echo(fit: Fit, head: LeadField, one: int, other: int) -> bool:
    """Tell whether two sources are one, whose topography a wrong head cannot give at one place."""
    first, second = (head.points[fit.sources[index].place] for index in (one, other))
    distance = np.linalg.norm(first - second)
    if not _RESOLUTION <= distance < 2 * _RESOLUTION:
        return bool(distance < _RESOLUTION)
    # Further apart, they must have the same partners at the same lags, and no lag between them.
    unmixing = np.linalg.pinv(fit.topographies)
    rows = (unmixing @ fit.imaginary @ unmixing.T)[:, [one, other]].swapaxes(0, 1).reshape(2, -1)
    return bool((rows[0] @ rows[1]) ** 2 > _ALIKE * (rows[0] @ rows[0]) * (rows[1] @ rows[1]))


def _outside(fit: Fit, head: LeadField) -> list[Remark]:
    places = [source.place - len(head.region) for source in fit.sources]
    origins = list(dict.fromkeys(head.origins[place] for place in places if place >= 0))
    return [NOT_BRAIN(origins=origins)] if origins else []


def _leaked(strength: RealArray, n_nodes: int) -> np.ndarray:
    """Tell which pairs are so much weaker than an adjoining one that leakage could explain them."""
    first, second = pair_indices(n_nodes)
    strongest = np.zeros(n_nodes)
    for ends in (first, second):
        np.maximum.at(strongest, ends, strength)
    return np.asarray(strength < _LEAKED * np.maximum(strongest[first], strongest[second]))


def _alternatives(fit: Fit, node: Active, head: LeadField) -> str:
    """Name the other regions, or origins, that explain a node's coupling nearly as well."""
    scan = fit.rescan(node.sources[0])
    names = [*(head.regions[region] for region in head.region), *head.origins]
    near = [names[place] for place in scan.places[scan.scores >= _NEARLY_AS_GOOD * scan.scores[0]]]
    return ", ".join(name for name in dict.fromkeys(near) if name != head.regions[node.region or 0])
