"""The distribution of a sum over independent units, where each adds an amount for its condition."""

import math
from fractions import Fraction

import numpy as np

from lpsmdp.smdp.arrays import Floats, Ints

#: The exponents that Chernoff's bound tries, for amounts of at most 1.
_EXPONENTS = np.geomspace(1e-4, 60, 40)
#: Amounts must be multiples of one step, with a denominator up to this.
_DENOMINATOR = 1000
#: The tails of a distribution are cut off below this, which a normal one reaches within the second figure's
#: standard deviations, counting both sides.
_TAIL = 1e-40
_WIDTH = 27
#: The multiplications that the last convolution of every part may take in all.
_MOST_WORK = 2e7


def chance_of_reaching(level: float, amounts: Floats, units: Ints, chances: Floats) -> float:
    """Return Chernoff's upper bound on the chance that the sum reaches `level`, at the worst of many times.

    `amounts` and `units` are parts by conditions, the latter at the start. `chances` is times by parts by
    the condition at the start by the condition then.
    """
    largest = amounts.max()
    if units.sum(axis=1) @ amounts.max(axis=1) < level:
        return 0.0
    if largest <= 0:
        return 1.0
    moments = chances @ np.exp(amounts[:, :, None] / largest * _EXPONENTS)
    log_bounds = np.einsum("pi,tpie->te", units, np.log(moments)) - _EXPONENTS * level / largest
    return math.exp(min(0.0, log_bounds.min(axis=1).max()))


def distribution(amounts: Floats, units: Ints, chances: Floats) -> tuple[Floats, Floats] | None:
    """Return the values of the sum and their probabilities, or None if there are too many.

    `amounts` and `chances` are parts by conditions, and `units` has the size of each part.
    """
    step = _common_step(amounts)
    if step is None:
        return None
    multiples = np.rint(amounts / step).astype(np.int64)
    means = (chances * multiples).sum(axis=1, keepdims=True)
    variance = units @ (chances * (multiples - means) ** 2).sum(axis=1)
    width = _WIDTH * (math.sqrt(variance) + np.ptp(multiples))
    if len(units) * width**2 > _MOST_WORK:
        return None

    total = _Lattice(0, np.ones(1))
    for count, own_multiples, own_chances in zip(units.tolist(), multiples, chances, strict=True):
        least = int(own_multiples.min())
        total += _Lattice(least, np.bincount(own_multiples - least, own_chances)).times(count)
    return step * (total.first + np.arange(len(total.probabilities))), total.probabilities


def _common_step(amounts: Floats) -> float | None:
    values = np.unique(amounts).tolist()
    fractions = [Fraction(value).limit_denominator(_DENOMINATOR) for value in values]
    if not np.allclose(values, [float(each) for each in fractions], rtol=1e-14, atol=0):
        return None
    denominator = math.lcm(*(each.denominator for each in fractions))
    return math.gcd(*(int(each * denominator) for each in fractions)) / denominator or 1.0


class _Lattice:
    """A distribution on the whole numbers from `first` on. Direct convolution keeps its tails' digits."""

    def __init__(self, first: int, probabilities: Floats) -> None:
        kept = np.flatnonzero(probabilities > _TAIL)
        self.first = first + int(kept[0])
        self.probabilities = probabilities[kept[0] : kept[-1] + 1] / probabilities.sum()

    def __add__(self, other: "_Lattice") -> "_Lattice":
        return _Lattice(self.first + other.first, np.convolve(self.probabilities, other.probabilities))

    def times(self, count: int) -> "_Lattice":
        """Return the distribution of the sum of so many independent copies."""
        if count == 1:
            return self
        half = self.times(count // 2)
        if count % 2:
            return half + half + self
        return half + half
