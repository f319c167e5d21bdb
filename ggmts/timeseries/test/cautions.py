"""What a finished graph gives reason to beware of."""

from ggmts.core.arrays import BoolArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.data import SATURATED
from ggmts.remarks import Remark, warning
from ggmts.timeseries.condition.null import null_law
from ggmts.timeseries.condition.result import Known, PairTests
from ggmts.timeseries.project.modality import modality_of
from ggmts.timeseries.settings import Settings
from ggmts.timeseries.subspace.signals import Signals
from ggmts.timeseries.test.info import Diagnostics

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
    'conditioning="all".',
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
    'null="robust" where it applies.',
    "Bursts shared between channels make the p-values too small.",
)


def cautions(
    signals: Signals,
    tests: PairTests,
    settings: Settings,
    diagnostics: Diagnostics,
    selected: BoolArray,
    known: Known,
) -> list[Remark]:
    """Return the warnings about a band's graph."""
    remarks, band, tested = [], tests.band, ~known.either
    if tests.blurred is not None and (doubtful := tests.blurred & selected & tested).any():
        names = signals.nodes.usable
        ends = zip(*(side[doubtful] for side in pair_indices(len(names))), strict=True)
        remarks.append(BLURRED(edges=[f"{names[a]}–{names[b]}" for a, b in ends]))
    if tested.sum() >= _FEWEST_PAIRS_SATURATED and (diagnostics.density or 0) >= SATURATED:
        modality = modality_of(signals.spectrum.recording)
        causes, can_lag = modality.saturating, modality.is_mixed and not settings.lagged
        remedy = ', or ignore zero-lag mixing with coupling="lagged"' if can_lag else ""
        remarks.append(SATURATION(density=diagnostics.density, causes=causes, remedy=remedy))
    if band.layout.conditioning == "neighbours" and band.lost is not None:
        # Each lost direction gives every pair a correlation of about one over the number of rows.
        correlation = band.lost.count / len(signals.rows)
        if correlation * (2 * band.coefficients.n_independent) ** 0.5 > _LARGEST_SHIFT:
            remarks.append(RANK_IGNORED())
    if diagnostics.dof < _FEWEST_DOF:
        remarks.append(FEW_DEGREES(dof=diagnostics.dof))
    if tests.null != "robust" and diagnostics.nonstationarity is not None:
        law = null_law(band.smoothing, max(0, band.scope.n_channels - 2))
        excess = diagnostics.nonstationarity - 1
        if excess * law.mean > _LARGEST_SHIFT * law.sd:
            remarks.append(NOT_STATIONARY(excess=excess))
    return remarks
