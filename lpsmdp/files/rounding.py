"""How far typed probabilities may be from summing to 1 because they were rounded."""

import numpy as np

#: Three thirds typed as 0.33 are out by this much. More than that is a mistake.
_MOST = 0.0101


def _last_place(values: np.ndarray) -> np.ndarray:
    """The last decimal place of each probability, as a rounded one would show it: 0.01 at the coarsest."""
    place = np.zeros(len(values))
    for digits in range(8, 1, -1):
        place[(np.abs(values - np.round(values, digits)) < 1e-14) & (values > 0)] = 10.0**-digits
    return place


def rounding_allowance(probability: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each group, the error in its sum that rounding explains. Single precision explains 1e-6."""
    return np.clip(np.bincount(group, _last_place(probability) / 2), 1e-6, _MOST) + 1e-12
