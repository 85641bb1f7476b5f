"""Importance sampling for tallies that a plain simulation seldom or never sees above 0.

Each replica goes on for some cycles from a state of the plain simulation, and is tallied over its last cycle.
In a final window its units wear faster than they should, by an exponential tilt. No one tilt and window suit
every fleet, so each replica draws its own, and is weighted by its likelihood under the true wear over that
under the whole mixture (Owen and Zhou, 2000). The true wear is in the mixture, which bounds the weights.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from lpsmdp.policy.base import Policy
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.solvers.weakly_coupled.pricing.runs import Runs
from lpsmdp.solvers.weakly_coupled.pricing.tallies import Tallies

#: The inspections that a replica runs for, unless one cycle is longer.
_INSPECTIONS = 64
#: The tilts' relative entropies over their windows. One of h makes common what has a chance of exp(-h).
_ENTROPIES = (3.0, 7.0, 13.0, 22.0, 35.0)
#: The exponents among which each is sought, for scores from 0 to 1.
_EXPONENTS = np.geomspace(1e-4, 50, 150)
#: The share of the replicas that wear as they should.
_UNTILTED = 0.1


class _Mixture:
    """Ways to tilt the wear. The first is no tilt."""

    def __init__(self, tallies: Tallies, left: Floats, windows: Sequence[int]) -> None:
        """`left` is parts by conditions: the mean units that the work leaves there."""
        self._wear = tallies.wear
        exponents = [np.zeros(left.shape)]
        lengths = [0]
        for score in _scores(tallies):
            entropy = self._entropy(_EXPONENTS[:, None, None] * score, left)
            for window, wanted in itertools.product(windows, _ENTROPIES):
                position = min(int(np.searchsorted(entropy, wanted / window)), len(entropy) - 1)
                exponents.append(_EXPONENTS[position] * score)
                lengths.append(window)
        self.windows = np.array(lengths)
        self.shares = np.r_[_UNTILTED, np.full(len(lengths) - 1, (1 - _UNTILTED) / (len(lengths) - 1))]
        self.wear, log_totals = self._tilted(np.array(exponents))
        self._exponents = np.reshape(exponents, (len(lengths), -1))
        self._log_totals = log_totals.reshape(len(lengths), -1)

    def _tilted(self, exponents: Floats) -> tuple[Floats, Floats]:
        """Return for each array of exponents the tilted matrices, and the logarithms of their divisors."""
        weighted = self._wear * np.exp(exponents)[:, :, None, :]
        totals = weighted.sum(axis=-1)
        return weighted / totals[..., None], np.log(totals)

    def _entropy(self, exponents: Floats, left: Floats) -> Floats:
        wear, log_totals = self._tilted(exponents)
        per_unit = np.einsum("tpij,tpj->tpi", wear, exponents) - log_totals
        return np.maximum.accumulate(np.einsum("tpi,pi->t", per_unit, left))

    def log_ratios(self, left: Floats, found: Ints) -> Floats:
        """Return runs by tilts: the log-likelihood of one interval's wear, less that under the true wear."""
        return found @ self._exponents.T - left @ self._log_totals.T


def _scores(tallies: Tallies) -> Floats:
    """Return what a tilt may favour, by part and condition: failure, any wear, and the loss of output."""
    rank = np.broadcast_to(np.linspace(0, 1, tallies.output.shape[1]), tallies.output.shape)
    scores = [(rank == 1) * 1.0, rank]
    lost = tallies.output.max(axis=1, keepdims=True) - tallies.output
    if tallies.averages.scenario.demand and lost.any():
        scores.append(lost / lost.max())
    return np.unique(scores, axis=0)


def sampled_tallies(
    tallies: Tallies, policies: Sequence[Policy], states: Ints, left: Floats, effort: float, seed: int
) -> Floats:
    """Return policies by runs by tallies: an unbiased estimate of the tallies' means from each run.

    `states` is policies by runs by cells, drawn from the first inspections of cycles as the averages weigh
    those. With a discount, the very first inspection is left out of the mean. `left` has the mean units that
    the work leaves in each cell, and `effort` is about how many counts to draw in all.
    """
    cycle = policies[0].cycle
    cycles = max(1, _INSPECTIONS // cycle)
    windows = [cycle * 2**i for i in range(cycles.bit_length())]
    mixture = _Mixture(tallies, left.reshape(tallies.output.shape), windows)
    replicas = max(1, round(effort / (states.size * cycles * cycle)))
    runs = Runs(tallies, policies, states.shape[1] * replicas, seed)
    random = runs.counts.random
    count = len(runs.counts.states)

    # With a discount the cycle to tally is geometric. Replicas whose turn comes early go from the start.
    factor = tallies.averages.discount_factor
    last_cycle = np.full(count, cycles)
    if factor < 1:
        last_cycle = np.minimum(random.geometric(1 - factor**cycle, count), cycles)
    is_late = last_cycle == cycles
    runs.counts.states[is_late] = np.repeat(states, replicas, axis=1).reshape(count, -1)[is_late]

    tilt = random.choice(len(mixture.shares), count, p=mixture.shares)
    weights = factor ** np.arange(cycle)[::-1] / (factor ** np.arange(cycle)).sum()
    total = np.zeros((count, tallies.size))
    log_ratios = np.zeros((count, len(mixture.shares)))
    for time in range(cycles * cycle + 1):
        to_go = last_cycle * cycle - time
        in_window = (to_go[:, None] > 0) & (to_go[:, None] <= mixture.windows)
        own = runs.step(mixture.wear[tilt * in_window[np.arange(count), tilt]])
        log_ratios += in_window * mixture.log_ratios(own[:, tallies.left], runs.counts.states)
        is_tallied = (to_go >= 0) & (to_go < cycle)
        total[is_tallied] += weights[to_go[is_tallied], None] * own[is_tallied]

    largest = log_ratios.max(axis=1)
    likelihood_ratio = np.exp(-largest) / (np.exp(log_ratios - largest[:, None]) @ mixture.shares)
    weighted = total * likelihood_ratio[:, None]
    return weighted.reshape(*states.shape[:2], replicas, -1).mean(axis=2)
