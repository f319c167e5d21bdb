"""Noise at a set of sensors, and its lead field."""

import numpy as np

from ggmts.head.forward import lead_field
from ggmts.io.read import read_recording
from validation import brain


def noise(kind):
    count = len(brain.sensors(kind).ch_names)
    return brain.as_raw(kind, 1e-6 * np.random.default_rng(0).standard_normal((count, 500)))


def field(raw, head, /, store=None, **changes):
    return lead_field(read_recording(raw), store=store, **{"atlas": "aparc", **head, **changes})


def codes(found):
    return [remark.code for remark in found.remarks]
