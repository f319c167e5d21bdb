"""Ordinary coherence: a pair's coupling with nothing conditioned on."""

import numpy as np

from ggmts.core.arrays import RealArray
from ggmts.measures.declare import Band, Measure


def _coherence(band: Band) -> dict[str, RealArray]:
    excess = band.mean(lambda matrices: matrices.alone(matrices.values)) - band.chance()
    return {"coherence": band.as_strength(np.maximum(excess, 0))}


COHERENCE = Measure(
    name="coherence",
    noun="ordinary coherence",
    method="Ordinary coherence was computed likewise, without conditioning on other nodes.",
    columns=("coherence",),
    compute=_coherence,
    is_conditional=False,
    is_always_stored=True,
)
