"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

RealArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
IndexArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

Stack = NDArray[Any]
"""Real symmetric or complex Hermitian matrices, shape (n_matrices, p, p)."""
