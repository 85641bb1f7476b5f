"""Loads a solution and its duals into the analyst's Pyomo model, and has Pyomo check the solution there."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lpsmdp.errors import NotCertifiedError, listing
from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import ROW_SCALE, ArrayLP
from lpsmdp.lp.program import Flow
from lpsmdp.lp.pyomo.checks import violations
from lpsmdp.lp.pyomo.reader import Reader, Reading
from lpsmdp.lp.pyomo.terms import unfixed, variable_bounds
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.process import SMDP


@dataclass
class _Assignment:
    """Values for Pyomo variables, and by id the size of each row that they are checked against."""

    variables: list[Any] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    row_sizes: dict[int, float] = field(default_factory=dict)

    def add(self, variables: Sequence[Any], values: Sequence[float]) -> None:
        self.variables.extend(variables)
        self.values.extend(values)

    def set_row_size(self, rows: Sequence[Any], size: float) -> None:
        for row in rows:
            self.row_sizes[id(row)] = size


def load_solution(reader: Reader, reading: Reading, solution: LPSolution) -> None:
    """Give the model's variables their values in `solution`.

    Raises NotCertifiedError, and leaves the model as it was, if any active row or any domain is violated.
    """
    assignment = _assignment_of(reader, reading, solution)
    variables = assignment.variables
    previous_values = [variable.value for variable in variables]
    with unfixed(variables):
        _set_values(variables, assignment.values)
        violated = list(violations(reader.model, assignment.row_sizes, variables))
        if violated:
            _set_values(variables, previous_values)
            raise NotCertifiedError(
                f"the answer breaks {listing(violated)} when Pyomo evaluates it, so it is withheld; look "
                "there for coefficients of very different sizes"
            )


def _assignment_of(reader: Reader, reading: Reading, solution: LPSolution) -> _Assignment:
    """Return the values of the solution's own variables, and of those that follow from them."""
    program = reading.statement.program
    occupation = solution.occupation
    extra = np.where(program.extras.integer, np.round(solution.extra), solution.extra)
    assignment = _Assignment()
    assignment.add(reader.frequencies, occupation.tolist())
    assignment.add(reading.extra_variables, extra.tolist())
    if reader.rate_variables:
        rates = list(program.process.rates(occupation).values())
        assignment.add(reader.rate_variables, rates[: len(reader.rate_variables)])

    # Round-off goes with the terms of a row, which extra variables can make far larger than its bound.
    extra_terms = abs(program.extras.columns) @ np.abs(extra)
    side_row_sizes = np.maximum(program.row_size, extra_terms)
    for source, size in zip(reading.row_sources, side_row_sizes, strict=True):
        assignment.row_sizes[id(source)] = size

    if reader.flow is None:
        return assignment
    _assign_sums(assignment, reader, reader.flow, program.process, occupation)
    # Passages that the analyst has bounded are among the extra variables, and have their values already.
    extra_ids = {id(variable) for variable in reading.extra_variables}
    if reader.passages and id(reader.passages[0]) not in extra_ids:
        _assign_passages(assignment, reader, reader.flow, occupation)
    return assignment


def _assign_sums(
    assignment: _Assignment, reader: Reader, flow: Flow, process: SMDP, occupation: Floats
) -> None:
    """Add the values of the variables `after`, and the size of the rows `balance` and `sum_after`."""
    # With sums, every decision is a flow. Without them, only those that change the state are.
    total_flow = float(occupation.sum() if reader.sums else occupation @ process.leave)
    if total_flow == 0:
        total_flow = 1.0
    assignment.set_row_size(reader.flow_rows[: flow.n_balance], total_flow)

    sum_rows = slice(flow.n_balance - len(reader.sums), flow.n_balance)
    sums = -flow.matrix[sum_rows, : len(occupation)] @ occupation
    assignment.add(reader.sums, sums.tolist())


def _assign_passages(assignment: _Assignment, reader: Reader, flow: Flow, occupation: Floats) -> None:
    """Add the fewest passages that carry the start state to `occupation`, and the size of `arrival`.

    If the solver cannot find them, they are left as they are and those rows are not checked.
    """
    n_pairs = len(occupation)
    arrival_rows = reader.flow_rows[flow.n_balance :]
    matrix = flow.matrix[flow.n_balance :]
    right_side = ROW_SCALE * (flow.values[flow.n_balance :] - matrix[:, :n_pairs] @ occupation)
    lower, upper = variable_bounds(reader.passages)
    linear = ArrayLP(np.ones(n_pairs), ROW_SCALE * matrix[:, n_pairs:], right_side, right_side, lower, upper)
    passages = solve_linear(linear).values
    if passages is None:
        assignment.set_row_size(arrival_rows, 0.0)
    else:
        assignment.add(reader.passages, passages.tolist())
        assignment.set_row_size(arrival_rows, max(1.0, passages.max()))


def _set_values(variables: Sequence[Any], values: Sequence[float | None]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


def load_duals(
    reader: Reader, reading: Reading, solution: LPSolution, prices: Sequence[float] | None
) -> None:
    """Fill every suffix `dual` with d(objective) / d(bound) of the rows in its block.

    `prices` has the duals of the side rows. If it is None, the suffixes are emptied.
    """
    duals = _flow_row_duals(reader, solution, reading.statement.sign)
    if prices is not None:
        for source, price in zip(reading.row_sources, prices, strict=False):
            duals[id(source)] = price
    for suffix in reader.model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name != "dual" or not suffix.import_enabled():
            continue
        suffix.clear()
        if prices is not None:
            rows = suffix.parent_block().component_data_objects(pyo.Constraint, active=True)
            suffix.update((row, duals.get(id(row), 0.0)) for row in rows)


def _flow_row_duals(reader: Reader, solution: LPSolution, sign: float) -> dict[int, float]:
    """Return the dual of each flow row, by its id: the bias for `balance`, and the gain for the others."""
    flow = reader.flow
    if flow is None:
        return {}
    optimum = solution.priced.optimum
    process = solution.program.process
    state_of_key = {key: state for state, key in enumerate(process.state_keys())}
    duals = {}
    for row in reader.flow_rows:
        state = state_of_key.get(row.index(), process.start)  # `total_time` has no index.
        is_balance = row.parent_component().local_name == "balance"
        dual = optimum.bias[state] if is_balance else optimum.gain[state]
        duals[id(row)] = sign * float(dual) + 0.0  # Adding zero turns -0.0 into 0.0.

    if reader.sums:
        # The dual of a row `sum_after` is the bias to be expected after that post-decision state.
        first_sum = flow.n_balance - len(reader.sums)
        balance_duals = [duals[id(row)] for row in reader.flow_rows[:first_sum]]
        expected_bias = -flow.matrix[:first_sum, process.n_pairs :].T @ balance_duals
        sum_rows = reader.flow_rows[first_sum : flow.n_balance]
        for row, dual in zip(sum_rows, expected_bias.tolist(), strict=True):
            duals[id(row)] = dual
    return duals
