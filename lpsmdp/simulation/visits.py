"""A run in continuous time, with visits."""

import heapq
import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import integrate, linalg

from lpsmdp.scenario.resolved import setup_of, steps
from lpsmdp.scenario.schema import Scenario
from lpsmdp.simulation.choices import Choices, Decision, State
from lpsmdp.simulation.durations import quantile_function
from lpsmdp.simulation.units import Run
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.tolerances import TINY

#: The range of -log(chance) over which a duration is integrated, and the accuracy: far finer than any run.
_QUANTILES, _INTEGRATED = (1e-12, 60), 1e-7


class VisitRun(Run):
    def __init__(self, scenario: Scenario, choices: Choices, seed: int, period: float, start: State) -> None:
        self._lasts: dict[str | None, Callable[[float], float]] = {
            None: lambda _: scenario.inspection_interval
        }
        self._lasts |= {name: quantile_function(action.duration) for name, action in scenario.actions.items()}
        self._steps = {name: steps(scenario, name) for name in scenario.actions}
        self._growth, self._surplus = cache(self._expected_growth), cache(self._expected_surplus)
        super().__init__(scenario, choices, seed, period, start)

    def _exits(self) -> list[list[float]]:
        return [row for group in self._groups for row in group.rates.tolist()]

    def _next_change(self, leaving: float) -> float:
        return self.now + self._random.expovariate(leaving)

    def restart(self) -> None:
        super().restart()
        self._wind_orders()

    def _wind_orders(self) -> None:
        """Ticks matter only while an order is under way."""
        spares = self._scenario.spares
        self._next_tick = (
            self._next_change(self._stages / spares.lead_time) if spares and self._orders else math.inf
        )

    def _blocks(self) -> Floats:
        """For each group, a matrix whose exponential has a unit's discounted surplus in its last column."""
        k, blocks = self._width, np.zeros((len(self._groups), self._width + 1, self._width + 1))
        for block, group in zip(blocks, self._groups, strict=True):
            block[:k, :k] = group.rates - np.diag(group.rates.sum(axis=1) + self._force)
            block[:k, k] = group.output - self._scenario.demand / self._scenario.units
        return blocks

    def _expected_growth(self, visit: str | None) -> Floats:
        blocks, lasts = self._blocks(), self._lasts[visit]

        def integrand(z: float) -> Floats:
            return linalg.expm(blocks * lasts(math.exp(-z)))[:, :, -1] * math.exp(-z)

        return integrate.quad_vec(integrand, *_QUANTILES, epsrel=_INTEGRATED, epsabs=TINY, limit=200)[0]

    def _expected_surplus(self, visit: str | None, longer: float) -> list[float]:
        """Per unit in each cell, expected output less its share of demand until the next decision.

        The paper's accounting charges on this expectation, so no sample path can supply it.
        """
        return (
            (linalg.expm(self._blocks() * longer) @ self._growth(visit)[:, :, None])[:, :-1, 0]
            .ravel()
            .tolist()
        )

    def _run_until(self, end: float, continuous: bool) -> None:
        events, running, force = self._events, self._running_cost(), self._force
        inspected: dict[int, int] = {}
        while True:
            due, unit = events[0] if events else (math.inf, -1)
            until = min(due, self._next_tick, end)
            span = (
                -self._worth * math.expm1(force * (self.now - until)) / force if force else until - self.now
            )
            surplus = self._stand(span)
            self.totals["cost"] += running * span
            if continuous:
                self._sell(surplus * span)
            self.now = until
            if until == self._next_tick:
                self._tick()
                self._wind_orders()
            elif due > end:
                return
            elif heapq.heappop(events)[0] == self._due[unit]:  # Otherwise it was treated since this was set.
                source = self._cell[unit]
                charged = source if continuous else inspected.setdefault(unit, source)
                self._wear(unit)
                if continuous or (self._cell[unit] + 1) % self._width == 0:
                    running += self._operating[self._cell[unit]] - self._operating[charged]

    def _quiet_intervals(self) -> int:
        """How many inspections in a row will find the fleet as it is."""
        due = min(self._events[0][0] if self._events else math.inf, self._next_tick)
        return max(1, int((due - self.now) / self._scenario.inspection_interval)) if due < math.inf else 1

    def _act(self, decision: Decision, sure: bool) -> None:
        scenario, visit, longer = self._scenario, decision.visit, 0.0
        times = self._quiet_intervals() if sure else 1
        self._inspect(decision, times)
        if decision.order:
            self._order(decision.order)
            self._wind_orders()
        if visit:
            action, sources = scenario.actions[visit], [step.source for step in self._steps[visit]]
            workload = sum(sum(self.counts[source : self._shelf : self._width]) for source in sources)
            longer = (action.per_unit or 0.0) * min(workload, action.capacity or workload)
            self.totals["visits"] += self._worth
            self._spend(setup_of(scenario, visit))
        if not (continuous := scenario.accounting == "continuous"):
            expected = self._surplus(visit, longer)
            self._sell(
                self._repeated(times) * sum(n * s for n, s in zip(self.counts, expected, strict=False))
            )
        self._run_until(
            self.now + times * self._lasts[visit](self._random.random() or 0.5) + longer, continuous
        )
        if visit:
            self._treat(visit)

    def _treat(self, visit: str) -> None:
        queue = [
            (unit, step, group.price)
            for step in self._steps[visit]
            for g, group in enumerate(self._groups)
            for unit in sorted(self._members[g * self._width + step.source])
        ]
        room, bill = self._scenario.actions[visit].capacity or len(queue), 0.0
        for unit, step, price in queue:
            takes_spare = step.renews and self._scenario.spares is not None
            if room and not (takes_spare and self.counts[self._shelf] == 0):
                self._move(unit, step.target)
                room, bill = room - 1, bill + price * step.cost
                if takes_spare:
                    self.counts[self._shelf] -= 1
        self._spend(bill)
