"""Runs of a fleet in stretches, each twice as long as the last, until they have settled.

The long run is the mean over the last stretch, tapered at both ends: a large fleet moves in waves, which
every run has in common. With a discount every inspection counts, and those after the last stretch are taken
to be like it.
"""

import math
from collections.abc import Sequence

import numpy as np

from lpsmdp.policy.base import Policy
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages
from lpsmdp.solvers.weakly_coupled.fixed_interval import UnitMDP, matrix_squares
from lpsmdp.solvers.weakly_coupled.pricing.runs import Runs
from lpsmdp.solvers.weakly_coupled.pricing.tallies import Tallies
from lpsmdp.solvers.weakly_coupled.pricing.unit_chain import UnitChain

#: The first stretch: so many lifetimes of a unit, within these numbers of inspections, and so many cycles.
_LIFETIMES = 3
_SHORTEST = 48
_LONGEST = 400
_CYCLES = 2
#: What is left of money's worth when a discounted run stops, and when the rest need not have settled.
FADED = 1e-7
_NEARLY_FADED = 1e-3
#: A mix of conditions is steady if the unit's chain would change no count by more than this share of it,
#: so many standard errors, and this part of a unit.
_STEADY_SHARE = 0.02
_STEADY_ERRORS = 4.0
_STEADY_UNITS = 0.01
#: The warm-up for long lives: the most restarts, the inspections between two, and the share of cycles with
#: work from which so few inspections show what the policy does.
_RESTARTS = 50
_WARM_UP = 100
_BUSY = 0.2


def has_long_lives(averages: FleetAverages) -> bool:
    """Return whether a first stretch is too short for a fleet to forget its start."""
    return _LIFETIMES * averages.lifetime > _LONGEST


class Stretches:
    """Arrays are policies by runs by tallies, or by cells."""

    def __init__(self, tallies: Tallies, policies: Sequence[Policy], each: int, seed: int) -> None:
        self._tallies = tallies
        self.runs = Runs(tallies, policies, each, seed)
        self._shape = len(policies), each, -1
        self._cycle = policies[0].cycle
        averages = tallies.averages
        self._factor = averages.discount_factor
        self._length = self._whole_cycles(np.clip(_LIFETIMES * averages.lifetime, _SHORTEST, _LONGEST))
        self._elapsed = 0
        #: The discounted sums so far, and the weight of all that is still to come.
        self._sums = np.zeros((2, len(policies) * each, tallies.size))
        self.weight = 1.0
        #: The means over the last stretch: of the tallies, and of whether they are above 0.
        self._last = self._sums.copy()
        self._last_length = 0
        self._drawn_states = self.runs.counts.states.copy()
        self.first_inspection = np.zeros_like(self._sums[0]).reshape(self._shape)
        if self._factor == 1:
            self._start_steady(policies[0])

    def _whole_cycles(self, inspections: float) -> int:
        return self._cycle * max(_CYCLES, math.ceil(inspections / self._cycle))

    # ------------------------------------------------------------------ the start

    def _start_steady(self, policy: Policy) -> None:
        """Under a cap the true start is kept if there is time, since its backlog may never be cleared."""
        averages = self._tallies.averages
        long_lives = has_long_lives(averages)
        if isinstance(policy, FixedIntervalPolicy) and (long_lives or not averages.cap_rows()):
            mdp = UnitMDP(averages, policy.every)
            limit = matrix_squares(mdp.transitions(*mdp.unit_policies(policy)))[-1]
            if np.allclose(limit, limit[:, :1]):  # Otherwise the long run depends on the start.
                self._redraw(slice(None), limit[:, 0])
        if long_lives:
            self._warm_up()

    def _redraw(self, policies: int | slice, mix: Floats) -> None:
        counts = self.runs.counts
        states = counts.states.reshape(self._shape)[policies]
        drawn = counts.random.multinomial(self._tallies.units, mix, (*states.shape[:-1], len(mix)))
        states[...] = drawn.reshape(states.shape)

    def _warm_up(self) -> None:
        """Restart from the steady state of the unit's chain as it was just seen, until the two agree."""
        for _ in range(_RESTARTS):
            self._run(self._whole_cycles(_WARM_UP))
            restarted = False
            for i, last in enumerate(self.last):
                is_busy = last[:, self._tallies.visit].mean() * self._cycle >= _BUSY
                if is_busy and not self._has_steady_mix(last):
                    self._redraw(i, UnitChain(self._tallies, last.mean(axis=0)).steady_mix)
                    restarted = True
            if not restarted:
                break
        self._elapsed = 0

    # ------------------------------------------------------------------ running

    def extend(self) -> None:
        """Run the next stretch."""
        self._run(self._length)
        self._length *= 2

    def _run(self, length: int) -> None:
        taper = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2 * 2 / length
        self._last = np.zeros_like(self._last)
        self._last_length = length
        for time, share in enumerate(taper):
            if self._factor < 1 and time % self._cycle == 0:
                self._draw_states()
            own = self.runs.step()
            both = np.array([own, own > 0])
            if not self._elapsed:
                self.first_inspection = own.reshape(self._shape)
            self._elapsed += 1
            self._last += share * both
            if self._factor < 1:
                self._sums += self.weight * (1 - self._factor) * both
                self.weight *= self._factor
            if self.weight < FADED:
                self._last = both
                break

    def _draw_states(self) -> None:
        """Keep one of each run's states so far, with the discount's chances: a reservoir sample."""
        counts = self.runs.counts
        remaining = self.weight * self._factor**self._cycle
        is_drawn = counts.random.random(len(counts.states)) * (1 - remaining) < self.weight - remaining
        self._drawn_states[is_drawn] = counts.states[is_drawn]

    # ------------------------------------------------------------------ what they show

    @property
    def last(self) -> Floats:
        """The mean tallies over the last stretch."""
        return self._last[0].reshape(self._shape)

    @property
    def means(self) -> Floats:
        """The estimates of the tallies' averages."""
        return (self._sums[0] + self.weight * self._last[0]).reshape(self._shape)

    @property
    def frequencies(self) -> Floats:
        """Policies by tallies: how often each was above 0."""
        return (self._sums[1] + self.weight * self._last[1]).reshape(self._shape).mean(axis=1)

    @property
    def observations(self) -> float:
        """About how many inspections a policy's estimates rest on, in all its runs."""
        inspections: float = self._last_length
        if self._factor < 1:
            inspections = min(self._elapsed, 2 / (1 - self._factor))
        return self._shape[1] * inspections

    def sampled_states(self) -> Ints:
        """Return a state from each run, at the first inspection of a cycle, as the averages weigh those."""
        counts = self.runs.counts
        is_late = counts.random.random(len(counts.states)) < self.weight
        return np.where(is_late[:, None], counts.states, self._drawn_states).reshape(self._shape)

    @property
    def forgot_the_start(self) -> bool:
        """Whether the runs are long enough for that, whatever the mix of conditions."""
        lifetimes = self._elapsed / self._tallies.averages.lifetime
        return self.weight < _NEARLY_FADED or lifetimes >= 2 * _LIFETIMES

    def is_steady(self, policy: int) -> bool:
        """Return whether the mix of conditions under one of the policies has stopped changing."""
        return self.forgot_the_start or self._has_steady_mix(self.last[policy])

    def _has_steady_mix(self, last: Floats) -> bool:
        found = self._tallies.found
        correction = UnitChain(self._tallies, last.mean(axis=0)).correction(1.0)
        changes = (last @ correction - last) @ found
        noise = _STEADY_ERRORS * changes.std(axis=0) / math.sqrt(len(changes))
        allowed = _STEADY_SHARE * last.mean(axis=0) @ found + noise + _STEADY_UNITS
        return bool((np.abs(changes.mean(axis=0)) <= allowed).all())
