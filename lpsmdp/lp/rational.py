"""Checks a solver's answer to a small LP, and solves the LP again in exact fractions if it does not hold up.

Policies can differ by twenty orders of magnitude in a rare metric. No floating-point solver tells such
columns apart, and the master problem is small enough not to need one.
"""

import itertools
import math
from collections.abc import Collection
from fractions import Fraction
from typing import Any

import numpy as np

from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import BOOST, Answer, Linear
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.tolerances import CLOSED
from lpsmdp.smdp.tolerances import ROUND_OFF

MOST_ROWS = 30
_MOST_ENTRIES = 20_000


def solve_small(linear: Linear) -> Answer:
    """For an LP whose rows and costs are of the size BOOST."""
    answer = solve_linear(linear, Backend(options={"presolve": "off"}))
    rows, columns = linear.matrix.shape
    discrete = linear.integer is not None and linear.integer.any()
    if discrete or rows > MOST_ROWS or rows * columns > _MOST_ENTRIES or _holds_up(linear, answer):
        return answer
    return solve_exactly(linear, () if answer.values is None else np.flatnonzero(answer.values).tolist())


def _holds_up(linear: Linear, answer: Answer) -> bool:
    """Whether the answer meets the optimality conditions to round-off, with every term counted."""
    if answer.status != "optimal" or answer.values is None or answer.duals is None:
        return False
    x, y, matrix = np.clip(answer.values, linear.lower, linear.upper), answer.duals, linear.matrix
    activity, reduced = matrix @ x, linear.cost - matrix.T @ y
    row_noise = 10 * ROUND_OFF * (abs(matrix) @ np.abs(x))
    cost_noise = 10 * ROUND_OFF * (np.abs(linear.cost) + abs(matrix).T @ np.abs(y)) + CLOSED * BOOST / 100
    above, below = activity - linear.row_lower, linear.row_upper - activity
    return bool(
        (np.minimum(above, below) >= -row_noise).all()
        and ((y == 0) | (np.where(y > 0, above, below) <= row_noise)).all()
        and ((np.abs(reduced) <= cost_noise) | (x == np.where(reduced > 0, linear.lower, linear.upper))).all()
    )


class _Tableau:
    """The simplex method with bounded variables. Each row has its activity as a variable."""

    def __init__(self, linear: Linear) -> None:
        m, n = linear.matrix.shape
        self.lower = [_exact(v) for v in np.r_[linear.lower, linear.row_lower].tolist()]
        self.upper = [_exact(v) for v in np.r_[linear.upper, linear.row_upper].tolist()]
        self.basis = list(range(n, n + m))
        # Row i says: basis[i] = sum of rows[i][j] x[j], over the variables outside the basis.
        self.rows = [[*map(Fraction, row), *[Fraction(0)] * m] for row in linear.matrix.toarray().tolist()]
        self.x = [
            next((b for b in (self.lower[j], self.upper[j]) if abs(b) != math.inf), 0) for j in range(n)
        ]
        self.x += [sum(a * v for a, v in zip(row, self.x, strict=False) if v) for row in self.rows]

    def outside(self, j: int) -> int:
        return int(self.x[j] > self.upper[j]) - int(self.x[j] < self.lower[j])

    def reduced(self, cost: list) -> list:
        reduced = list(cost)
        for j, row in zip(self.basis, self.rows, strict=True):
            if cost[j]:
                reduced = [r + cost[j] * a if a else r for r, a in zip(reduced, row, strict=True)]
        for j in self.basis:
            reduced[j] = 0
        return reduced

    def entering(self, reduced: list, likely: Collection[int], cautious: bool) -> int | None:
        """The steepest likely variable, or the first, as in Bland's rule, which cannot cycle."""
        free = [
            j for j, r in enumerate(reduced) if r and self.x[j] != (self.lower[j] if r > 0 else self.upper[j])
        ]
        return (
            None
            if not free
            else free[0]
            if cautious
            else max(free, key=lambda j: (j in likely, abs(reduced[j])))
        )

    def move(self, j: int, way: int) -> bool:
        """Move variable j until some variable meets a bound. False if none does."""
        stops = [(self.upper[j] - self.lower[j] if self._boxed(j) else math.inf, j, -1)]
        for i, k in enumerate(self.basis):
            if (speed := way * self.rows[i][j]) and self.outside(k) * speed <= 0:
                bound = self.upper[k] if (self.outside(k) or speed) > 0 else self.lower[k]
                if abs(bound) != math.inf:
                    stops.append(((bound - self.x[k]) / speed, k, i))
        step, leaving, i = min(stops)
        if step == math.inf:
            return False
        self.x[j] += way * step
        for row, k in zip(self.rows, self.basis, strict=True):
            self.x[k] += way * step * row[j]
        if i >= 0:
            pivot, self.basis[i] = self.rows[i][j], j
            self.rows[i] = solved = [-a / pivot for a in self.rows[i]]
            solved[j], solved[leaving] = Fraction(0), 1 / pivot
            for other, row in enumerate(self.rows):
                if factor := row[j]:
                    self.rows[other] = [a + factor * b if b else a for a, b in zip(row, solved, strict=True)]
                    self.rows[other][j] = Fraction(0)
        return True

    def _boxed(self, j: int) -> bool:
        return self.lower[j] != -math.inf and self.upper[j] != math.inf


def _exact(bound: float) -> Any:
    return Fraction(bound) if math.isfinite(bound) else bound


def solve_exactly(linear: Linear, likely: Collection[int] = ()) -> Answer:
    """The `likely` columns are tried first, which spares most steps if a solver was nearly right."""
    if (linear.lower > linear.upper).any() or (linear.row_lower > linear.row_upper).any():
        return Answer("infeasible")
    tableau, (m, n) = _Tableau(linear), linear.matrix.shape
    cost = [*map(Fraction, linear.cost.tolist()), *[0] * m]
    for step in itertools.count():
        # Until every variable is within its bounds, the objective is the sum of the violations.
        violations = [tableau.outside(j) for j in range(n + m)]
        reduced = tableau.reduced(violations if any(violations) else cost)
        if (j := tableau.entering(reduced, likely, cautious=step > 10 * m)) is None:
            break
        if not tableau.move(j, -1 if reduced[j] > 0 else 1):
            return Answer("unbounded")
    if any(violations):
        return Answer("infeasible")
    try:
        return Answer("optimal", np.array(tableau.x[:n], dtype=float), np.array(reduced[n:], dtype=float))
    except OverflowError:
        return Answer("failed")
