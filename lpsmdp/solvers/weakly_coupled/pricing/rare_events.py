"""Importance sampling for tallies that a plain simulation seldom or never sees above 0.

Each replica goes on for some cycles from a state of the plain simulation, and is tallied over its last cycle.
In a final window its units wear faster than they should, by an exponential tilt. No one tilt and window suit
every fleet, so each replica draws its own, and is weighted by its likelihood under the true wear over that
under the whole mixture (Owen and Zhou, 2000). The true wear is in the mixture, which bounds the weights.
Pilot runs shift the mixture towards the tilts that bring the rare events about.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from lpsmdp.policy.base import Policy
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.solvers.weakly_coupled.pricing.runs import Runs
from lpsmdp.solvers.weakly_coupled.pricing.tallies import Tallies

#: The inspections that a replica runs for, unless one cycle is longer.
_INSPECTIONS = 64
#: The tilts' relative entropies over their windows. One of h makes common what has a chance of exp(-h).
#: They hold for the mean state, so the small ones serve states with many more units at risk.
_ENTROPIES = (0.3, 1.0, 3.0, 7.0, 13.0, 22.0, 35.0)
_LULLS = (7.0, 14.0)
_BUILD_UPS = (3.0, 8.0)
#: The exponents among which each is sought, for scores from 0 to 1.
_EXPONENTS = np.geomspace(1e-4, 50, 150)
#: The share of the replicas that wear as they should.
_UNTILTED = 0.1
#: The share of the effort that each pilot takes, and the share of the mixture that pilots leave as it was.
_PILOTS = (0.25, 0.25)
_KEPT = 0.2


class _Mixture:
    """Schedules of tilts. The first tilt and the first schedule leave the wear as it is."""

    def __init__(self, tallies: Tallies, left: Floats, cycle: int, cycles: int) -> None:
        """`left` is parts by conditions: the mean units that the work leaves there."""
        self._wear = tallies.wear
        self._left = left
        self._exponents = [np.zeros(left.shape)]
        windows = [cycle * 2**i for i in range(cycles.bit_length())]
        # Each schedule is a list of tilts, from the last interval backwards.
        schedules: list[list[int]] = [[]]
        scores = _scores(tallies)
        for score in scores:
            surges = [self._windows(score, window, _ENTROPIES) for window in windows]
            schedules += itertools.chain(*surges)
            # In a lull a rule may not be triggered, and so leave work over for a surge to add to.
            for lull in self._windows(-score, cycle, _LULLS):
                schedules += [lull, *(surge + lull for surge in surges[0])]

        # Worn units may pile up while none fails, and then fail together.
        worn = np.zeros(left.shape)
        worn[:, 1:-1] = 1.0
        failures = self._windows(scores[0], cycle, _ENTROPIES)
        for window in windows[1::2] if worn.any() else ():
            build_ups = self._windows(worn, window, _BUILD_UPS)
            schedules += [surge + build_up for surge, build_up in itertools.product(failures, build_ups)]

        #: Intervals to go by schedules: the tilt.
        self.tilts = np.zeros((cycles * cycle + 1, len(schedules)), dtype=np.intp)
        for column, schedule in zip(self.tilts.T, schedules, strict=True):
            column[1 : 1 + len(schedule)] = schedule[: len(column) - 1]
        others = len(schedules) - 1
        self.shares = np.r_[_UNTILTED, np.full(others, (1 - _UNTILTED) / others)]
        self.wear, log_totals = self._tilted(np.array(self._exponents))
        self._of_found = np.reshape(self._exponents, (len(self.wear), -1)).T
        self._of_left = log_totals.reshape(len(self.wear), -1).T

    def _windows(self, score: Floats, length: int, entropies: Sequence[float]) -> list[list[int]]:
        """Add a tilt along a score for each relative entropy, and return a window of each."""
        reached = self._entropy(_EXPONENTS[:, None, None] * score, self._left)
        windows = []
        for wanted in entropies:
            position = min(int(np.searchsorted(reached, wanted / length)), len(reached) - 1)
            windows.append([len(self._exponents)] * length)
            self._exponents.append(_EXPONENTS[position] * score)
        return windows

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
        return found @ self._of_found - left @ self._of_left


def _scores(tallies: Tallies) -> Floats:
    """Return what a tilt may favour, by part and condition: failure first, any wear, lost output."""
    rank = np.broadcast_to(np.linspace(0, 1, tallies.output.shape[1]), tallies.output.shape)
    scores = [(rank == 1) * 1.0, rank]
    lost = tallies.output.max(axis=1, keepdims=True) - tallies.output
    if tallies.averages.scenario.demand and lost.any():
        scores.append(lost / lost.max())
    _, distinct = np.unique(scores, axis=0, return_index=True)
    return np.array(scores)[np.sort(distinct)]


class RareEventSampler:
    """Estimates the means of the tallies from the states of a plain simulation.

    `states` is policies by runs by cells, drawn from the first inspections of cycles as the averages weigh
    those. `left` has the mean units that the work leaves in each cell.
    """

    def __init__(self, tallies: Tallies, policies: Sequence[Policy], states: Ints, left: Floats) -> None:
        self._tallies = tallies
        self._policies = policies
        self._states = states
        self._cycle = policies[0].cycle
        self._cycles = max(1, _INSPECTIONS // self._cycle)
        self._mixture = _Mixture(tallies, left.reshape(tallies.output.shape), self._cycle, self._cycles)

    def means(self, rare: Mask, effort: float, seed: int) -> Floats:
        """Return policies by runs by tallies: an unbiased estimate from each run, tuned to the `rare` ones.

        With a discount, the very first inspection is left out. About `effort` counts are drawn.
        """
        shares = self._mixture.shares
        for number, part in enumerate(_PILOTS, 1):
            weighted, credit = self._replicas(shares, part * effort, seed + number)
            totals = weighted.sum(axis=0)
            seen = rare & (totals > 0)
            if seen.any():
                importance = (weighted[:, seen] / totals[seen]).mean(axis=1)
                shares = _KEPT * self._mixture.shares + (1 - _KEPT) * importance @ credit
        weighted, _ = self._replicas(shares, effort, seed)
        return weighted.reshape(*self._states.shape[:2], -1, self._tallies.size).mean(axis=2)

    def _replicas(self, shares: Floats, effort: float, seed: int) -> tuple[Floats, Floats]:
        """Return each replica's weighted tallies, and the chance that each schedule brought it about."""
        cycle = self._cycle
        mixture = self._mixture
        replicas = max(1, round(effort / (self._states.size * self._cycles * cycle)))
        runs = Runs(self._tallies, self._policies, self._states.shape[1] * replicas, seed)
        last_cycle = self._start(runs, replicas)
        count = len(last_cycle)
        schedule = runs.counts.random.choice(len(shares), count, p=shares)

        discounts = self._tallies.averages.discount_factor ** np.arange(cycle)[::-1]
        weights = discounts / discounts.sum()
        total = np.zeros((count, self._tallies.size))
        log_ratios = np.zeros((count, len(shares)))
        for time in range(self._cycles * cycle + 1):
            to_go = last_cycle * cycle - time
            tilts = mixture.tilts[np.maximum(to_go, 0)]
            own = runs.step(mixture.wear[tilts[np.arange(count), schedule]])
            by_tilt = mixture.log_ratios(own[:, self._tallies.left], runs.counts.states)
            log_ratios += np.take_along_axis(by_tilt, tilts, axis=1)
            is_tallied = (to_go >= 0) & (to_go < cycle)
            total[is_tallied] += weights[to_go[is_tallied], None] * own[is_tallied]

        largest = log_ratios.max(axis=1, keepdims=True)
        by_schedule = np.exp(log_ratios - largest) * shares
        in_all = by_schedule.sum(axis=1, keepdims=True)
        return total * np.exp(-largest) / in_all, by_schedule / in_all

    def _start(self, runs: Runs, replicas: int) -> Ints:
        """Put the replicas in their first states, and return the cycle at which each is tallied.

        With a discount that cycle is geometric, and a replica whose turn comes early goes from the start.
        """
        counts = runs.counts
        factor = self._tallies.averages.discount_factor
        last_cycle = np.full(len(counts.states), self._cycles)
        if factor < 1:
            drawn = counts.random.geometric(1 - factor**self._cycle, len(last_cycle))
            last_cycle = np.minimum(drawn, self._cycles)
        is_late = last_cycle == self._cycles
        copies = np.repeat(self._states, replicas, axis=1).reshape(counts.states.shape)
        counts.states[is_late] = copies[is_late]
        return last_cycle
