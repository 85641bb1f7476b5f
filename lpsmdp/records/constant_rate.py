"""The likelihood of lives under a constant failure rate, in the form that `estimate` maximises."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lpsmdp.records.lives import Lives
from lpsmdp.smdp.arrays import Floats

#: A lower rate counts as this, so that a failure at a rate of zero has a finite cost.
_LEAST_RATE = 1e-200


@dataclass(frozen=True)
class ConstantRate:
    """The exponential law of life."""

    rate: float

    def logsf(self, age: Floats) -> Floats:
        """Return the logarithm of the chance to outlive each age."""
        return -self.rate * age

    def logpdf(self, age: Floats) -> Floats:
        """Return the logarithm of the density at each age."""
        return np.log(self.rate) - self.rate * age


class ConstantRateLikelihood:
    """The log-likelihood of lives as a function of the one rate, from working to failed.

    The law has no memory. So the lives count as one unfinished life of all the time survived, and a failure
    from new for each distinct gap between two bounds. That makes a fit cost the same at any size.
    """

    def __init__(self, lives: Lives) -> None:
        self.source = np.array([0])
        self.target = np.array([1])
        self.longest = float((np.where(lives.failed, lives.upper, lives.lower) - lives.entry).max())
        self._time_survived = float((lives.lower - lives.entry).sum())
        self._gaps, self._failures = np.unique((lives.upper - lives.lower)[lives.failed], return_counts=True)
        self._unfinished_count = np.count_nonzero(~lives.failed)
        zeros = np.zeros(len(self._gaps))
        self._pooled = Lives(
            entry=np.r_[0.0, zeros],
            lower=np.r_[self._time_survived, zeros],
            upper=np.r_[np.inf, self._gaps],
            row=np.arange(len(zeros) + 1),
        )

    def rate_matrix(self, rates: Floats) -> Floats:
        """Return the generator without its diagonal."""
        return np.array([[0.0, rates[0]], [0.0, 0.0]])

    def __call__(self, rates: Floats) -> float:
        terms = self._pooled.log_likelihoods(ConstantRate(max(rates[0], _LEAST_RATE)))
        return float(terms[0] + self._failures @ terms[1:])

    def with_gradient(self, rates: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient in `rates`."""
        rate = max(rates[0], _LEAST_RATE)
        # A failure within a gap g adds g / (exp(rate g) - 1), which is 1 / rate if it was seen.
        slope = self._failures @ (1 / special.exprel(rate * self._gaps)) / rate - self._time_survived
        return self(rates), np.array([slope])

    def expected_counts(self, rates: Floats) -> Floats:
        """Return the lives that go on and that end. The most likely rate predicts just those seen."""
        return np.array([[self._unfinished_count, self._failures.sum()], [0, 0]], dtype=float)
