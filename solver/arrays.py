"""Names for the array types that the solver passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Bits = NDArray[np.uint64]
# Unsigned, so that numba indexes with them without a test for negative values.
Codes = NDArray[np.uint32]
