"""Maximum-likelihood rates, and their 95% intervals.

An interval comes from the observed information of the rate's logarithm. Where that is far from normal, as it
is for a rate near zero, it comes from the profile likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from lpsmdp.records.intervals import Intervals
from lpsmdp.records.likelihood import Likelihood, exponentials
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.tolerances import ROUND_OFF, TINY

_Z = 1.959963984540054
#: What the log-likelihood may lose inside a 95% interval.
_DROP = _Z**2 / 2
#: Standard errors of log(rate). Under the first, zero is surely outside the interval; over the second,
#: there is less than one event's worth of information; over the third, the interval spans eight decades.
_SHARP, _SKEWED, _VAGUE = 0.35, 1.5, 5.0
#: A profile that loses less than this is flat.
_FLAT = 0.1
#: The slope at which a climb stops, in standard errors: for the estimate, and for a point of a profile.
_AT_TOP, _NEAR_TOP = 1e-7, 1e-3
#: Log-likelihoods that differ by less than this, plus this share of their size, are equal.
_SAME, _SAME_SHARE = 1e-7, 1e-13
#: The step in log(rate) for the curvature, and the relative accuracy of an interval's end.
_STEP, _END = 1e-4, 1e-3
#: Finite differences leave a flat direction with a small curvature of either sign: up to this, plus this
#: share of the largest. A rate with more than `_NO_CURVATURE` of its weight in such directions is flat too.
_NO_CURVATURE, _NO_CURVATURE_SHARE = 1e-4, 1e-7


@dataclass(frozen=True)
class Estimate:
    """Arrays over the transitions asked for. A rate that the data cannot identify is NaN."""

    rates: Floats
    low: Floats
    high: Floats
    log_likelihood: float
    #: The rates at the maximum, from by to, with a value even where they are not identified.
    matrix: Floats
    observed: Floats
    expected: Floats


class _Surface:
    """The likelihood with the means to climb it."""

    def __init__(self, data: Intervals, transitions: list[tuple[int, int]]) -> None:
        self.likelihood = Likelihood(data, transitions)
        time = np.bincount(data.before, data.length, len(data.conditions))
        reached = np.bincount(data.after, data.length, len(data.conditions))
        #: Roughly the time at risk of each transition.
        self.exposure = np.maximum((time + reached)[self.likelihood.source] / 2, np.median(data.length))
        self._pace = 1 / np.median(data.length)
        self.fastest = 1e3 * self._pace

    def maximize(self, start: Floats, free: Mask, tolerance: float = _AT_TOP) -> Floats:
        """The best rates with those that are not `free` held at `start`.

        It works in z, where rate = pace x sinh(z / scale)^2. For small rates z is the square root, in
        which a count's likelihood has the same curvature down to zero; for large ones it is the logarithm.
        """
        if not free.any():
            return start
        scale = 2 * np.sqrt(self._pace * self.exposure[free])

        def rates_at(z: Floats) -> Floats:
            rates = start.copy()
            rates[free] = self._pace * np.sinh(z / scale) ** 2
            return rates

        def loss(z: Floats) -> tuple[float, Floats]:
            value, gradient = self.likelihood.with_gradient(rates_at(z))
            return -value, -gradient[free] * self._pace * np.sinh(2 * z / scale) / scale

        top = scale * np.arcsinh(np.sqrt(self.fastest / self._pace))
        # At z = 0 the slope is zero whichever way the rate wants to go, so no rate starts there.
        first = np.clip(scale * np.arcsinh(np.sqrt(start[free] / self._pace)), 0.1, top)
        options = {"ftol": ROUND_OFF / 2, "gtol": tolerance, "maxiter": 400, "maxcor": 30}
        bounds = np.column_stack([-top, top])
        return rates_at(
            optimize.minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        )

    def errors(self, rates: Floats, free: Mask) -> Floats:
        """The standard error of the logarithm of each free rate: infinite along a flat direction."""

        def score(at: Floats) -> Floats:
            return (self.likelihood.with_gradient(at)[1] * at)[free]

        steps = np.exp(_STEP * np.eye(len(rates))[free])
        rows = np.array([score(rates / step) - score(rates * step) for step in steps]).reshape(
            len(steps), len(steps)
        )
        curvature, directions = np.linalg.eigh((rows + rows.T) / (4 * _STEP))
        flat = curvature <= _NO_CURVATURE + _NO_CURVATURE_SHARE * curvature.max(initial=0.0)
        variance = directions[:, ~flat] ** 2 @ (1 / curvature[~flat])
        error = np.full(len(rates), np.nan)
        error[free] = np.where(
            (directions[:, flat] ** 2).sum(axis=1) > _NO_CURVATURE, np.inf, np.sqrt(variance)
        )
        return error


class _Profile:
    """What the log-likelihood loses when one rate is held at a value and all the others adjust."""

    def __init__(self, surface: _Surface, best: Floats, i: int) -> None:
        self._surface, self._best, self._held = surface, best, np.arange(len(best)) == i
        self._top = surface.likelihood(best)
        self._known: dict[float, float] = {float(best[i]): 0.0}
        self._rate, self._event = float(best[i]), 1 / float(surface.exposure[i])

    def __call__(self, value: float) -> float:
        if value not in self._known:
            found = self._surface.maximize(np.where(self._held, value, self._best), ~self._held, _NEAR_TOP)
            self._known[value] = self._top - self._surface.likelihood(found)
        return self._known[value]

    def _crossing(self, inside: float, outside: float) -> float:
        close = {"xtol": TINY, "rtol": _END}
        return float(optimize.brentq(lambda value: min(self(value), 1e3) - _DROP, inside, outside, **close))

    def low(self) -> float:
        return 0.0 if self(0.0) <= _DROP else self._crossing(self._rate, 0.0)

    def high(self) -> float:
        inside, outside = self._rate, 2 * self._rate + 2 * self._event
        while self(outside) < _DROP:
            if outside > self._surface.fastest:
                return np.inf
            inside, outside = outside, outside * (3 if self(outside) > _FLAT else 20)
        high = self._crossing(inside, outside)
        # Near the cap on rates, the profile falls only because the other rates cannot follow.
        return high if high < self._surface.fastest / 10 else np.inf


def _interval(surface: _Surface, rates: Floats, i: int, error: float) -> tuple[float, float]:
    """Rate i's interval, or NaN if the data cannot identify it. `error` is NaN for a rate of zero."""
    profile = _Profile(surface, rates, i)
    if error <= _SHARP or (error <= _SKEWED and profile(0.0) > _DROP):
        return rates[i] / np.exp(_Z * error), rates[i] * np.exp(_Z * error)
    if error <= _VAGUE:
        return profile.low(), profile.high()
    # On the log scale a rate near zero looks as vague as one on a ridge, but its profile is not flat.
    if profile(0.0) <= _FLAT and np.isfinite(high := profile.high()) and profile(high / 2) > _FLAT / 2:
        return 0.0, high
    return np.nan, np.nan


def estimate(data: Intervals, transitions: list[tuple[int, int]]) -> Estimate:
    surface = _Surface(data, transitions)
    likelihood, n = surface.likelihood, len(transitions)
    source, target = likelihood.source, likelihood.target
    observed = np.round(likelihood.weights.sum(axis=0)) + 0.0
    crude, free = (observed[source, target] + 0.5) / surface.exposure, np.ones(n, dtype=bool)
    starts = crude, crude * np.where(target == source + 1, 3.0, 0.2)
    rates = max((surface.maximize(start, free) for start in starts), key=likelihood)
    noise = _SAME + _SAME_SHARE * abs(likelihood(rates))
    for i in range(n):
        # Only a rate that the likelihood pushes down is zero; one it is indifferent to is unknown.
        without, more = (np.where(np.arange(n) == i, value, rates) for value in (0.0, 10 * crude[i]))
        if likelihood(without) >= likelihood(rates) - noise > likelihood(more):
            rates, free[i] = without, False
    rates = max(rates, surface.maximize(rates, free), key=likelihood)
    errors = surface.errors(rates, free)
    low, high = np.array([_interval(surface, rates, i, errors[i]) for i in range(n)]).T
    matrix = likelihood.matrix(rates)
    moves, _ = exponentials(matrix, likelihood.lengths)
    expected = np.einsum("ti,tij->ij", likelihood.weights.sum(axis=2), moves)
    return Estimate(
        np.where(np.isnan(low), np.nan, rates), low, high, likelihood(rates), matrix, observed, expected
    )
