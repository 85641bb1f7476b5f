"""The exact long-run rates of every rule "send the crew when L units have failed".

A small fleet solves the paper's equations (2) once per rule. A larger one uses that failures only
accumulate while waiting: the occupancy of a fleet that is never maintained gives the cycle of every L
at once. Where even that is too much work, whole ranges of L are ruled out by a bound.
"""

import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from ..smdp.decomposition import price
from ..smdp.optimum import Solution
from ..smdp.process import Floats, Mask
from ..smdp.program import Program
from ..smdp.watch import Watch
from .process import FleetProcess, batch_width
from .wear import unit_transitions

_ONE_BY_ONE_STATES = 100
_MOST_OCCUPANCIES = 7e7
_MOST_RESTARTS = 1000
_MOST_ONE_BY_ONE_WORK = 2e6


@dataclass(frozen=True)
class Scan:
    """One action's rules. Row L - 1 of `rates` has every metric, or NaN where L was not evaluated."""

    action: str
    rates: Floats
    feasible: Mask
    #: For a rule that was ruled out, a bound on its cost if it meets the limits; otherwise NaN.
    bounds: Floats


def threshold_policy(fleet: FleetProcess, action: int, level: int) -> Floats:
    goes = fleet.states.failed[fleet.state] >= level
    return (fleet.action == np.where(goes, action, 0)).astype(float)


def _occupancy(fleet: FleetProcess, starts: Floats) -> Floats:
    """Expected inspections in each state of a fleet that is never maintained, per column of `starts`.

    The sum of all W^k is the product of I + W^(2^j), and each factor is one kernel over a longer time.
    """
    interval, total = fleet.scenario.inspection_interval, starts
    width = batch_width(fleet.n_states)
    while True:
        kernel = fleet.wear.over(interval)
        for j in range(0, total.shape[1], width):
            part = total[:, j : j + width].copy()
            total[:, j : j + width] += part + kernel.change(part, transposed=True)
        total[-1] = 0.0  # No rule waits with every unit failed.
        interval *= 2
        working = unit_transitions(fleet.wear.rates, np.array([interval]))[0, :, :-1].sum(axis=1).max()
        if working * fleet.states.units < 1e-14:
            return total


def _cycle_amounts(fleet: FleetProcess, accrued: Floats, action: int) -> tuple[Floats, Floats]:
    """Time and then each metric, states by columns: of going now, and added by waiting once more first."""
    grids = [fleet.grid(amount) for amount in (fleet.time, *accrued)]
    going = np.column_stack([grid[action] for grid in grids])
    return going, np.column_stack([grid[0] + fleet.wait.change(grid[action]) for grid in grids])


def _by_cycles(fleet: FleetProcess, accrued: Floats, action: int, watch: Watch) -> Floats:
    """A cycle runs from the end of one visit to the end of the next; its start states form a small chain."""
    visit, units = fleet.visits[action - 1], fleet.states.units
    count, width = len(visit.restarts), batch_width(fleet.n_states)
    starts = np.zeros((fleet.n_states, count))
    starts[visit.restarts, np.arange(count)] = 1.0
    visits = _occupancy(fleet, starts)
    going, delay = _cycle_amounts(fleet, accrued, action)
    shift = visit.columns()
    amounts, chain = going[visit.restarts], shift[visit.restarts]
    for j in range(0, count, width):
        shift[:, j : j + width] = fleet.wait.change(shift[:, j : j + width].copy())
    ends = np.searchsorted(fleet.states.failed, np.arange(units + 1))
    rates = np.full((units, len(accrued)), np.nan)
    for failed in range(units):
        if watch.expired:
            break
        level = slice(ends[failed], ends[failed + 1])
        amounts = amounts + visits[level].T @ delay[level]
        chain = chain + visits[level].T @ shift[level]
        moves = chain - np.diag(np.diag(chain))
        equations = np.diag(moves.sum(axis=1)) - moves
        equations[:, 0] = 1.0
        totals = np.linalg.solve(equations, amounts)[0]
        rates[failed] = totals[1:] / totals[0]
    return rates


class _Check:
    def __init__(self, fleet: FleetProcess, program: Program, solution: Solution, watch: Watch) -> None:
        self.fleet, self.program, self.solution, self.watch = fleet, program, solution, watch
        # Side rows are accrued like metrics, so the analyst's own rows are checked as limits are.
        self.amounts = np.vstack([*fleet.amounts.values(), program.rows.toarray()])
        self.best = math.inf

    def evaluate(self, action: int, level: int) -> Floats:
        return self.amounts @ self.fleet.chain(threshold_policy(self.fleet, action, level)).frequencies()

    def admitted(self, action: int) -> Mask:
        """The levels whose rule uses no barred action."""
        fleet, barred = self.fleet, ~self.program.allowed
        failed, levels = fleet.states.failed[fleet.state], np.arange(1, fleet.states.units + 1)
        waits, goes = failed[barred & (fleet.action == 0)], failed[barred & (fleet.action == action)]
        return (levels <= waits.min(initial=len(levels))) & (levels > goes.max(initial=0))

    def scan(self, action: int, rates: Floats, bounds: Floats | None = None) -> Scan:
        within = self.program.within(rates[:, len(self.fleet.amounts) :])
        feasible = within.all(axis=1) & self.admitted(action) & ~np.isnan(rates[:, 0])
        self.best = min(self.best, rates[feasible, 0].min(initial=math.inf))
        return Scan(
            self.fleet.actions[action],
            rates,
            feasible,
            np.full(len(rates), np.nan) if bounds is None else bounds,
        )

    def bound(self, action: int, low: int, high: int) -> float:
        """No rule from `low` to `high` that meets the limits costs less: each is among these policies."""
        fleet, program, priced = self.fleet, self.program, self.solution.priced
        failed = fleet.states.failed[fleet.state]
        allowed = np.where(fleet.action == 0, failed < high, (fleet.action == action) & (failed >= low))
        start = np.flatnonzero(threshold_policy(fleet, action, (low + high) // 2))
        return price(replace(program, allowed=allowed), priced.prices, np.zeros(0), start, self.watch).bound

    def by_bounds(self, action: int) -> Scan:
        units = self.fleet.states.units
        rates, bounds = np.full((units, len(self.amounts)), np.nan), np.full(units, np.nan)
        ranges = [(-math.inf, 1, units)]
        while ranges and not self.watch.expired:
            bound, low, high = heapq.heappop(ranges)
            self.watch.say(f"thresholds: {self.fleet.actions[action]}, L = {low} to {high}")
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
        fleet, units = self.fleet, self.fleet.states.units
        restarts = len(fleet.visits[action - 1].restarts)
        rates = np.full((units, len(self.amounts)), np.nan)
        self.watch.say(f"thresholds: {fleet.actions[action]}")
        if self.watch.expired:
            return self.scan(action, rates)
        cheap = restarts <= min(10 * units, _MOST_RESTARTS) and restarts * fleet.n_states <= _MOST_OCCUPANCIES
        if fleet.n_states > _ONE_BY_ONE_STATES and cheap:
            return self.scan(action, _by_cycles(fleet, self.amounts, action, self.watch))
        if units * fleet.n_states > _MOST_ONE_BY_ONE_WORK:
            return self.by_bounds(action)
        for level in range(1, units + 1):
            if not self.watch.expired:
                rates[level - 1] = self.evaluate(action, level)
        return self.scan(action, rates)


def scan_thresholds(fleet: FleetProcess, program: Program, solution: Solution, watch: Watch) -> list[Scan]:
    """Every action's rules, checked against the rows of `program`."""
    check = _Check(fleet, program, solution, watch)
    # Cheap scans go first: their best rule is what lets a bound rule out the dear ones.
    scans = {action: check.run(action) for action in fleet.fullest_first}
    return [scans[action] for action in sorted(scans)]
