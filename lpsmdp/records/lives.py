"""Lives as they were observed, and their likelihood under any law.

A life is watched from the age `entry`, and is known to end between the ages `lower` and `upper`:

    failure seen          lower = upper           f(lower) / S(entry)
    still working         upper = infinity        S(lower) / S(entry)
    failure between       lower < upper           (S(lower) - S(upper)) / S(entry)

Here S is the law's survival function and f its density. A failure before some age has lower = entry.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lpsmdp.smdp.arrays import Floats, Ints, Mask


class LifeLaw(Protocol):
    """The distribution of a life. A frozen distribution of `scipy.stats` is one."""

    def logsf(self, age: Floats) -> Floats:
        """Return the logarithm of the chance to outlive each age."""

    def logpdf(self, age: Floats) -> Floats:
        """Return the logarithm of the density at each age."""


@dataclass(frozen=True)
class Lives:
    """The ages that are known of each life, as the module describes them."""

    entry: Floats
    lower: Floats
    upper: Floats
    #: The row of the records that tells of each life.
    row: Ints

    @property
    def failed(self) -> Mask:
        """A mask of the lives that ended."""
        return np.isfinite(self.upper)

    @property
    def bounded(self) -> Mask:
        """A mask of the lives that ended at an age that is known only to lie between two."""
        return self.failed & (self.lower < self.upper)

    def subset(self, kept: Mask) -> "Lives":
        """Return the lives in the mask `kept`."""
        return Lives(self.entry[kept], self.lower[kept], self.upper[kept], self.row[kept])

    def log_likelihoods(self, law: LifeLaw) -> Floats:
        """Return each life's log-likelihood under the law, given that the unit lived to its entry."""
        is_exact = self.lower == self.upper
        bounded = self.bounded
        terms = law.logsf(self.lower)
        survival_between = law.logsf(self.upper[bounded]) - terms[bounded]
        with np.errstate(divide="ignore"):  # A life that the law rules out gives minus infinity.
            terms[bounded] += np.log(-np.expm1(survival_between))
        terms[is_exact] = law.logpdf(self.lower[is_exact])
        return terms - law.logsf(self.entry)
