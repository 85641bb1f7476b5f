"""One run of a fleet under a policy: each unit has its own clock, and each order its own way."""

import bisect
import heapq
import itertools
import math
import random
from abc import ABC, abstractmethod
from collections import defaultdict

from lpsmdp.scenario.resolved import lead_stages, metrics_of, stock_columns, unit_groups
from lpsmdp.scenario.schema import Scenario
from lpsmdp.simulation.choices import Choices, Decision, State

#: Output within this share of demand meets it, whatever the order in which it was summed.
_EXACTLY_MET = 1e-12
#: A payment this near to the start of a budget period is in it.
_ON_THE_DAY = 1e-9
#: Once money counts for less than this, a coin ends the history or doubles its weight, which biases nothing.
_FADED = 0.05


class Run(ABC):
    """The units and spares now, and the totals so far.

    `counts` has a *cell* per group and condition, and then the spares on hand and due. With a discount the
    run is a series of histories from the start, and its totals and its `clock` are present values.
    """

    def __init__(self, scenario: Scenario, choices: Choices, seed: int, period: float, start: State) -> None:
        self._scenario, self._choices, self._period, self.start = scenario, choices, period, start
        self._random, self._groups, self._width = (
            random.Random(seed),
            unit_groups(scenario),
            len(scenario.conditions),
        )
        self._force = math.log(1 + (scenario.discount or 0.0)) or (scenario.discount or 0.0)
        self._output = [float(amount) for group in self._groups for amount in group.output]
        self._operating = [float(amount) for group in self._groups for amount in group.operating]
        self._shelf, self._stages = len(self._output), lead_stages(scenario)
        self._failed = slice(self._width - 1, self._shelf, self._width)
        self._places = len(stock_columns(scenario))
        self._cumulative = [list(itertools.accumulate(row)) for row in self._exits()]
        #: The time, its present value, the steps simulated, and the times that a unit has worn.
        self.now, self.clock, self.steps, self.changes = 0.0, 0.0, 0, 0
        self.discounted, self.histories = self._force > 0, 0
        self.totals = dict.fromkeys(metrics_of(scenario), 0.0)
        self.decisions: dict[int, float] = defaultdict(float)
        self.spend_by_period: dict[int, float] = defaultdict(float)
        #: The budget periods in which a history ended.
        self.cut_short: set[int] = set()
        self.restart()

    @abstractmethod
    def _exits(self) -> list[list[float]]:
        """For each cell, how likely a unit is to go to each other condition."""

    @abstractmethod
    def _next_change(self, leaving: float) -> float:
        """When a unit next changes, if those chances sum to `leaving`."""

    @abstractmethod
    def _act(self, decision: Decision, sure: bool) -> None:
        """Carry it out and run to the next decision. Waits that are `sure` to repeat may go together."""

    def restart(self) -> None:
        #: The inspections of periodic work since the start. Visits have no such clock, and leave it at 0.
        self._inspections = 0
        if self.now:
            self.cut_short.add(self.period_now)
            self.now = (self.period_now + 1) * self._period
        self._began, self._boost, self.histories = self.now, 1.0, self.histories + 1
        self.counts = list(self.start)
        self._cell = [cell for cell, count in enumerate(self.counts[: self._shelf]) for _ in range(count)]
        self._members: list[set[int]] = [set() for _ in range(self._shelf)]
        self._due, self._events = [0.0] * len(self._cell), list[tuple[float, int]]()
        #: Each order under way: the ticks that it still needs, and its size.
        self._orders = [(ticks, n) for ticks, n in enumerate(self.counts[self._shelf :]) if ticks and n]
        for unit, cell in enumerate(self._cell):
            self._members[cell].add(unit)
            self._wind(unit)

    @property
    def starts_cycle(self) -> bool:
        """Whether the policy is at the first period of its cycle, as a stationary one always is."""
        return self._inspections % self._choices.cycle == 0

    @property
    def period_now(self) -> int:
        return int(self.now / self._period + _ON_THE_DAY)

    @property
    def _worth(self) -> float:
        return self._boost * math.exp(self._force * (self._began - self.now)) if self._force else 1.0

    def _repeated(self, times: int) -> float:
        """What 1 is worth at each of so many inspections from now."""
        decay = self._force * self._scenario.inspection_interval
        return self._worth * math.expm1(-decay * times) / math.expm1(-decay) if decay else times

    def _wind(self, unit: int) -> None:
        leaving = self._cumulative[self._cell[unit]][-1]
        self._due[unit] = self._next_change(leaving) if leaving else math.inf
        if leaving:
            heapq.heappush(self._events, (self._due[unit], unit))

    def _move(self, unit: int, condition: int) -> None:
        source = self._cell[unit]
        self._cell[unit] = target = source - source % self._width + condition
        self.counts[source] -= 1
        self.counts[target] += 1
        self._members[source].remove(unit)
        self._members[target].add(unit)
        self._wind(unit)

    def _wear(self, unit: int) -> None:
        row = self._cumulative[self._cell[unit]]
        self._move(unit, bisect.bisect_right(row, self._random.random() * row[-1]))
        self.changes += 1

    def _count_orders(self) -> None:
        for ticks in range(1, self._places):
            self.counts[self._shelf + ticks] = sum(n for left, n in self._orders if left == ticks)

    def _order(self, quantity: int) -> None:
        assert self._scenario.spares is not None
        self._orders.append((self._stages, quantity))
        self._count_orders()
        self.totals["orders"] += self._worth
        self._spend(self._scenario.spares.order)

    def _tick(self) -> None:
        self.counts[self._shelf] += sum(n for left, n in self._orders if left == 1)
        self._orders = [(left - 1, n) for left, n in self._orders if left > 1]
        self._count_orders()

    def _spend(self, amount: float) -> None:
        self.totals["spend"] += (worth := amount * self._worth)
        self.totals["cost"] += worth
        self.spend_by_period[self.period_now] += amount

    def _stand(self, time: float) -> float:
        """Count the fleet as it is for a time, given as its present value. Returns its output less demand."""
        scenario, totals, counts = self._scenario, self.totals, self.counts
        output, failed = (
            sum(n * p for n, p in zip(counts, self._output, strict=False)),
            sum(counts[self._failed]),
        )
        self.clock += time
        self.steps += 1
        totals["production"] += output * time
        totals["availability"] += (1 - failed / scenario.units) * time
        if output >= scenario.demand * (1 - _EXACTLY_MET):
            totals["demand_met"] += time
        elif scenario.costs.outage:
            totals["cost"] += scenario.costs.outage * time
        if scenario.spares:
            totals["stock"] += counts[self._shelf] * time
            totals["cost"] += scenario.spares.holding * counts[self._shelf] * time
            totals["awaiting_parts"] += time * (failed > counts[self._shelf])
        return output - scenario.demand

    def _running_cost(self) -> float:
        return sum(n * cost for n, cost in zip(self.counts, self._operating, strict=False))

    def _sell(self, surplus: float) -> None:
        costs = self._scenario.costs
        self.totals["cost"] -= surplus * (costs.excess_production if surplus > 0 else costs.lost_production)
        self.totals["shortfall"] += max(-surplus, 0.0)

    def _inspect(self, decision: Decision, times: int) -> None:
        scenario, worth = self._scenario, self._repeated(times)
        self.decisions[decision.key] += worth
        charge = 0.0 if decision.visit or decision.treatments else scenario.costs.wait
        working = scenario.units - sum(self.counts[self._failed])
        self.totals["cost"] += worth * (scenario.costs.inspection * working + charge)

    def decide(self) -> None:
        """Inspect, act, and run to the next decision."""
        options, chances = self._choices.at(tuple(self.counts), self._inspections)
        decision = options[0] if len(options) == 1 else self._random.choices(options, cum_weights=chances)[0]
        waits = not (decision.visit or decision.treatments or decision.order)
        self._act(decision, waits and len(options) == 1 and self._choices.cycle == 1)
        while self._force and self._worth < _FADED:
            if self._random.random() < 0.5:
                self.restart()
            else:
                self._boost *= 2
