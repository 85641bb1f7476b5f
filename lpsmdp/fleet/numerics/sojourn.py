"""The time from one decision to the next, and what the fleet does in it. All of it is discounted."""

import math
from collections.abc import Callable
from functools import cached_property, reduce
from typing import Protocol

import numpy as np
from scipy import sparse

from lpsmdp.fleet.numerics.mixture import Mixture
from lpsmdp.fleet.numerics.quadrature import Rule, mean_of, phases, rules
from lpsmdp.fleet.numerics.series import Phases
from lpsmdp.fleet.state.components import factorized
from lpsmdp.fleet.state.groups import Fleet, Group
from lpsmdp.fleet.state.wear import unit_transitions
from lpsmdp.scenario.schema import Duration
from lpsmdp.smdp.arrays import Floats, Ints

#: From a group and matrices by the condition at the decision and the one later on, an amount by the first.
PerUnit = Callable[[Group, Floats], Floats]


class Course(Protocol):
    """What accrues until the next decision, in each state."""

    time: Floats
    #: Whether units wear within it, so that the condition in which one was inspected can differ.
    wears: bool

    def per_unit(self, amount: PerUnit) -> Floats:
        """The sum over units of an amount that follows from the time that each spends in each condition."""

    def integral(self, rate: Floats) -> Floats:
        """Of a rate that depends on the whole fleet's state."""


class Standing:
    """A fleet that counts as it stands for a whole interval, which is paid at its start."""

    wears = False

    def __init__(self, fleet: Fleet) -> None:
        self._fleet, self._interval = fleet, fleet.scenario.inspection_interval
        self.time = np.full(fleet.size, self._interval)

    def per_unit(self, amount: PerUnit) -> Floats:
        return self._fleet.total(lambda g: g.counts @ amount(g, self._interval * np.eye(len(g.rates))))

    def integral(self, rate: Floats) -> Floats:
        return self._interval * rate


def fixed(time: float) -> Duration:
    return Duration(distribution="fixed", value=time)


class Sojourn:
    """A drawn duration, and then a time `each` for every one of a state's `count`."""

    wears = True

    def __init__(
        self, fleet: Fleet, duration: Duration, each: float = 0.0, count: Ints | None = None
    ) -> None:
        self._fleet, self._count, force = fleet, count if each else None, fleet.force
        #: For an Erlang duration. A phase ends, or is discounted away, at this rate.
        self._phases = phases(duration)
        self._phase_rate = (self._phases or 0) / mean_of(duration) + force
        self.quick = bool(self._phases and not each)
        end, course = rules(duration, fleet.pace + force, fleet.most_jumps)
        self._course = Rule(course.times, course.weights * np.exp(-force * course.times))
        # Discounting favours short durations. Their law is kept summing to 1, beside what money is then
        # worth.
        soonest = end.times[end.weights > 0].min()
        tilted = end.weights * np.exp(-force * np.maximum(end.times - soonest, 0.0))
        self._end = Rule(end.times, tilted / tilted.sum())
        worth = tilted.sum() * math.exp(-force * soonest) if force else 1.0
        self.time = np.full(fleet.size, self._course.weights.sum() if force else mean_of(duration))
        #: What money paid at the end is worth at the decision.
        self.worth: Floats = np.broadcast_to(worth, fleet.size)
        if self._count is not None:
            self._step, self._levels = Sojourn(fleet, fixed(each)), int(self._count.max())
            self._members = [np.flatnonzero(self._count == m) for m in range(self._levels + 1)]
            powers = self._step.worth[0] ** np.arange(self._levels + 1)
            steps = np.r_[0.0, np.cumsum(powers[:-1])] * self._step.time[0]
            self.time = steps[self._count] + powers[self._count] * self.time
            self.worth = worth * powers[self._count]

    @cached_property
    def _at_end(self) -> Mixture | Phases:
        if self._phases:
            return Phases(self._fleet, self._phase_rate, [0.0] * (self._phases - 1) + [1.0])
        return Mixture(self._fleet, self._end)

    @cached_property
    def _over_course(self) -> Mixture | Phases:
        if self._phases:
            rate, reached = self._phase_rate, 1 - self._fleet.force / self._phase_rate
            return Phases(self._fleet, rate, [reached**k / rate for k in range(self._phases)])
        return Mixture(self._fleet, self._course)

    def release(self) -> None:
        """Free what only `integral` needs."""
        vars(self).pop("_over_course", None)

    @cached_property
    def _unit_matrices(self) -> dict[Group, tuple[Floats, Floats]]:
        """For each count, a unit's time in each condition and its chance of ending there."""
        found = {}
        for group in self._fleet.groups:
            course, end = (
                [np.tensordot(rule.weights, unit_transitions(group.rates, rule.times), 1)]
                for rule in (self._course, self._end)
            )
            for _ in range(self._levels if self._count is not None else 0):
                (spent,), (moves,) = self._step._unit_matrices[group]  # noqa: SLF001
                course.append(spent + self._step.worth[0] * moves @ course[-1])
                end.append(moves @ end[-1])
            found[group] = np.array(course), np.array(end)
        return found

    def per_unit(self, amount: PerUnit, at_end: bool = False) -> Floats:
        """With `at_end`, the amount follows from each unit's chance of ending in each condition."""
        fleet, tables = self._fleet, {g: amount(g, both[at_end]) for g, both in self._unit_matrices.items()}
        if (count := self._count) is None:
            return fleet.total(lambda g: g.counts @ tables[g][0])
        return reduce(np.add, ((fleet.spread(g, g.counts) * t[count]).sum(axis=1) for g, t in tables.items()))

    def _staggered(self, values: Floats, step: Callable[[Floats], Floats]) -> Floats:
        """`values` after as many steps as each state's count."""
        result = values.copy()
        for members in self._members[1:]:
            values = step(values)
            result[members] = values[members]
        return result

    def integral(self, rate: Floats) -> Floats:
        total = self._over_course.apply(rate)
        if self._count is None:
            return total
        step, accrued = self._step, self._step.integral(rate)
        return self._staggered(total, lambda later: accrued + step.worth[0] * step.expect(later))

    def last_rows(self, states: Ints) -> Floats:
        """For a `quick` span, these rows of its kernel, in the columns from the first of them on."""
        tail, rate = slice(states[0], None), self._phase_rate
        phase = factorized(
            sparse.diags_array(1 + self._fleet.exit_rate[tail] / rate) - self._fleet.jumps[tail, tail] / rate
        )
        flows = (np.arange(states[0], self._fleet.size)[:, None] == states) * 1.0
        for _ in range(self._phases or 0):
            flows = phase.solve(flows, "T")
        return flows.T

    def expect(self, values: Floats) -> Floats:
        """The mean of `values` at the end."""
        values = self._at_end.apply(values)
        return values if self._count is None else self._staggered(values, self._step.expect)

    def carry(self, flow: Floats) -> Floats:
        """Where a flow into each state is at the end: the transpose of `expect`."""
        if self._count is not None:
            waiting, flow = flow, np.zeros(flow.shape)
            for m in reversed(range(self._levels + 1)):
                flow[self._members[m]] += waiting[self._members[m]]
                flow = self._step.carry(flow) if m else flow
        return self._at_end.apply(flow, transposed=True)
