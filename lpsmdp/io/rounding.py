"""How far typed probabilities may be from summing to 1 because they were rounded.

Each may be out by half of its last decimal place, so their sum may be out by the sum of those halves.
"""

import numpy as np

#: Probabilities that miss 1 by no more than this were calculated and not typed, so nobody need be told.
SUM_TOLERANCE = 1e-9
#: Three thirds typed as 0.33 are out by this much. More than that is a mistake.
_MAX_ALLOWANCE = 0.0101
#: Probabilities that were calculated in single precision are out by up to this.
_MIN_ALLOWANCE = 1e-6
#: A number this close to a short decimal was typed as one.
_TYPED_TOLERANCE = 1e-14


def rounding_allowance(probability: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return, for each group, the error in its sum that rounding explains.

    `group` holds the index of the distribution that each probability belongs to.
    """
    worst_error = np.bincount(group, _last_decimal_place(probability) / 2)
    float_error = 100 * _TYPED_TOLERANCE  # A sum that is out by exactly the allowance must pass.
    return np.clip(worst_error, _MIN_ALLOWANCE, _MAX_ALLOWANCE) + float_error


def _last_decimal_place(probability: np.ndarray) -> np.ndarray:
    """Return the last decimal place of each probability, as a rounded one would show it.

    It is 0.01 at the coarsest, and 0 for a probability that is 0 or has more than eight decimals.
    """
    place = np.zeros(len(probability))
    for digits in range(8, 1, -1):
        fits_in_digits = np.abs(probability - np.round(probability, digits)) < _TYPED_TOLERANCE
        place[fits_in_digits & (probability > 0)] = 10.0**-digits
    return place
