"""The paper's test: each edge against the saturated graph."""

from ggmts.core.arrays import RealArray
from ggmts.errors import InputError
from ggmts.spectra.grid import Smoothing, make_grid
from ggmts.spectra.smoothing import BandCoefficients
from ggmts.spectra.stream import SingularError, summed_divergence
from ggmts.timeseries.prepare import Prepared
from ggmts.timeseries.scores import Tests, score
from ggmts.timeseries.settings import Settings


def single_edge_tests(
    prepared: Prepared, smoothing: Smoothing, coefficients: BandCoefficients, settings: Settings
) -> dict[str, RealArray]:
    """Return the measures of every pair of usable nodes, before any correction."""
    sizes, scope = prepared.partition.sizes, prepared.scope
    try:
        total = summed_divergence(
            coefficients, make_grid(smoothing), sizes, settings.lagged, prepared.n_jobs
        )
    except SingularError as error:
        raise InputError(
            f"{scope.source}: near {scope.show(error.position)} some channels are exact filtered "
            "copies of others, or carry no signal, so the spectral matrix has no inverse. "
            "Choose a band with signal, or drop the derived channels."
        ) from error
    return score(total, Tests.saturated(sizes), smoothing, settings)
