"""The likelihood of a Markov chain that is seen only at inspections, with its exact gradient.

An interval of length t from condition i to j contributes log P(t)[i, j], where P(t) = exp(Q t). One that ends
at the moment of failure contributes the log of the density, the sum over j of P(t)[i, j] Q[j, failed].
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from lpsmdp.records.intervals import Intervals
from lpsmdp.smdp.arrays import Floats, Ints

_NODES, _PANEL, _MOST_LENGTHS = 14, 0.5, 400
#: The least probability that counts, so that an impossible record has a finite cost.
_FLOOR = 1e-200
#: Any pace at or above the fastest exit is exact. This one only keeps it from zero when no unit moves.
_LEAST_PACE = 1e-3


def _weights(data: Intervals) -> tuple[Floats, Floats]:
    """Lengths t and weights w[t, i, j] such that sums over records become sums over w.

    With many distinct lengths, the nodes of a piecewise Chebyshev interpolant in log t stand in for them.
    The summands are smooth there, so this is good to about ten digits and a fit costs the same at any size.
    """
    k = len(data.conditions)
    cell = data.before * k + data.after
    lengths, which = np.unique(data.length, return_inverse=True)
    if len(lengths) <= _MOST_LENGTHS:
        counts = np.bincount(which * k * k + cell, minlength=len(lengths) * k * k)
        return lengths, counts.reshape(-1, k, k).astype(float)
    position = np.log(data.length) / _PANEL
    panels, which = np.unique(np.floor(position), return_inverse=True)
    terms = chebyshev.chebvander(2 * (position - panels[which]) - 1, _NODES - 1)
    moments = np.array([np.bincount(which * k * k + cell, term, len(panels) * k * k) for term in terms.T])
    nodes = chebyshev.chebpts1(_NODES)
    weights = np.linalg.solve(chebyshev.chebvander(nodes, _NODES - 1).T, moments)
    return np.exp(_PANEL * (panels + (nodes[:, None] + 1) / 2)).ravel(), weights.reshape(-1, k, k)


def _transposed(matrices: Floats) -> Floats:
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def exponentials(rates: Floats, times: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    """exp(Q t) for each time, and the map from a gradient in those to the gradient in Q.

    A short step is a Poisson mixture of the powers of one stochastic matrix, and is then squared. No term is
    negative, so small entries keep their digits, and the gradient retraces the same few products.
    """
    k, exits = len(rates), rates.sum(axis=1)
    pace = max(exits.max(), _LEAST_PACE / times.max())
    doublings = int(np.ceil(np.log2(k + 20)))
    powers = np.empty((2**doublings + 1, k, k))
    powers[0], powers[1] = np.eye(k), (rates + np.diag(pace - exits)) / pace
    for n in 2 ** np.arange(doublings):
        powers[n + 1 : 2 * n + 1] = powers[1 : n + 1] @ powers[n]
    squarings = max(0, int(np.ceil(np.log2(pace * times.max() / 2))))
    mean, count = pace * times[:, None] / 2.0**squarings, np.arange(len(powers))
    poisson = np.exp(special.xlogy(count, mean) - mean - special.gammaln(count + 1))
    stages = [(poisson @ powers.reshape(-1, k * k)).reshape(-1, k, k)]
    for done in range(1, squarings + 1):
        stages.append(stages[-1] @ stages[-1])
        # Squaring doubles the round-off of an entry near 1, and the diagonal is known exactly.
        stages[-1].reshape(-1, k * k)[:, :: k + 1] = np.exp(
            -np.outer(times, exits) * 2.0 ** (done - squarings)
        )

    def pull_back(gradient: Floats) -> Floats:
        for stage in map(_transposed, reversed(stages[:-1])):
            gradient = gradient @ stage + stage @ gradient
        by_power, flipped = (poisson.T @ gradient.reshape(-1, k * k)).reshape(-1, k, k), _transposed(powers)
        for n in 2 ** np.arange(doublings)[::-1]:
            upper = by_power[n + 1 : 2 * n + 1]
            by_power[1 : n + 1] += upper @ flipped[n]
            by_power[n] += powers[1 : n + 1].reshape(-1, k).T @ upper.reshape(-1, k)
        return by_power[1] / pace

    return stages[-1], pull_back


class Likelihood:
    """The log-likelihood as a function of the rates of the allowed transitions."""

    def __init__(self, data: Intervals, transitions: list[tuple[int, int]]) -> None:
        self.lengths, self.weights = _weights(data)
        self._k, self._exact = len(data.conditions), data.exact
        self.source: Ints
        self.source, self.target = np.array(transitions).T

    def matrix(self, rates: Floats) -> Floats:
        matrix = np.zeros((self._k, self._k))
        matrix[self.source, self.target] = rates
        return matrix

    def __call__(self, rates: Floats) -> float:
        return self.with_gradient(rates)[0]

    def with_gradient(self, rates: Floats) -> tuple[float, Floats]:
        matrix = self.matrix(rates)
        moves, pull_back = exponentials(matrix, self.lengths)
        chances = moves.copy()
        if self._exact:
            chances[:, :, -1] = moves @ matrix[:, -1]
        slope = np.where(chances > _FLOOR, self.weights, 0.0) / np.maximum(chances, _FLOOR)
        direct = np.zeros_like(matrix)
        if self._exact:
            density = slope[:, :, -1].copy()
            direct[:, -1] = np.einsum("ti,tij->j", density, moves)
            slope[:, :, -1] = 0.0
            slope += density[:, :, None] * matrix[:, -1]
        full = pull_back(slope)
        gradient = (full + direct)[self.source, self.target] - full[self.source, self.source]
        return float(np.vdot(self.weights, np.log(np.maximum(chances, _FLOOR)))), gradient
