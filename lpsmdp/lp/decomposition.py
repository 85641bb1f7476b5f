"""Dantzig-Wolfe decomposition: the same LP, with whole policies as its columns.

    master    minimise  sum_k w_k cost(k)   subject to   sum_k w_k row(k) within its bounds,  sum_k w_k = 1
    pricing   the best policy for the cost less the rows at the master's prices, by policy iteration

Every deterministic policy is a vertex of the flow polytope, so the master reaches the LP's optimum.
Each pricing step also gives a Lagrangian lower bound.
"""

from dataclasses import dataclass

import numpy as np

from lpsmdp.errors import InputError, NotCertifiedError, TimeLimitError
from lpsmdp.lp.program import Point, Program
from lpsmdp.lp.rational import MOST_ROWS
from lpsmdp.lp.reformulation import zero_rows
from lpsmdp.lp.tolerances import CLOSED, FEASIBILITY, MOST_SLACK, OPTIMALITY, SAME_BOUND
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.iteration import BestPolicy, Start, optimize
from lpsmdp.smdp.monitor import Monitor

_MOST_ROUNDS = 1000
# While no mixture is feasible, pricing gives the cost these falling weights. The policies it finds stay
# near the optimum, and are quicker to evaluate than those that ignore cost.
_SEARCH_WEIGHTS = (1.0, 0.2, 0.03, 0.003)
# With several rows the master's prices swing about. Pricing this far towards those of the best bound so
# far (Wentges, 1997) about halves the rounds.
_STEADY = 0.75


class Unreachable(Exception):
    """No policy meets the rows: at these `prices`, every policy misses them by `margin` or more."""

    def __init__(self, program: Program, prices: Floats, margin: float) -> None:
        self.program, self.prices, self.margin = program, prices, margin


class Exhausted(NotCertifiedError):
    """The rounds ran out."""


@dataclass(frozen=True)
class Priced:
    """The best policy at some prices, and the lower bound that follows."""

    prices: Floats
    optimum: BestPolicy
    bound: float


def price(
    program: Program,
    prices: Floats,
    extra: Floats,
    start: Start,
    monitor: Monitor,
    weight: float = 1.0,
    scale: float | None = None,
) -> Priced:
    """`scale` is the size of what the bound will be compared with: by default, the objective."""
    prices = program.usable(prices)
    cost = weight * program.cost - program.rows.T @ prices
    best = optimize(program.process, cost, program.allowed, monitor, start, scale or program.cost_size)
    least = best.gain[program.process.start] - best.gap
    return Priced(prices, best, float(least + program.priced_constant(prices, extra, weight)))


class Master:
    """The restricted master problem and the policies generated so far."""

    def __init__(self, program: Program, start: BestPolicy, monitor: Monitor) -> None:
        self._program, self._monitor, self._last = program, monitor, start
        self._columns: list[Floats] = []
        self._effects: list[Floats] = []
        self._seen: set[int] = set()
        self._choices: list[Ints] = []
        #: The policies in the last mixture, with their weights.
        self.mixture: list[tuple[float, Ints]] = []
        if not program.allowed[start.choice].all():
            start = optimize(program.process, program.cost, program.allowed, monitor, start)
        self._add(start)

    def _add(self, best: BestPolicy) -> bool:
        self._last = best
        if (key := hash(best.choice.tobytes())) in self._seen:
            return False
        self._seen.add(key)
        self._choices.append(best.choice)
        self._columns.append(best.occupation)
        self._effects.append(self._program.project(best.occupation))
        return True

    def _solve(self, elastic: bool, slack: float = 0.0) -> Point:
        # For a floating-point solver, differences from the newest column keep the digits in which late
        # columns differ. Exact arithmetic is better off with the columns as they are.
        count, exact = len(self._effects), 2 * len(self._program.names) < MOST_ROWS
        base = np.zeros(len(self._effects[-1])) if exact else self._effects[-1]
        effects = (np.array(self._effects) - base).T
        answer, weights, extra, prices = self._program.solve_restricted(
            base, effects, np.ones((1, count)), np.ones(1), elastic, slack
        )
        if answer.status == "infeasible" and not elastic and slack < FEASIBILITY / 4:
            return self._solve(False, max(4 * slack, CLOSED))
        if answer.status == "unbounded":
            raise InputError("the objective is unbounded; give bounds to the variables you added")
        if answer.status != "optimal":
            raise NotCertifiedError(f"HiGHS could not solve the master problem ({answer.status})")
        weights /= weights.sum()
        self.mixture = [(w, choice) for w, choice in zip(weights, self._choices, strict=True) if w > 0]
        mixture = sum(w * column for w, column in zip(weights, self._columns, strict=True) if w > 0)
        return Point(np.asarray(mixture), extra, prices)

    def _exhausted(self, bound: float | None) -> Exhausted:
        return Exhausted(
            f"the decomposition did not close in {_MOST_ROUNDS:,} rounds: {len(self._program.names):,} rows "
            "are too many for it. Sum rows that say the same of many states, or bar actions instead",
            bound,
        )

    def find_feasible(self) -> float:
        """Generate policies until a mixture meets the rows; returns the violation that round-off leaves."""
        program = self._program
        zeros = program.rows[np.flatnonzero(zero_rows(program))]
        for step in range(_MOST_ROUNDS):
            point = self._solve(elastic=True)
            violation = program.violation(point.occupation, point.extra)
            # A row of zero has no round-off: the least use of its pairs can change the cost entirely.
            if violation <= CLOSED and not (zeros @ point.occupation).any():
                return violation
            if self._monitor.expired:
                raise TimeLimitError(
                    "time ran out before a policy within the limits was found; allow more time"
                )
            self._monitor.say(f"decomposition, round {step + 1}: looking for a policy within the limits")
            weight = _SEARCH_WEIGHTS[step] / program.cost_size if step < len(_SEARCH_WEIGHTS) else 0.0
            priced = price(
                program,
                point.prices,
                point.extra,
                self._last,
                self._monitor,
                weight,
                1.0 if weight else min(1.0, violation / FEASIBILITY),
            )
            if weight == 0 and priced.bound > FEASIBILITY / 2:
                raise Unreachable(program, priced.prices, priced.bound)
            if not self._add(priced.optimum) and weight == 0 and priced.optimum.finished:
                if violation <= MOST_SLACK:
                    return violation
                break
        else:
            raise self._exhausted(None)
        raise NotCertifiedError(
            "the limits could be neither met nor proved out of reach; loosen them slightly"
        )

    def minimize(self) -> tuple[Point, Priced]:
        """The best mixture, and the best bound found."""
        program = self._program
        slack = self.find_feasible()
        best: Priced | None = None
        steadying = len(program.names) > 1
        for step in range(_MOST_ROUNDS):
            point = self._solve(False, slack)
            scale = program.tolerance(point.occupation, point.extra) / OPTIMALITY
            prices = point.prices
            if best and steadying:
                prices = _STEADY * best.prices + (1 - _STEADY) * prices
            priced = price(program, prices, point.extra, self._last, self._monitor, scale=scale)
            best = priced if best is None or priced.bound >= best.bound else best
            gap = (program.objective(point.occupation, point.extra) - priced.bound) / scale
            self._monitor.say(f"decomposition, round {step + 1}: gap {max(gap, 0.0):.1e}")
            if self._monitor.expired:
                break
            if gap <= CLOSED or not self._add(priced.optimum):
                if prices is point.prices:
                    break
                steadying = False  # Only the master's own prices can show that no policy is missing.
        else:
            raise self._exhausted(best.bound if best else None)
        return point, priced if priced.bound >= best.bound - SAME_BOUND * scale else best
