"""The exact long-run rates of every rule "send the crew when L units have failed".

A small fleet solves the paper's equations (2) once per rule, and a larger one takes all levels at once where
it can. Otherwise only the rules that may be the best are evaluated at first, and the rest when they are asked
for. With spares, every rule orders as the best pair of a threshold and an (s, S) rule does.
"""

import math
from contextlib import suppress

import numpy as np
import pandas as pd

from lpsmdp.errors import NotCertifiedError, TimeLimitError
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.iteration import Start
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.rules.bounding import RuleComparison
from lpsmdp.solvers.rules.cycles import Cycles, effort
from lpsmdp.solvers.rules.rule_sets import Free, Part, RuleSet, StockRules, ThresholdLevels

_ONE_BY_ONE_STATES = 100
#: Units times states up to which every rule is evaluated at once, and up to which it is done on request.
_AT_ONCE, _ON_REQUEST = 1e5, 2e6
#: The cycles from so many states take about as long as one bound.
_FEW_STARTS = 20


class Thresholds:
    """Arrays have a row per L. Rates are NaN for a rule that has not been evaluated."""

    def __init__(self, comparison: RuleComparison) -> None:
        self._comparison, self._process = comparison, comparison.process
        process, units = self._process, comparison.process.fleet.units
        # Side rows are accrued like metrics, so the analyst's own rows are checked as limits are.
        self._amounts = [*process.amounts.values(), *comparison.program.rows.toarray()]
        self._rates = {work: np.full((units, len(self._amounts)), np.nan) for work in process.space.cures}
        #: For a rule that was ruled out, a bound on its cost if it meets the limits.
        self._bounds = {work: np.full(units, np.nan) for work in self._rates}
        self._ordering: Part = Free()
        self._frequencies: dict[RuleSet, Floats] = {}
        self._work, self._spare = units * process.n_states, math.inf

    def box(self, work: str, level: int) -> RuleSet:
        return RuleSet(ThresholdLevels(work, level, level), self._ordering)

    def occupation(self, box: RuleSet) -> Floats:
        if box in self._frequencies:
            return self._frequencies[box]
        return self._process.chain(box.pairs(self._process) * 1.0).occupation()

    def _admitted(self, work: str) -> Mask:
        """The levels whose rule uses no barred action."""
        process, levels = self._process, np.arange(1, self._process.fleet.units + 1)
        barred = np.flatnonzero(~self._comparison.program.allowed & self._ordering.pairs(process))
        task, failed = process.task[barred], process.fleet.failed[process.state[barred]]
        waits, goes = failed[task == 0], failed[task == process.tasks_called_for(work)[process.state[barred]]]
        return (levels <= waits.min(initial=len(levels))) & (levels > goes.max(initial=0))

    def _feasible(self, work: str) -> Mask:
        rates = self._rates[work]
        within = self._comparison.program.within(rates[:, len(self._process.amounts) :]).all(axis=1)
        return within & self._admitted(work) & ~np.isnan(rates[:, 0])

    def _least(self, work: str) -> float:
        return self._rates[work][self._feasible(work), 0].min(initial=math.inf)

    def _one_by_one(self, work: str, monitor: Monitor) -> None:
        for level in np.flatnonzero(np.isnan(self._rates[work][:, 0])).tolist():
            if not monitor.expired:
                monitor.report(f"thresholds: {work}, L = {level + 1}")
                with suppress(NotCertifiedError):  # Its row stays empty.
                    occupation = self.occupation(self.box(work, level + 1))
                    self._rates[work][level] = [float(amount @ occupation) for amount in self._amounts]

    def _search(self, works: list[str], best: float) -> None:
        comparison, process = self._comparison, self._process
        tried: dict[RuleSet, list[float]] = {}

        def evaluate(box: RuleSet, _: Start) -> float:
            nonlocal best
            occupation = self.occupation(box)
            rates = tried[box] = [float(amount @ occupation) for amount in self._amounts]
            if not comparison.program.within(np.array(rates[len(process.amounts) :])).all():
                return math.inf
            if rates[0] < best:
                best, self._ordering, self._frequencies = rates[0], box.ordering, {box: occupation}
            return rates[0]

        roots = [
            RuleSet(ThresholdLevels(work, 1, process.fleet.units), StockRules.every(process))
            for work in works
        ]
        bounds = comparison.search(roots, evaluate, "thresholds", best)
        if process.fleet.supply and self._ordering == Free():  # None meets the limits: show the safest.
            most = process.fleet.supply.max_stock
            self._ordering = StockRules(range(most - 1, most), range(most, most + 1))
        ours = self._ordering.pairs(process)
        for box, found in (bounds | tried).items():
            levels = box.maintenance
            assert isinstance(levels, ThresholdLevels)
            if box in tried and box.ordering == self._ordering:
                self._rates[levels.work][levels.low - 1] = found
            elif box in bounds and not (ours & ~box.ordering.pairs(process)).any():
                self._bounds[levels.work][levels.low - 1 : levels.high] = found

    def _by_cycles(self, work: str, monitor: Monitor) -> None:
        cycles = Cycles(self._process, np.array(self._amounts), work, monitor)
        self._rates[work] = cycles.rates
        if self._least(work) < math.inf:
            level = 1 + int(np.argmin(np.where(self._feasible(work), cycles.rates[:, 0], np.inf)))
            self._frequencies[self.box(work, level)] = cycles.occupation(level)

    def _has_cycles(self, work: str) -> bool:
        return self._process.n_states > _ONE_BY_ONE_STATES and effort(self._process, work) < np.inf

    def _ruled_out(self, work: str) -> bool:
        """Try one bound for all levels, where their exact figures would take longer."""
        process, best = self._process, min(map(self._least, self._rates))
        if best == math.inf or effort(process, work) <= max(_AT_ONCE, _FEW_STARTS * process.n_states):
            return False
        bound = self._comparison.bound_above(
            RuleSet(ThresholdLevels(work, 1, process.fleet.units), Free()), best
        )
        self._bounds[work][:] = np.nan if bound is None else bound
        return bound is not None

    def find_best(self) -> None:
        """Evaluate at least the rules that may be the cheapest, as far as time allows."""
        process, monitor, left = self._process, self._comparison.monitor, []
        with suppress(NotCertifiedError):  # The optimum stands, and the verdict says what was not checked.
            for work in sorted(self._rates, key=lambda name: effort(process, name)):
                monitor.report(f"thresholds: {work}")
                if self._has_cycles(work) and not monitor.expired:
                    if not self._ruled_out(work):
                        self._by_cycles(work, monitor)
                elif self._work <= _AT_ONCE and not process.fleet.supply:
                    self._one_by_one(work, monitor)
                else:
                    left.append(work)
            if left:
                self._search(left, min(map(self._least, self._rates)))
            for work in left if self._work <= _AT_ONCE else ():
                self._one_by_one(work, monitor)
        self._spare = monitor.remaining

    def can_complete(self, work: str) -> bool:
        return self._work <= _ON_REQUEST or self._has_cycles(work)

    def completed(self) -> pd.DataFrame:
        """With the rest evaluated too, in as much time as the solve's limit left over."""
        monitor = Monitor(self._spare)
        with monitor.enforced(), suppress(TimeLimitError):
            for work in filter(self.can_complete, self._rates):
                if self._has_cycles(work) and np.isnan(self._rates[work][:, 0]).any():
                    self._by_cycles(work, monitor)
                self._one_by_one(work, monitor)
        return self.frame()

    def frame(self) -> pd.DataFrame:
        frames = []
        for work, table in self._rates.items():
            rates = dict(zip(self._process.amounts, table.T, strict=False))
            cost = rates.pop("cost")
            head = {"action": work, "level": np.arange(1, len(cost) + 1), "average_cost": cost}
            tail = {
                "evaluated": ~np.isnan(cost),
                "lower_bound": np.where(np.isnan(cost), self._bounds[work], cost),
            }
            stocking = dict(zip(("reorder_point", "order_up_to"), self.box(work, 1).stock_rule, strict=False))
            frames.append(pd.DataFrame(head | {"feasible": self._feasible(work)} | rates | tail | stocking))
        return pd.concat(frames, ignore_index=True)
