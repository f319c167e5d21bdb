"""Brain regions, each pair given the other sources that show lagged coupling.

All regions together would span the sensors many times over. So a few pairs of sources are chosen
first, and the ordinary lagged test is run among those sources alone. The choice can be made on
other data than the test, such as a whole recording for each of its windows.
"""

from dataclasses import replace

import numpy as np

from ggmts.core.arrays import BoolArray, RealArray
from ggmts.core.divergence import pair_indices, pair_place
from ggmts.remarks import note
from ggmts.timeseries.coupling.matrices import SmoothedBand
from ggmts.timeseries.coupling.null import null_law
from ggmts.timeseries.coupling.scores import Ends, PairTests, profile_pool
from ggmts.timeseries.fourier.band import tiles_of
from ggmts.timeseries.regions.peaks import Chosen, choose_peaks, count_tests
from ggmts.timeseries.regions.sensor_space import SensorSpace
from ggmts.timeseries.settings import Settings

NOT_BRAIN = note(
    "coupling_outside_brain",
    "Some lagged coupling comes from {origins}. It was conditioned on, and makes no edge.",
    "Lagged coupling from outside the brain was conditioned on, and makes no edge.",
)
WITHIN_REGION = note(
    "coupling_within_region",
    "Some lagged coupling lies within {regions}. It was conditioned on, and makes no edge.",
    "Lagged coupling within a region was conditioned on, and makes no edge.",
)
LEAKAGE = note(
    "edges_within_leakage",
    "Set aside {edges:5}: leakage from a much stronger adjoining edge could be the cause.",
    "Pairs that the leakage of a much stronger edge could explain were set aside.",
)
_MOST_SOURCES = 14  # the errors of a head model add up, and further ones are mostly wrong
_FEWEST_IN_TILE, _MOST_TILES = 150, 12  # coefficients; smaller tiles only add noise to the choice
_LEAKED = 0.25  # of the strongest adjoining edge, as much as a wrong head was seen to leak


def choose_sources(band: SmoothedBand, space: SensorSpace, settings: Settings) -> Chosen:
    """Choose the sources and the pairs to test, given a band of the space's dimensions."""
    coefficients, framing = band.coefficients, band.smoothing.framing
    count = coefficients.n_independent
    size = max(band.smoothing.half_width * framing.density, _FEWEST_IN_TILE, count / _MOST_TILES)
    tiles = tiles_of(framing, coefficients.intervals, 0.9 * size)
    # Each source needs some dimensions to be told from the others, and some data to be tested.
    most = min(_MOST_SOURCES, coefficients.n_channels // 2, max(2, min(count, int(size)) // 12))
    matrices = np.array([coefficients.gram(tile.members) for tile in tiles])
    counts = np.array([len(tile.members) for tile in tiles])
    return choose_peaks(space, matrices, counts, settings.alpha, most)


def of_sources(band: SmoothedBand, chosen: Chosen, settings: Settings) -> SmoothedBand:
    """Return the band of the chosen sources' own signals."""
    coefficients = band.coefficients.mixed(chosen.unmixing)
    if settings.prewhiten:
        coefficients = coefficients.flattened(band.n_jobs).compact()
    return replace(band, coefficients=coefficients, sizes=[1] * len(chosen.sources))


def among_regions(
    band: SmoothedBand,
    space: SensorSpace,
    chosen: Chosen,
    among: PairTests | None,
    settings: Settings,
) -> PairTests:
    """Place the tests `among` the sources in the table of regions. Other pairs get a p of 1."""
    untested = _untested(band, space, settings)
    if among is None:
        return untested
    n_regions, n_pairs = len(space.head.regions), len(untested.columns["p_value"])
    names, sites = space.names, [source.site for source in chosen.sources]
    corrected = among.columns["p_value"] * count_tests(space)
    leaked = _leaked(among.columns["strength"], len(sites))
    # Holm's correction will count the pairs of regions, and this counts the search within them.
    own = among.columns | {"p_value": np.where(leaked, 1, np.minimum(corrected / n_pairs, 1))}

    rows = {pair: pair_place(*pair, len(sites)) for pair in chosen.pairs}
    ends: dict[int, tuple[int, int]] = {}
    outside, within, set_aside = [], [], []
    for pair in sorted(rows, key=lambda pair: own["p_value"][rows[pair]]):
        first, second = sorted(pair, key=sites.__getitem__)
        is_coupled = corrected[rows[pair]] <= settings.alpha
        if sites[second] >= n_regions:
            outside += [names[sites[end]] for end in pair if is_coupled and sites[end] >= n_regions]
        elif sites[first] == sites[second]:
            within += [names[sites[first]]] if is_coupled else []
        elif (place := pair_place(sites[first], sites[second], n_regions)) not in ends:
            ends[place] = first, second
            if is_coupled and leaked[rows[pair]]:
                set_aside.append(f"{names[sites[first]]}–{names[sites[second]]}")

    columns, blurred = untested.columns, np.zeros(n_pairs, dtype=bool)
    for place, (first, second) in ends.items():
        row = rows[min(first, second), max(first, second)]
        for name, values in own.items():
            columns[name][place] = values[row]
        for name, end in (("alternatives1", (first, second)), ("alternatives2", (second, first))):
            columns[name][place] = ", ".join(
                _distinct([names[k] for k in chosen.alternatives[end]])
            )
        blurred[place] = among.blurred is not None and among.blurred[row]
        if untested.profile is not None and among.profile is not None:
            untested.profile[:, place] = among.profile[:, row]
    remarks = [NOT_BRAIN(origins=_distinct(outside))] if outside else []
    remarks += [WITHIN_REGION(regions=_distinct(within))] if within else []
    remarks += [LEAKAGE(edges=set_aside)] if set_aside else []
    return replace(
        untested,
        remarks=remarks + among.remarks,
        dof=among.dof,
        blurred=blurred,
        ends=Ends(among.band, ends),
    )


def _untested(band: SmoothedBand, space: SensorSpace, settings: Settings) -> PairTests:
    """Return a table in which no pair was chosen, with the regions' band for further measures."""
    filters, sizes = space.region_filters()
    regions = replace(band, coefficients=band.coefficients.mixed(filters), sizes=sizes)
    blanks = {"divergence": 0.0, "statistic": np.nan, "p_value": 1.0, "strength": 0.0}
    blanks |= {"raw_strength": 0.0, "strength_low": 0.0, "strength_high": np.nan}
    n_pairs = len(sizes) * (len(sizes) - 1) // 2
    columns = {name: np.full(n_pairs, value) for name, value in blanks.items()}
    columns |= {name: np.full(n_pairs, None) for name in ("alternatives1", "alternatives2")}
    profile = np.zeros((len(profile_pool(band.grid)), n_pairs)) if settings.profile else None
    dof = band.span / null_law(band.smoothing, 0).mean
    return PairTests(regions, columns, dof, profile=profile)


def _leaked(strength: RealArray, n_sources: int) -> BoolArray:
    """Tell which pairs are so much weaker than an adjoining one that leakage could explain them."""
    first, second = pair_indices(n_sources)
    strongest = np.zeros(n_sources)
    for ends in (first, second):
        np.maximum.at(strongest, ends, strength)
    return np.asarray(strength < _LEAKED * np.maximum(strongest[first], strongest[second]))


def _distinct(names: list[str]) -> list[str]:
    return list(dict.fromkeys(names))
