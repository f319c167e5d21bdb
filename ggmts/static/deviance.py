"""Tugnait's deviance test of each edge against the saturated model."""

from typing import Any

import numpy as np

from ggmts.core.correction import adjust
from ggmts.core.divergence import edge_divergence, pair_indices
from ggmts.core.wilks import Wilks
from ggmts.remarks import warning
from ggmts.static.correlation import invertible_correlation
from ggmts.static.options import StaticOptions
from ggmts.static.sample import Estimate, UsableSample, strength

_BOX_TOLERANCE = 0.05
_BOX_IS_OFF = warning(
    "box_is_off",
    "With {n} samples of {count} variables, Box's series is off by {error:.0%} at the Bonferroni "
    'level. Use {=null:"exact"}.',
    "There are too few samples for Box's series.",
)


def deviance_tests(sample: UsableSample, options: StaticOptions) -> Estimate:
    """Test every pair of nodes from one inverse of the correlation matrix."""
    correlation, precision = invertible_correlation(sample, spare_rows=1)
    deviance = edge_divergence(precision[None], sample.sizes)[0]
    statistic, p_value, null_mean = np.empty((3, len(deviance)))
    sizes = np.array(sample.sizes)
    first, second = (sizes[ends] for ends in pair_indices(len(sizes)))
    base = sizes.max() + 1
    shapes = np.minimum(first, second) * base + np.maximum(first, second)
    thresholds: list[dict[str, Any]] = []
    box_error = 0.0
    for shape in np.unique(shapes):
        a, b = divmod(int(shape), int(base))
        law = Wilks(a, b, sample.n - 1 - len(correlation) + a)
        pairs = shapes == shape
        statistic[pairs], null_mean[pairs] = law.multiplier * deviance[pairs], law.mean
        p_value[pairs] = (law.sf if options.null == "exact" else law.box_sf)(deviance[pairs])
        if options.null == "box":
            thresholds.append({"sizes": [a, b], "threshold": law.box_threshold(options.alpha)})
            level = options.alpha / len(deviance)
            exact = law.sf(np.array([law.box_threshold(level) / law.multiplier]))[0]
            box_error = max(box_error, abs(exact / level - 1))
    if box_error > _BOX_TOLERANCE:
        sample.remarks.append(
            _BOX_IS_OFF(n=sample.n, count=len(correlation), error=float(box_error))
        )
    adjusted = adjust(p_value, options.correction)
    columns = {
        "divergence": deviance / 2,
        "statistic": statistic,
        "p_value": p_value,
        "p_adjusted": adjusted,
        "strength": strength(deviance, null_mean),
        "weight": -np.expm1(-deviance),
    }
    info = {"thresholds": thresholds} if thresholds else {}
    return Estimate(columns, adjusted <= options.alpha, correlation, info)
