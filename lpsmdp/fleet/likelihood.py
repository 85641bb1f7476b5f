"""Maximum likelihood for a Markov chain that is seen only at inspections.

An interval of length t from condition i to j contributes log exp(Q t)[i, j]. Intervals on the rates come
from the observed information of their logarithms.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import optimize

from ..smdp.process import Floats, Mask
from .records import Intervals
from .wear import unit_transitions

_Z = 1.959963984540054
_NODES, _PANEL, _MOST_LENGTHS = 14, 0.5, 400
#: A standard error of log(rate) beyond which the 95% interval spans more than eight orders of magnitude.
_VAGUE = 5.0


@dataclass(frozen=True)
class Estimate:
    """Arrays over the transitions asked for. A rate that the data cannot identify is NaN."""

    rates: Floats
    low: Floats
    high: Floats
    log_likelihood: float
    observed: Floats
    expected: Floats


def _weights(data: Intervals) -> tuple[Floats, Floats]:
    """Lengths t and weights w[t, i, j] such that sums over records become sums over w.

    With many distinct lengths, the nodes of a piecewise Chebyshev interpolant in log t stand in for them.
    The summands are smooth there, so this is good to about ten digits and a fit costs the same at any size.
    """
    k = len(data.conditions)
    cell = data.before * k + data.after
    lengths, which = np.unique(data.length, return_inverse=True)
    if len(lengths) <= _MOST_LENGTHS:
        return lengths, np.bincount(which * k * k + cell, minlength=len(lengths) * k * k).reshape(
            -1, k, k
        ).astype(float)
    position = np.log(data.length) / _PANEL
    panels, which = np.unique(np.floor(position), return_inverse=True)
    terms = chebyshev.chebvander(2 * (position - panels[which]) - 1, _NODES - 1)
    moments = np.array([np.bincount(which * k * k + cell, term, len(panels) * k * k) for term in terms.T])
    nodes = chebyshev.chebpts1(_NODES)
    weights = np.linalg.solve(chebyshev.chebvander(nodes, _NODES - 1).T, moments)
    return np.exp(_PANEL * (panels + (nodes[:, None] + 1) / 2)).ravel(), weights.reshape(-1, k, k)


class _Likelihood:
    def __init__(self, data: Intervals, transitions: list[tuple[int, int]]) -> None:
        self.lengths, self.weights = _weights(data)
        self.count, self._k = len(data.length), len(data.conditions)
        self.source, self.target = np.array(transitions).T
        self.bounds = np.log(1e-6 / data.length.sum()), np.log(1e3 / np.median(data.length))

    def transitions(self, rates: Floats) -> Floats:
        matrix = np.zeros((self._k, self._k))
        matrix[self.source, self.target] = rates
        return unit_transitions(matrix, self.lengths)

    def __call__(self, rates: Floats) -> float:
        return float(np.vdot(self.weights, np.log(np.maximum(self.transitions(rates), 1e-300))))

    def score(self, rates: Floats, free: Mask) -> Floats:
        """The gradient in the logarithms of the free rates."""
        steps = np.exp(1e-5 * np.eye(len(rates))[free])
        return np.array([self(rates * step) - self(rates / step) for step in steps]) / 2e-5

    def information(self, rates: Floats, free: Mask) -> Floats:
        steps = np.exp(2e-3 * np.eye(len(rates))[free])
        rows = (
            np.array([self.score(rates / step, free) - self.score(rates * step, free) for step in steps])
            / 4e-3
        )
        rows = rows.reshape(len(steps), len(steps))
        return (rows + rows.T) / 2

    def maximize(self, start: Floats, free: Mask) -> Floats:
        def with_logs(logs: Floats) -> Floats:
            rates = start.copy()
            rates[free] = np.exp(logs)
            return rates

        if not free.any():
            return start
        # Scaling by a rough count of events makes rare and common transitions equally easy to move.
        exposure = self.lengths @ self.weights.sum(axis=2)
        scale = np.sqrt(1 + (start * np.abs(exposure[self.source]))[free])
        found = optimize.minimize(
            lambda z: (-self(with_logs(z / scale)), -self.score(with_logs(z / scale), free) / scale),
            np.clip(np.log(start[free]), *self.bounds) * scale,
            jac=True,
            method="L-BFGS-B",
            bounds=np.outer(scale, self.bounds),
            options={"ftol": 1e-15, "gtol": 1e-7, "maxiter": 400, "maxcor": 30},
        )
        return with_logs(found.x / scale)

    def profile(self, rates: Floats, i: int, value: float, free: Mask) -> float:
        """What the log-likelihood loses when rate i is held at `value` and the others adjust."""
        held = np.arange(len(rates)) == i
        return self(rates) - self(self.maximize(np.where(held, value, rates), free & ~held))

    def upper_limit(self, rates: Floats, i: int, free: Mask) -> float:
        """For a rate at or near zero, where its profile likelihood leaves the 95% region."""

        def above(log_rate: float) -> float:
            return _Z**2 / 2 - self.profile(rates, i, np.exp(log_rate), free)

        low = self.bounds[0] + np.log(1e5)
        for high in np.arange(low + 2, self.bounds[1], 2.0):
            if above(high) < 0:
                return float(np.exp(optimize.brentq(above, high - 2, high, xtol=1e-3)))
        return np.inf


def estimate(data: Intervals, transitions: list[tuple[int, int]]) -> Estimate:
    likelihood = _Likelihood(data, transitions)
    source, target, n = likelihood.source, likelihood.target, len(transitions)
    observed = np.round(likelihood.weights.sum(axis=0)) + 0.0
    exposure = np.bincount(data.before, data.length, len(observed))
    crude = (observed[source, target] + 0.5) / np.where(exposure > 0, exposure, exposure.sum())[source]
    everything = np.ones(n, dtype=bool)
    rates = max(
        (likelihood.maximize(crude * f, everything) for f in (1.0, np.where(target == source + 1, 3.0, 0.2))),
        key=likelihood,
    )
    noise = 1e-7 + 1e-13 * abs(likelihood(rates))

    def changed(i: int, value: float) -> Floats:
        return np.where(np.arange(n) == i, value, rates)

    free = everything.copy()
    for i in range(n):
        # Only a rate that the likelihood pushes down is zero; one it is indifferent to is unknown.
        best = likelihood(rates)
        if likelihood(changed(i, 0.0)) >= best - noise > likelihood(changed(i, 10 * crude[i])):
            rates, free[i] = changed(i, 0.0), False
    rates = likelihood.maximize(rates, free)
    curvature, directions = np.linalg.eigh(likelihood.information(rates, free))
    error = np.full(n, np.nan)
    # Finite differences leave a flat direction with a small curvature of either sign.
    flat = curvature <= 1e-4 + 1e-7 * curvature.max(initial=0.0)
    variance = directions[:, ~flat] ** 2 @ (1 / curvature[~flat])
    error[free] = np.where((directions[:, flat] ** 2).sum(axis=1) > 1e-4, np.inf, np.sqrt(variance))
    spread = np.exp(_Z * np.where(error <= _VAGUE, error, np.nan))
    shown, low, high = np.where(np.isnan(spread), np.nan, rates), rates / spread, rates * spread
    for i in np.flatnonzero(np.isnan(spread)).tolist():
        # On the log scale a rate near zero looks as vague as one on a ridge, but its profile is not flat.
        if free[i] and likelihood.profile(rates, i, 0.0, free) > 0.1:
            continue
        limit = likelihood.upper_limit(rates, i, free)
        if np.isfinite(limit) and (not free[i] or likelihood.profile(rates, i, limit / 2, free) > 0.05):
            shown[i], low[i], high[i] = rates[i], 0.0, limit
    expected = np.einsum("ti,tij->ij", likelihood.weights.sum(axis=2), likelihood.transitions(rates))
    return Estimate(shown, low, high, likelihood(rates), observed, expected)
