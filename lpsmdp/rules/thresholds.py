"""The exact long-run rates of every rule "send the crew when L units have failed".

A small fleet solves the paper's equations (2) once per rule. A larger one uses that failures only
accumulate while waiting: the occupancy of a fleet that is never maintained gives the cycle of every L
at once. Where even that is too much work, whole ranges of L are ruled out by a bound.
"""

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from ..errors import TimeLimitError
from ..fleet.factors import batch_width
from ..fleet.process import FleetProcess
from ..lp.decomposition import price
from ..lp.program import Program
from ..lp.solution import Solution
from ..smdp.arrays import Floats, Mask
from ..smdp.watch import Watch

_ONE_BY_ONE_STATES = 100
_MOST_OCCUPANCIES = 7e7
_MOST_RESTARTS = 1000
_MOST_ONE_BY_ONE_WORK = 2e6
#: The occupancy is complete once any unit works with no more than this chance.
_AT_REST = 1e-14


@dataclass(frozen=True)
class Scan:
    """One action's rules. Row L - 1 of `rates` has every metric, or NaN where L was not evaluated."""

    action: str
    rates: Floats
    feasible: Mask
    #: For a rule that was ruled out, a bound on its cost if it meets the limits; otherwise NaN.
    bounds: Floats


def threshold_policy(process: FleetProcess, action: int, level: int) -> Floats:
    goes = process.fleet.failed[process.state] >= level
    return (process.action == np.where(goes, action, 0)).astype(float)


def _occupancy(process: FleetProcess, starts: Floats) -> Floats:
    """Expected inspections in each state of a fleet that is never maintained, per column of `starts`.

    The sum of all W^k is the product of I + W^(2^j), and each factor is one kernel over a longer time.
    """
    interval, total = process.fleet.scenario.inspection_interval, starts
    width = batch_width(process.n_states)
    while True:
        kernel = process.fleet.after(interval)
        for j in range(0, total.shape[1], width):
            part = total[:, j : j + width].copy()
            total[:, j : j + width] += part + kernel.change(part, transposed=True)
        total[-1] = 0.0  # No rule waits with every unit failed.
        interval *= 2
        if sum(factor.unsettled(interval) for factor in process.fleet.factors) < _AT_REST:
            return total


def _cycle_amounts(process: FleetProcess, accrued: Floats, action: int) -> tuple[Floats, Floats]:
    """Time and then each metric, states by columns: of going now, and added by waiting once more first."""
    grids = [process.by_work(amount) for amount in (process.time, *accrued)]
    going = np.column_stack([grid[action] for grid in grids])
    return going, np.column_stack([grid[0] + process.works[0].drift(grid[action]) for grid in grids])


def _by_cycles(process: FleetProcess, accrued: Floats, action: int, watch: Watch) -> Floats:
    """A cycle runs from the end of one visit to the end of the next; its start states form a small chain."""
    visit, units = process.visits[action], process.fleet.units
    count, width = len(visit.restarts), batch_width(process.n_states)
    starts = np.zeros((process.n_states, count))
    starts[visit.restarts, np.arange(count)] = 1.0
    visits = _occupancy(process, starts)
    going, delay = _cycle_amounts(process, accrued, action)
    shift = visit.columns()
    amounts, chain = going[visit.restarts], shift[visit.restarts]
    for j in range(0, count, width):
        shift[:, j : j + width] = process.works[0].drift(shift[:, j : j + width].copy())
    order = np.argsort(process.fleet.failed, kind="stable")
    ends = np.searchsorted(process.fleet.failed[order], np.arange(units + 1))
    rates = np.full((units, len(accrued)), np.nan)
    for failed in range(units):
        if watch.expired:
            break
        level = order[ends[failed] : ends[failed + 1]]
        waits = visits[level].T
        amounts, chain = amounts + waits @ delay[level], chain + waits @ shift[level]
        moves = chain - np.diag(np.diag(chain))
        equations = np.diag(moves.sum(axis=1)) - moves
        equations[:, 0] = 1.0
        totals = np.linalg.solve(equations, amounts)[0]
        rates[failed] = totals[1:] / totals[0]
    return rates


class _Check:
    def __init__(self, process: FleetProcess, program: Program, solution: Solution, watch: Watch) -> None:
        self.process, self.program, self.solution, self.watch = process, program, solution, watch
        # Side rows are accrued like metrics, so the analyst's own rows are checked as limits are.
        self.amounts = np.vstack([*process.amounts.values(), program.rows.toarray()])
        self.best = math.inf

    def evaluate(self, action: int, level: int) -> Floats:
        return self.amounts @ self.process.chain(threshold_policy(self.process, action, level)).frequencies()

    def admitted(self, action: int) -> Mask:
        """The levels whose rule uses no barred action."""
        process, barred = self.process, ~self.program.allowed
        failed, levels = process.fleet.failed[process.state], np.arange(1, process.fleet.units + 1)
        waits, goes = failed[barred & (process.action == 0)], failed[barred & (process.action == action)]
        return (levels <= waits.min(initial=len(levels))) & (levels > goes.max(initial=0))

    def scan(self, action: int, rates: Floats, bounds: Floats | None = None) -> Scan:
        within = self.program.within(rates[:, len(self.process.amounts) :])
        feasible = within.all(axis=1) & self.admitted(action) & ~np.isnan(rates[:, 0])
        self.best = min(self.best, rates[feasible, 0].min(initial=math.inf))
        return Scan(
            self.process.actions[action],
            rates,
            feasible,
            np.full(len(rates), np.nan) if bounds is None else bounds,
        )

    def bound(self, action: int, low: int, high: int) -> float:
        """No rule from `low` to `high` that meets the limits costs less: each is among these policies."""
        process, program, priced = self.process, self.program, self.solution.priced
        failed = process.fleet.failed[process.state]
        allowed = np.where(process.action == 0, failed < high, (process.action == action) & (failed >= low))
        start = np.flatnonzero(threshold_policy(process, action, (low + high) // 2))
        return price(replace(program, allowed=allowed), priced.prices, np.zeros(0), start, self.watch).bound

    def by_bounds(self, action: int) -> Scan:
        units = self.process.fleet.units
        rates, bounds = np.full((units, len(self.amounts)), np.nan), np.full(units, np.nan)
        ranges = [(-math.inf, 1, units)]
        while ranges and not self.watch.expired:
            bound, low, high = heapq.heappop(ranges)
            self.watch.say(f"thresholds: {self.process.actions[action]}, L = {low} to {high}")
            if bound <= self.best and high - low >= 3 and math.isfinite(self.best):
                bound = self.bound(action, low, high)
            if bound > self.best:
                bounds[low - 1 : high] = bound
                continue
            middle = (low + high) // 2
            rates[middle - 1] = self.evaluate(action, middle)
            self.scan(action, rates)
            for first, last in ((low, middle - 1), (middle + 1, high)):
                if first <= last:
                    heapq.heappush(ranges, (bound, first, last))
        return self.scan(action, rates, bounds)

    def run(self, action: int) -> Scan:
        try:
            return self._run(action)
        except TimeLimitError:  # The optimum stands, and the verdict says what was not checked.
            return self.scan(action, np.full((self.process.fleet.units, len(self.amounts)), np.nan))

    def _run(self, action: int) -> Scan:
        process, units = self.process, self.process.fleet.units
        restarts = len(process.visits[action].restarts)
        rates = np.full((units, len(self.amounts)), np.nan)
        self.watch.say(f"thresholds: {process.actions[action]}")
        if self.watch.expired:
            return self.scan(action, rates)
        cheap = (
            restarts <= min(10 * units, _MOST_RESTARTS) and restarts * process.n_states <= _MOST_OCCUPANCIES
        )
        if process.n_states > _ONE_BY_ONE_STATES and cheap:
            return self.scan(action, _by_cycles(process, self.amounts, action, self.watch))
        if units * process.n_states > _MOST_ONE_BY_ONE_WORK:
            return self.by_bounds(action)
        for level in range(1, units + 1):
            if not self.watch.expired:
                rates[level - 1] = self.evaluate(action, level)
        return self.scan(action, rates)


def scan_thresholds(process: FleetProcess, program: Program, solution: Solution, watch: Watch) -> list[Scan]:
    """Every action's rules, checked against the rows of `program`."""
    check = _Check(process, program, solution, watch)
    # Cheap scans go first: their best rule is what lets a bound rule out the dear ones.
    scans = {action: check.run(action) for action in process.visits}
    return [scans[action] for action in sorted(scans)]
