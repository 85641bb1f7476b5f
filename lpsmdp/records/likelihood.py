"""The likelihood of a continuous-time Markov chain that is seen only at inspections, and its exact gradient.

Q is the generator over k conditions, the last of which is "failed", and P(t) = exp(Q t). An interval of
length t from condition i to j contributes log P(t)[i, j]. One that ends at the moment of failure contributes
the log of the density, the sum over j of P(t)[i, j] Q[j, failed].
"""

from typing import Protocol

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from lpsmdp.records.intervals import Intervals
from lpsmdp.smdp.arrays import Floats, Ints

#: With more distinct interval lengths than this, the likelihood is interpolated, which bounds its cost.
_MOST_EXACT_LENGTHS = 400
#: The width in log t of one piece of the interpolant: narrow enough for the summands to be smooth in it.
_PANEL_WIDTH = 0.5
#: Chebyshev nodes in each piece. At that width they give about ten digits.
_NODES_PER_PANEL = 14
#: The least probability that counts, so that an impossible record has a finite cost.
_LEAST_PROBABILITY = 1e-200
#: The least uniformisation rate, in jumps per longest time. Any rate at or above the fastest exit rate is
#: exact; this only keeps it from zero when no unit moves.
_LEAST_JUMPS = 1e-3


class RateLikelihood(Protocol):
    """A log-likelihood in some rates. Rate n is that from condition `source[n]` to `target[n]`."""

    source: Ints
    target: Ints
    #: The length of the longest interval.
    longest: float

    def __call__(self, rates: Floats) -> float:
        """Return the log-likelihood."""

    def with_gradient(self, rates: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient in `rates`."""

    def rate_matrix(self, rates: Floats) -> Floats:
        """Return the generator without its diagonal."""

    def expected_counts(self, rates: Floats) -> Floats:
        """Return the intervals that the most likely rates predict, by the conditions at their ends."""


def _weighted_lengths(intervals: Intervals) -> tuple[Floats, Floats]:
    """Return lengths t and weights w[t, i, j] such that sums over the intervals become sums weighted by w.

    With few distinct lengths, w counts the intervals of length t from condition i to j.
    """
    k = len(intervals.conditions)
    cell = intervals.before * k + intervals.after
    lengths, length_index = np.unique(intervals.length, return_inverse=True)
    if len(lengths) > _MOST_EXACT_LENGTHS:
        del lengths, length_index  # Each may be as long as the log.
        return _interpolation_weights(intervals.length, cell, k)
    counts = np.bincount(length_index * k * k + cell, minlength=len(lengths) * k * k)
    return lengths, counts.reshape(-1, k, k).astype(float)


def _interpolation_weights(length: Floats, cell: Ints, k: int) -> tuple[Floats, Floats]:
    """Return the nodes of a piecewise Chebyshev interpolant in log t, and weights w[node, i, j] on them.

    `cell` is i k + j for each interval. The summands are smooth in log t, so this is good to about ten
    digits, and a fit costs the same at any size.
    """
    position = np.log(length) / _PANEL_WIDTH
    panels, panel_index = np.unique(np.floor(position), return_inverse=True)
    # Each panel is mapped onto [-1, 1].
    basis = chebyshev.chebvander(2 * (position - panels[panel_index]) - 1, _NODES_PER_PANEL - 1)
    bins = panel_index * k * k + cell
    moments = np.array([np.bincount(bins, polynomial, len(panels) * k * k) for polynomial in basis.T])

    # The weights give each polynomial the same sum over the nodes as it has over the intervals.
    nodes = chebyshev.chebpts1(_NODES_PER_PANEL)
    basis_at_nodes = chebyshev.chebvander(nodes, _NODES_PER_PANEL - 1)
    weights = np.linalg.solve(basis_at_nodes.T, moments)
    node_lengths = np.exp(_PANEL_WIDTH * (panels + (nodes[:, None] + 1) / 2))
    return node_lengths.ravel(), weights.reshape(-1, k, k)


def _transposed(matrices: Floats) -> Floats:
    return np.ascontiguousarray(matrices.swapaxes(-1, -2))


def _matrix_powers(matrix: Floats, doublings: int) -> Floats:
    """Return the powers 0 to 2^doublings of a matrix. Each product doubles the number that are known."""
    powers = np.empty((2**doublings + 1, *matrix.shape))
    powers[0] = np.eye(len(matrix))
    powers[1] = matrix
    for n in 2 ** np.arange(doublings):
        powers[n + 1 : 2 * n + 1] = powers[1 : n + 1] @ powers[n]
    return powers


class MatrixExponential:
    """P(t) = exp(Q t) at several times, by uniformisation with scaling and squaring.

    `rates` is Q without its diagonal, and is upper triangular: units only get worse. P over a short step is a
    Poisson mixture of the powers of one stochastic matrix, and is then squared up to t. No term is negative,
    so small entries keep their digits, and the gradient retraces the same few products.
    """

    def __init__(self, rates: Floats, times: Floats) -> None:
        k = len(rates)
        exit_rates = rates.sum(axis=1)
        uniform_rate = max(exit_rates.max(), _LEAST_JUMPS / times.max())
        jump_matrix = (rates + np.diag(uniform_rate - exit_rates)) / uniform_rate
        # A short step has at most two jumps on average, so twenty terms beyond the longest path suffice.
        doublings = int(np.ceil(np.log2(k + 20)))
        squarings = max(0, int(np.ceil(np.log2(uniform_rate * times.max() / 2))))

        powers = _matrix_powers(jump_matrix, doublings)
        mean_jumps = uniform_rate * times[:, None] / 2.0**squarings
        jumps = np.arange(len(powers))
        poisson = np.exp(special.xlogy(jumps, mean_jumps) - mean_jumps - special.gammaln(jumps + 1))
        short_step = poisson @ powers.reshape(-1, k * k)

        stages = [short_step.reshape(-1, k, k)]
        for stage in range(1, squarings + 1):
            squared = stages[-1] @ stages[-1]
            # Squaring doubles the round-off of an entry near 1, and the diagonal is known exactly.
            diagonal = np.exp(-np.outer(times, exit_rates) * 2.0 ** (stage - squarings))
            squared.reshape(-1, k * k)[:, :: k + 1] = diagonal
            stages.append(squared)

        #: P(t)[i, j], indexed by time, i and j.
        self.probabilities: Floats = stages[-1]
        self._stages = stages
        self._powers = powers
        self._poisson = poisson
        self._doublings = doublings
        self._uniform_rate = uniform_rate

    def gradient_in_generator(self, gradient: Floats) -> Floats:
        """Turn a function's gradient in `probabilities` into its gradient in Q, by the chain rule."""
        powers = self._powers
        k = powers.shape[-1]
        for stage in reversed(self._stages[:-1]):
            transposed = _transposed(stage)
            gradient = gradient @ transposed + transposed @ gradient

        power_gradient = (self._poisson.T @ gradient.reshape(-1, k * k)).reshape(-1, k, k)
        transposed_powers = _transposed(powers)
        for n in 2 ** np.arange(self._doublings)[::-1]:
            product_gradient = power_gradient[n + 1 : 2 * n + 1]
            power_gradient[1 : n + 1] += product_gradient @ transposed_powers[n]
            power_gradient[n] += powers[1 : n + 1].reshape(-1, k).T @ product_gradient.reshape(-1, k)
        return power_gradient[1] / self._uniform_rate


class Likelihood:
    """The log-likelihood as a function of the rates of the allowed transitions.

    Rate n is that from condition `source[n]` to `target[n]`. The intervals are summarised by `lengths` and
    `weights`, which is indexed by length and by the conditions at the two ends.
    """

    source: Ints
    target: Ints

    def __init__(self, intervals: Intervals, transitions: list[tuple[int, int]]) -> None:
        self.lengths, self.weights = _weighted_lengths(intervals)
        self.source, self.target = np.array(transitions).T
        self.longest = float(self.lengths.max())
        self._condition_count = len(intervals.conditions)
        self._exact_failures = intervals.exact_failures

    def rate_matrix(self, rates: Floats) -> Floats:
        """Return Q without its diagonal."""
        matrix = np.zeros((self._condition_count, self._condition_count))
        matrix[self.source, self.target] = rates
        return matrix

    def __call__(self, rates: Floats) -> float:
        return self.with_gradient(rates)[0]

    def expected_counts(self, rates: Floats) -> Floats:
        """Return the number of intervals that the rates predict, by the conditions at their two ends."""
        probabilities = MatrixExponential(self.rate_matrix(rates), self.lengths).probabilities
        return np.einsum("ti,tij->ij", self.weights.sum(axis=2), probabilities)

    def with_gradient(self, rates: Floats) -> tuple[float, Floats]:
        """Return the log-likelihood and its gradient in `rates`."""
        rate_matrix = self.rate_matrix(rates)
        failure_rates = rate_matrix[:, -1]
        exponential = MatrixExponential(rate_matrix, self.lengths)
        probabilities = exponential.probabilities

        # The likelihood of one interval of each kind.
        terms = probabilities.copy()
        if self._exact_failures:
            terms[:, :, -1] = probabilities @ failure_rates
        floored_terms = np.maximum(terms, _LEAST_PROBABILITY)
        log_likelihood = float(np.vdot(self.weights, np.log(floored_terms)))

        probability_gradient = np.where(terms > _LEAST_PROBABILITY, self.weights, 0.0) / floored_terms
        direct_gradient = np.zeros_like(rate_matrix)
        if self._exact_failures:
            # A density depends on the failure rates directly, and on all rates through P(t).
            density_gradient = probability_gradient[:, :, -1].copy()
            direct_gradient[:, -1] = np.einsum("ti,tij->j", density_gradient, probabilities)
            probability_gradient[:, :, -1] = 0.0
            probability_gradient += density_gradient[:, :, None] * failure_rates
        generator_gradient = exponential.gradient_in_generator(probability_gradient)

        # The rate from i to j adds to Q[i, j] and takes as much from Q[i, i].
        off_diagonal = (generator_gradient + direct_gradient)[self.source, self.target]
        diagonal = generator_gradient[self.source, self.source]
        return log_likelihood, off_diagonal - diagonal
