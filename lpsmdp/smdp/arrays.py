"""Names for the three kinds of array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose float64 through bincount and mixed arithmetic, so the alias leaves the dtype open.
Floats = NDArray[Any]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
