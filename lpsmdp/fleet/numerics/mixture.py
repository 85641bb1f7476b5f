"""How a fleet moves over a random time: a mixture of its kernels over fixed times.

Short times share one uniformization series in the fleet's sparse generator. Long or stiff ones are taken one
by one, as products of the factors' kernels.
"""

import numpy as np
from scipy import special

from lpsmdp.fleet.numerics.compiled import loops_for
from lpsmdp.fleet.numerics.quadrature import Rule
from lpsmdp.fleet.numerics.series import Uniformized
from lpsmdp.fleet.state.components import Product
from lpsmdp.smdp.arrays import Floats

_CACHE_BYTES = 300e6
_LONGEST_SERIES = 30_000
#: A series ends where its tail is this share of the chance of any jump: under the last digit of that.
_TAIL = 1e-17


class Mixture:
    """The sum over a quadrature rule of weight times exp(Q t)."""

    def __init__(self, product: Product, rule: Rule) -> None:
        means = product.pace * rule.times
        lengths = np.ceil(means + 10 * np.sqrt(means) + 25)
        # Rough nanoseconds for a term of the series and for one time alone. Any split is equally exact.
        term = 5e3 + (0.4 if loops_for(product.size) else 1.5) * (product.jumps.nnz + product.size)
        alone, size = np.sum([factor.effort(product.size) for factor in product.components], axis=0)
        in_series = np.r_[0.0, np.where(lengths < _LONGEST_SERIES, lengths, np.inf)] * term
        split = int(np.argmin(in_series + np.arange(len(means), -1, -1) * alone))
        self._series = Uniformized(
            product,
            _series_weights(means[:split], rule.weights[:split], int(lengths[split - 1])) if split else [],
        )
        self._weights, kernels = rule.weights[split:], product.over(rule.times[split:])
        self._kernels = list(kernels) if len(kernels) * size < _CACHE_BYTES else kernels

    def apply(self, values: Floats, transposed: bool = False) -> Floats:
        total = self._series.apply(values, transposed)
        for weight, kernel in zip(self._weights, self._kernels, strict=True):
            total += weight * (values + kernel.change(values, transposed))
        return total


def _series_weights(means: Floats, weights: Floats, length: int) -> list[float]:
    """The mixture of Poisson laws with these means, cut where the tail no longer counts."""
    count = np.arange(length)
    poisson = np.exp(special.xlogy(count, means[:, None]) - means[:, None] - special.gammaln(count + 1))
    mixed = (weights / poisson.sum(axis=1)) @ poisson
    tail = np.cumsum(mixed[::-1])[::-1]
    return mixed[: max(2, np.count_nonzero(tail > _TAIL * tail[1]))].tolist()
