"""How far typed probabilities may be from summing to 1 because they were rounded."""

import numpy as np

#: Three thirds typed as 0.33 are out by this much. More than that is a mistake.
_MOST = 0.0101
#: Probabilities that were calculated in single precision are out by up to this.
_SINGLE = 1e-6
#: Probabilities that miss 1 by no more than this were calculated and not typed, so nobody need be told.
EXACT_SUM = 1e-9
#: A number this close to a short decimal was typed as one.
_TYPED = 1e-14


def _last_place(values: np.ndarray) -> np.ndarray:
    """The last decimal place of each probability, as a rounded one would show it: 0.01 at the coarsest."""
    place = np.zeros(len(values))
    for digits in range(8, 1, -1):
        place[(np.abs(values - np.round(values, digits)) < _TYPED) & (values > 0)] = 10.0**-digits
    return place


def rounding_allowance(probability: np.ndarray, group: np.ndarray) -> np.ndarray:
    """For each group, the error in its sum that rounding explains."""
    return np.clip(np.bincount(group, _last_place(probability) / 2), _SINGLE, _MOST) + 100 * _TYPED
