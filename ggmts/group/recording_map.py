"""A place in the plane for each recording, so that outliers and batches can be seen."""

import numpy as np
import pandas as pd

from ggmts.core.arrays import RealArray
from ggmts.group.stack import known_mean

_FEWEST_FOR_OUTLIERS = 6
_OUTLYING_RATIO, _OUTLYING_SCORE = 1.5, 3.5
_SD_PER_MAD = 1.4826


def recording_map(strength: RealArray, is_signed: bool = False) -> tuple[pd.DataFrame, list[float]]:
    """Return the first two principal components of the recordings, and their shares of variance.

    Strengths enter by their square roots, so that the few strongest edges do not decide the map.
    Signed correlations are such roots already.
    An untested pair takes the cohort's mean. `distance` is from the median graph, over the pairs
    tested, relative to that of the median recording.
    """
    rows = np.flatnonzero(~np.isnan(strength).all(axis=1))
    if len(rows) < 2:
        return pd.DataFrame(), [0.0, 0.0]
    values = strength[rows] if is_signed else np.sqrt(np.abs(strength[rows]))
    values = values[:, ~np.isnan(values).all(axis=0)]
    centred = np.nan_to_num(values - known_mean(values))
    variances, vectors = np.linalg.eigh(centred @ centred.T)
    variances, vectors = variances[::-1].clip(0), vectors[:, :-3:-1]
    vectors *= np.sign(vectors[np.abs(vectors).argmax(axis=0), [0, 1]])
    x, y = (vectors * np.sqrt(variances[:2] / centred.shape[1])).T

    median = pd.DataFrame(values).median().to_numpy()
    distance = np.sqrt(known_mean((values - median) ** 2, axis=1))
    distance /= np.median(distance) or 1
    spread = _SD_PER_MAD * np.median(np.abs(distance - np.median(distance)))
    outlier = distance > max(_OUTLYING_RATIO, 1 + _OUTLYING_SCORE * spread)
    table = {"x": x, "y": y, "distance": distance}
    table["outlier"] = outlier & (len(rows) >= _FEWEST_FOR_OUTLIERS)
    return pd.DataFrame(table, index=rows), (variances[:2] / (variances.sum() or 1)).tolist()
