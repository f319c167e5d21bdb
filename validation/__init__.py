"""Simulations that measure error rates and power."""

import os

# The workers are forked, and Numba's threads, which MNE starts for a head, do not survive that.
os.environ.setdefault("MNE_USE_NUMBA", "false")
