"""Puts a solution into the analyst's model, and has Pyomo check it there."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lpsmdp.errors import NotCertifiedError, listing
from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import BOOST, Linear
from lpsmdp.lp.pyomo.checks import broken, range_of
from lpsmdp.lp.pyomo.reader import Reader, Reading
from lpsmdp.lp.pyomo.terms import unfixed
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Floats


def _passages(reader: Reader, occupation: Floats) -> Floats | None:
    """The fewest passages that carry the start state to these frequencies, if the solver can find them."""
    assert reader.flow is not None
    n, first = len(occupation), reader.flow.n_balance
    matrix = reader.flow.matrix[first:]
    needed = BOOST * (reader.flow.values[first:] - matrix[:, :n] @ occupation)
    low, high = np.array([range_of(v) for v in reader.passages], dtype=float).T
    return solve_linear(Linear(np.ones(n), BOOST * matrix[:, n:], needed, needed, low, high)).values


def load_solution(reader: Reader, reading: Reading, solution: LPSolution) -> None:
    """Raises NotCertifiedError, and leaves the model as it was, if any active row or any domain is broken."""
    program, x = reading.statement.program, solution.occupation
    extra = np.where(program.extras.integer, np.round(solution.extra), solution.extra)
    variables, values = reader.frequencies + reading.variables, [*x.tolist(), *extra.tolist()]
    variables += reader.totals
    values += list(program.process.rates(x).values())[: len(reader.totals)]
    # Round-off goes with the terms of a row, which extra variables can make far larger than its bound.
    terms = abs(program.extras.columns) @ np.abs(extra)
    sizes = {
        id(row): size for row, size in zip(reading.sources, np.maximum(program.row_size, terms), strict=True)
    }
    if reader.flow is not None:
        first = reader.flow.n_balance
        moving = x.sum() if reader.sums else x @ program.process.leave
        sizes |= dict.fromkeys(map(id, reader.flow_rows[:first]), float(moving) or 1.0)
        variables += reader.sums
        values += (-reader.flow.matrix[first - len(reader.sums) : first, : len(x)] @ x).tolist()
        if reader.passages and id(reader.passages[0]) not in set(map(id, reading.variables)):
            routed = _passages(reader, x)
            variables += [] if routed is None else reader.passages
            values += [] if routed is None else routed.tolist()
            size = 0.0 if routed is None else max(1.0, routed.max())
            sizes |= dict.fromkeys(map(id, reader.flow_rows[first:]), size)
    before = [variable.value for variable in variables]
    with unfixed(variables):
        _set(variables, values)
        if faults := list(broken(reader.model, sizes, variables)):
            _set(variables, before)
            raise NotCertifiedError(
                f"the answer breaks {listing(faults)} when Pyomo evaluates it, so it is withheld; look there "
                "for coefficients of very different sizes"
            )


def _set(variables: Sequence[Any], values: Sequence[float | None]) -> None:
    for variable, value in zip(variables, values, strict=True):
        variable.set_value(value, skip_validation=True)


def load_duals(
    reader: Reader, reading: Reading, solution: LPSolution, prices: Sequence[float] | None
) -> None:
    """Fill every suffix `dual` with d(objective) / d(bound) of the rows in its block, or empty it."""
    sign, best, process = reading.statement.sign, solution.priced.optimum, solution.program.process
    position = {state: i for i, state in enumerate(process.state_keys())} if reader.flow_rows else {}
    duals = {}
    for row in reader.flow_rows:
        of_state = best.bias if row.parent_component().local_name == "balance" else best.gain
        duals[id(row)] = sign * float(of_state[position.get(row.index(), process.start)]) + 0.0
    if reader.flow and reader.sums:  # The price of a sum is the relative value to be expected after it.
        first, last = reader.flow.n_balance - len(reader.sums), reader.flow.n_balance
        expected = -reader.flow.matrix[:first, process.n_pairs :].T @ [
            duals[id(row)] for row in reader.flow_rows[:first]
        ]
        duals |= dict(zip(map(id, reader.flow_rows[first:last]), expected.tolist(), strict=True))
    duals |= {id(row): price for row, price in zip(reading.sources, prices or (), strict=False)}
    for suffix in reader.model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name == "dual" and suffix.import_enabled():
            suffix.clear()
            rows = suffix.parent_block().component_data_objects(pyo.Constraint, active=True)
            suffix.update((row, duals.get(id(row), 0.0)) for row in (() if prices is None else rows))
