"""Names for the three kinds of array, and a way to expand one."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# NumPy's stubs lose float64 through bincount and mixed arithmetic, so the alias leaves the dtype open.
Floats = NDArray[Any]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


def fan_out(counts: Ints) -> tuple[Ints, Ints]:
    """For rows that each turn into so many: the row that each new one comes from, and its rank there."""
    parent = np.repeat(np.arange(len(counts)), counts)
    return parent, np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
