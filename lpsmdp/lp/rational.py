"""Checks a solver's answer to a small LP, and solves the LP again in exact fractions if the check fails.

Policies can differ by twenty orders of magnitude in a rare metric. No floating-point solver tells such
columns apart, and the master problem is small enough not to need one. The exact method is the primal simplex
method with bounded variables, on a dense tableau.
"""

import itertools
import math
from collections.abc import Collection
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import ROW_SCALE, Answer, ArrayLP
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.tolerances import SUM_ROUND_OFF
from lpsmdp.smdp.tolerances import ROUND_OFF

#: The most rows of an LP that is solved exactly: the fractions grow longer with the size of the basis.
MAX_EXACT_ROWS = 30
#: The most entries of its matrix: every pivot rewrites them all.
_MAX_EXACT_ENTRIES = 20_000

#: A Fraction or an int; an infinite bound stays a float.
_Exact = Any


def solve_small(linear: ArrayLP) -> Answer:
    """Solve an LP whose rows and costs are of the size ROW_SCALE, exactly if needed and affordable."""
    answer = solve_linear(linear, Backend(options={"presolve": "off"}))
    n_rows, n_columns = linear.matrix.shape
    has_integers = linear.integer is not None and linear.integer.any()
    too_large = n_rows > MAX_EXACT_ROWS or n_rows * n_columns > _MAX_EXACT_ENTRIES
    if has_integers or too_large or _is_optimal(linear, answer):
        return answer
    if answer.values is None:
        return solve_exactly(linear)
    return solve_exactly(linear, np.flatnonzero(answer.values).tolist())


def _is_optimal(linear: ArrayLP, answer: Answer) -> bool:
    """Return whether the answer meets the optimality conditions to round-off, with every term counted."""
    if answer.status != "optimal" or answer.values is None or answer.duals is None:
        return False
    matrix = linear.matrix
    values = np.clip(answer.values, linear.lower, linear.upper)
    duals = answer.duals

    # The rows hold, and each row with a nonzero dual binds on the side that its sign says.
    activity = matrix @ values
    row_noise = 10 * ROUND_OFF * (abs(matrix) @ np.abs(values))
    above_lower = activity - linear.row_lower
    below_upper = linear.row_upper - activity
    row_holds = np.minimum(above_lower, below_upper) >= -row_noise
    row_binds = np.where(duals > 0, above_lower, below_upper) <= row_noise
    row_complementary = (duals == 0) | row_binds

    # Each variable with a nonzero reduced cost is at its cheaper bound.
    reduced_cost = linear.cost - matrix.T @ duals
    cost_terms = np.abs(linear.cost) + abs(matrix).T @ np.abs(duals)
    cost_noise = 10 * ROUND_OFF * cost_terms + SUM_ROUND_OFF * ROW_SCALE / 100
    at_cheaper_bound = values == np.where(reduced_cost > 0, linear.lower, linear.upper)
    column_complementary = (np.abs(reduced_cost) <= cost_noise) | at_cheaper_bound

    return bool(row_holds.all() and row_complementary.all() and column_complementary.all())


def solve_exactly(linear: ArrayLP, likely: Collection[int] = ()) -> Answer:
    """Solve an LP in exact fractions, and round only the answer.

    The `likely` columns are tried first, which spares most pivots if a solver was nearly right.
    """
    if (linear.lower > linear.upper).any() or (linear.row_lower > linear.row_upper).any():
        return Answer("infeasible")
    n_rows, n_columns = linear.matrix.shape
    tableau = _Tableau(linear)
    cost: list[_Exact] = [Fraction(coefficient) for coefficient in linear.cost.tolist()]
    cost += [0] * n_rows
    for iteration in itertools.count():
        # Phase one: until every variable is within its bounds, the objective is the sum of the violations.
        violations = [tableau.violation_sign(variable) for variable in range(n_columns + n_rows)]
        phase_cost = violations if any(violations) else cost
        reduced_costs = tableau.reduced_costs(phase_cost)
        entering = tableau.entering_variable(reduced_costs, likely, use_bland=iteration > 10 * n_rows)
        if entering is None:
            break
        direction = -1 if reduced_costs[entering] > 0 else 1
        if not tableau.move(entering, direction):
            return Answer("unbounded")
    if any(violations):
        return Answer("infeasible")
    try:
        values = np.array(tableau.values[:n_columns], dtype=float)
        duals = np.array(reduced_costs[n_columns:], dtype=float)
    except OverflowError:
        return Answer("failed")
    return Answer("optimal", values, duals)


class _Blocking(NamedTuple):
    """A variable that meets a bound after this step. The least is the first to do so, ties by index."""

    step: _Exact
    variable: int
    #: Its row of the tableau; -1 for the entering variable, which has none.
    row: int


class _Tableau:
    """A simplex tableau with bounded variables: the LP's columns, and then the activity of each row."""

    def __init__(self, linear: ArrayLP) -> None:
        n_rows, n_columns = linear.matrix.shape
        self.lower = [_exact_bound(bound) for bound in np.r_[linear.lower, linear.row_lower].tolist()]
        self.upper = [_exact_bound(bound) for bound in np.r_[linear.upper, linear.row_upper].tolist()]
        self.basis = list(range(n_columns, n_columns + n_rows))
        # Row i says: variable basis[i] = sum of rows[i][j] values[j], over the nonbasic variables j.
        zeros = [Fraction(0)] * n_rows
        self.rows = [[Fraction(entry) for entry in row] + zeros for row in linear.matrix.toarray().tolist()]
        nonbasic_values = [self._starting_value(variable) for variable in range(n_columns)]
        activities = [
            sum(entry * value for entry, value in zip(row, nonbasic_values, strict=False) if value)
            for row in self.rows
        ]
        self.values = nonbasic_values + activities

    def _starting_value(self, variable: int) -> _Exact:
        """Return a finite bound of the variable, or zero if it is free."""
        for bound in (self.lower[variable], self.upper[variable]):
            if abs(bound) != math.inf:
                return bound
        return 0

    def violation_sign(self, variable: int) -> int:
        """Return 1 if the variable is above its upper bound, -1 if it is below its lower, and otherwise 0."""
        if self.values[variable] > self.upper[variable]:
            return 1
        if self.values[variable] < self.lower[variable]:
            return -1
        return 0

    def reduced_costs(self, cost: list[_Exact]) -> list[_Exact]:
        """Return the reduced cost of every variable under the present basis."""
        reduced_costs = list(cost)
        for basic, row in zip(self.basis, self.rows, strict=True):
            if cost[basic]:
                reduced_costs = _add_multiple(reduced_costs, cost[basic], row)
        for basic in self.basis:
            reduced_costs[basic] = 0
        return reduced_costs

    def entering_variable(
        self, reduced_costs: list[_Exact], likely: Collection[int], use_bland: bool
    ) -> int | None:
        """Return a variable whose move lowers the objective, or None if the tableau is optimal.

        It is the one with the largest reduced cost in size, `likely` ones first. With `use_bland` it is the
        one with the lowest index: Bland's rule, which cannot cycle.
        """
        improving = []
        for variable, reduced_cost in enumerate(reduced_costs):
            if not reduced_cost:
                continue
            cheaper_bound = self.lower[variable] if reduced_cost > 0 else self.upper[variable]
            if self.values[variable] != cheaper_bound:
                improving.append(variable)
        if not improving:
            return None
        if use_bland:
            return improving[0]
        return max(improving, key=lambda variable: (variable in likely, abs(reduced_costs[variable])))

    def move(self, entering: int, direction: int) -> bool:
        """Move a variable up (1) or down (-1) until some variable meets a bound. False if none ever does."""
        blocking = self._ratio_test(entering, direction)
        if blocking.step == math.inf:
            return False
        change = direction * blocking.step
        self.values[entering] += change
        for basic, row in zip(self.basis, self.rows, strict=True):
            self.values[basic] += change * row[entering]
        if blocking.row >= 0:
            self._pivot(blocking.row, entering)
        return True

    def _ratio_test(self, entering: int, direction: int) -> _Blocking:
        """Return the first variable to meet a bound as `entering` moves, which may be `entering` itself."""
        own_range = math.inf
        if self.lower[entering] != -math.inf and self.upper[entering] != math.inf:
            own_range = self.upper[entering] - self.lower[entering]
        candidates = [_Blocking(own_range, entering, -1)]
        for i, basic in enumerate(self.basis):
            rate = direction * self.rows[i][entering]
            if not rate:
                continue
            violation = self.violation_sign(basic)
            if violation * rate > 0:
                continue  # It is outside its bounds, and moves away from them.
            # An infeasible variable stops at the bound that it violates, a feasible one at the bound ahead.
            stops_at_upper = violation > 0 or (violation == 0 and rate > 0)
            bound = self.upper[basic] if stops_at_upper else self.lower[basic]
            if abs(bound) != math.inf:
                candidates.append(_Blocking((bound - self.values[basic]) / rate, basic, i))
        return min(candidates)

    def _pivot(self, pivot_row: int, entering: int) -> None:
        """Solve a row for the entering variable, and substitute it into the other rows."""
        leaving = self.basis[pivot_row]
        pivot = self.rows[pivot_row][entering]
        solved_row = [-entry / pivot for entry in self.rows[pivot_row]]
        solved_row[entering] = Fraction(0)
        solved_row[leaving] = 1 / pivot
        self.basis[pivot_row] = entering
        self.rows[pivot_row] = solved_row
        for i, row in enumerate(self.rows):
            if row[entering]:
                self.rows[i] = _add_multiple(row, row[entering], solved_row)
                self.rows[i][entering] = Fraction(0)


def _add_multiple(row: list[_Exact], factor: _Exact, other: list[_Exact]) -> list[_Exact]:
    """Return row + factor * other. Zeros are skipped, because arithmetic on fractions is slow."""
    return [entry + factor * term if term else entry for entry, term in zip(row, other, strict=True)]


def _exact_bound(bound: float) -> _Exact:
    if math.isfinite(bound):
        return Fraction(bound)
    return bound
