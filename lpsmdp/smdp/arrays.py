"""Type aliases for the three kinds of array, and the indices that repeat an array's rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: Real numbers. NumPy's stubs lose float64 through bincount and mixed arithmetic, so the dtype is left open.
Floats = NDArray[Any]
#: Indices and counts.
Ints = NDArray[np.intp]
#: One truth value per element.
Mask = NDArray[np.bool_]


def fan_out(counts: Ints) -> tuple[Ints, Ints]:
    """Repeat row i `counts[i]` times. Return each new row's parent row, and its rank among those copies.

    The counts (2, 0, 3) give the parents (0, 0, 2, 2, 2) and the ranks (0, 1, 0, 1, 2).
    """
    parent = np.repeat(np.arange(len(counts)), counts)
    first_copy = np.cumsum(counts) - counts
    rank = np.arange(len(parent)) - first_copy[parent]
    return parent, rank
