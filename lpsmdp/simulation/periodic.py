"""A run from inspection to inspection, with periodic work. Units' clocks count whole intervals."""

import heapq
import math

import numpy as np
from scipy import linalg

from lpsmdp.scenario.resolved import UnitGroup, setup_of
from lpsmdp.simulation.choices import Decision
from lpsmdp.simulation.units import Run
from lpsmdp.smdp.arrays import Floats


def chances_of(group: UnitGroup, interval: float) -> Floats:
    """Where a unit is after one interval."""
    if group.transition_matrix is not None:
        return group.transition_matrix
    chances = np.maximum(linalg.expm((group.rates - np.diag(group.rates.sum(axis=1))) * interval), 0.0)
    return chances / chances.sum(axis=1, keepdims=True)


class PeriodicRun(Run):
    def _exits(self) -> list[list[float]]:
        interval = self._scenario.inspection_interval
        return [row for group in self._groups for row in np.triu(chances_of(group, interval), 1).tolist()]

    def _next_change(self, leaving: float) -> float:
        stays = self._random.expovariate(1.0) / -math.log1p(-leaving) if leaving < 1 else 0.0
        return self._inspections + 1 + math.floor(stays)

    def _treat(self, decision: Decision) -> None:
        found = {cell: sorted(members) for cell, members in enumerate(self._members)}
        for slot, count in decision.treatments:
            for _ in range(count):
                self._move(found[slot.group * self._width + slot.step.source].pop(), slot.step.target)
            if slot.step.renews and self._scenario.spares:
                self.counts[self._shelf] -= count
        self.totals["visits"] += self._worth
        self._spend(setup_of(self._scenario) + sum(slot.cost * count for slot, count in decision.treatments))

    def _act(self, decision: Decision, sure: bool) -> None:
        events, interval = self._events, self._scenario.inspection_interval
        times = int(events[0][0] - self._inspections) if sure and events and not self._orders else 1
        self._inspect(decision, times)
        if decision.treatments:
            self._treat(decision)
        if decision.order:
            self._order(decision.order)
        time = self._repeated(times) * interval
        self._sell(self._stand(time) * time)
        self.totals["cost"] += self._running_cost() * time
        self._inspections += times
        self.now = self._began + self._inspections * interval
        while events and events[0][0] <= self._inspections:
            due, unit = heapq.heappop(events)
            if due == self._due[unit]:  # Otherwise it was treated since this was set.
                self._wear(unit)
                self.steps += 1
        if self._orders:
            self._tick()
