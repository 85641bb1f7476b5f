"""Reads a Pyomo model, with whatever the analyst has done to it, back into matrices.

The flow rows are read once, and may not change. Every other active row is a side row, and every variable
that lpsmdp did not make is an extra variable. Bounds on frequencies become forbidden pairs or side rows.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from lpsmdp.errors import InputError
from lpsmdp.lp.program import Extras, Flow, Program, Statement
from lpsmdp.lp.pyomo.checks import check_components, range_of
from lpsmdp.lp.pyomo.terms import coefficients, domains, nonnegative_bounds, row_sides, unfixed
from lpsmdp.lp.reformulation import without
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.process import SMDP

#: The constraints that make the frequencies an occupation measure, in the order that `Flow` has them.
_FLOW_ROWS = ("balance", "sum_after", "total_time", "arrival")


@dataclass(frozen=True)
class Reading:
    """The program that a model states, and the Pyomo components that its rows and columns came from."""

    statement: Statement
    #: The Pyomo constraint or variable behind each side row; None for the frequencies held at zero.
    row_sources: list[Any]
    #: The variable behind each extra column.
    extra_variables: list[Any]


@dataclass(frozen=True)
class _SideRows:
    """Rows lower <= matrix z <= upper, where z is the frequencies and then the extra variables."""

    names: list[str]
    sources: list[Any]
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


def _stacked(blocks: list[_SideRows], n_columns: int) -> _SideRows:
    """Return the blocks one under the other. Their matrices are widened to `n_columns` in place."""
    for block in blocks:
        block.matrix.resize((len(block.names), n_columns))
    return _SideRows(
        [name for block in blocks for name in block.names],
        [source for block in blocks for source in block.sources],
        sparse.vstack([block.matrix for block in blocks], format="csr"),
        np.concatenate([block.lower for block in blocks]),
        np.concatenate([block.upper for block in blocks]),
    )


def _members(model: Any, name: str) -> list[Any]:
    """Return the variables or rows of the component `name`: none if the model does not have it."""
    component = model.component(name)
    if component is None:
        return []
    return list(component.values())


def _ids(components: list[Any]) -> set[int]:
    """Return the components' ids. Pyomo overloads ==, so components are compared by identity."""
    return {id(component) for component in components}


def _is_restricted(variable: Any, original_bounds: tuple[float | None, float | None]) -> bool:
    """Return whether the analyst has fixed the variable, changed its bounds or made it an integer."""
    return variable.fixed or variable.bounds != original_bounds or variable.is_integer()


class Reader:
    """Holds the parts of a model that lpsmdp made, and reads the rest on demand.

    `allowed` has the pairs that were allowed when it was built. A model that is not `full` has no flow rows.
    """

    def __init__(self, model: Any, process: SMDP, allowed: Mask, full: bool) -> None:
        self.model = model
        self._process = process
        self._allowed = allowed
        self.frequencies = _members(model, "frequency")
        #: The variables `passage` of a multichain model.
        self.passages: list[Any] = []
        #: The variables `after`: sums of frequencies by post-decision state.
        self.sums: list[Any] = []
        #: The variables `long_run_rate` of a model that is not full.
        self.rate_variables: list[Any] = []
        self.flow_rows: list[Any] = []
        self.flow: Flow | None = None
        if full:
            if model.component("arrival") is not None:
                self.passages = _members(model, "passage")
            if model.component("sum_after") is not None:
                self.sums = _members(model, "after")
            self.flow_rows = [row for name in _FLOW_ROWS for row in _members(model, name)]
            self.flow = self._read_flow()
        else:
            self.rate_variables = _members(model, "long_run_rate")
        self._flow_expressions = [row.expr for row in self.flow_rows]

    def _read_flow(self) -> Flow:
        """Return the flow rows as a matrix. The right side of a row that is no equation is NaN."""
        variables = self.frequencies + self.passages + self.sums
        with unfixed(variables):
            matrix, _ = coefficients([(row.name, row.body) for row in self.flow_rows], variables, [])
        values = np.array([row.ub if row.equality else np.nan for row in self.flow_rows], dtype=float)
        n_sums = len(self.sums)
        n_balance = len(_members(self.model, "balance")) + n_sums
        return Flow(matrix, values, n_balance, n_sums)

    def read(self, typical: Floats) -> Reading:
        """Return the program as it now stands. `typical` is the occupation measure of a sensible policy."""
        check_components(self.model)
        constraints = self._side_constraints()
        objective = self._objective()
        matrix, constants, extra_variables = self._read_coefficients(objective, constraints)
        self._check_variables(extra_variables)
        allowed, bound_rows = self._frequency_bounds(matrix.shape[1])
        constraint_rows, limits = self._constraint_rows(constraints, matrix[1:], constants[1:])

        blocks = [constraint_rows, bound_rows]
        if self._passages_are_bounded(allowed):
            blocks.append(self._arrival_rows(len(extra_variables)))
            extra_variables += self.passages
        n_pairs = self._process.n_pairs
        n_columns = n_pairs + len(extra_variables)
        rows = _stacked(blocks, n_columns)

        sign = 1.0 if objective.sense == pyo.minimize else -1.0
        cost = np.pad(sign * matrix[[0]].toarray()[0], (0, n_columns - matrix.shape[1]))
        extra_lower, extra_upper, is_integer = domains(extra_variables)
        extras = Extras(rows.matrix[:, n_pairs:], cost[n_pairs:], extra_lower, extra_upper, is_integer)
        program = Program(
            process=self._process,
            cost=cost[:n_pairs],
            allowed=allowed,
            names=tuple(rows.names),
            rows=rows.matrix[:, :n_pairs],
            lower=rows.lower,
            upper=rows.upper,
            extras=extras,
            typical=typical,
            offset=sign * constants[0],
        )
        n_written = len(constraint_rows.names) + len(bound_rows.names)
        row_constants = np.pad(constants[1:], (0, len(bound_rows.names)))
        written = {row: float(row_constants[row]) for row in range(n_written) if row not in limits}
        return Reading(Statement(program, limits, sign, written), rows.sources, extra_variables)

    def _side_constraints(self) -> list[Any]:
        """Return the analyst's active rows and the limits. Raises InputError if a flow row has changed."""
        active_rows = list(self.model.component_data_objects(pyo.Constraint, active=True))
        active_ids = _ids(active_rows)
        for row, expression in zip(self.flow_rows, self._flow_expressions, strict=True):
            if id(row) not in active_ids or row.expr is not expression:
                raise InputError(
                    f"{row.name} was changed or deactivated, so frequencies would no longer describe a "
                    "policy; restore it, or hand lp.model to a solver yourself"
                )
        flow_ids = _ids(self.flow_rows)
        return [row for row in active_rows if id(row) not in flow_ids and row_sides(row) != (-np.inf, np.inf)]

    def _objective(self) -> Any:
        """Return the active objective. Raises InputError unless there is exactly one."""
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"the model has {len(objectives)} active objectives; keep one "
                "(m.objective.deactivate() retires the built-in one)"
            )
        return objectives[0]

    def _read_coefficients(
        self, objective: Any, constraints: list[Any]
    ) -> tuple[sparse.csr_array, Floats, list[Any]]:
        """Return the coefficients, the constant terms, and the extra variables that were met.

        Row 0 is the objective. The columns are the frequencies and then the extra variables.
        """
        extra_variables: list[Any] = []
        known_variables = self.frequencies + self.rate_variables
        with unfixed(self.frequencies):
            expressions = [(objective.name, objective.expr)]
            expressions += [(row.name, row.body) for row in constraints]
            matrix, constants = coefficients(expressions, known_variables, extra_variables)
        return self._substitute_rates(matrix), constants, extra_variables

    def _substitute_rates(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Return `matrix` with each variable `long_run_rate` written out as a sum over the frequencies."""
        if not self.rate_variables:
            return matrix
        for variable in self.rate_variables:
            if _is_restricted(variable, (None, None)):
                raise InputError(
                    f"{variable.name} only stands for a sum; write a constraint on `rate` instead"
                )
        n_pairs = self._process.n_pairs
        pair_columns = matrix[:, :n_pairs]
        for column, amount in enumerate(self._process.amounts.values(), start=n_pairs):
            weights = matrix[:, [column]]
            if weights.nnz:
                pair_columns = pair_columns + weights @ sparse.csr_array(amount[None])
        extra_columns = matrix[:, n_pairs + len(self.rate_variables) :]
        return sparse.hstack([pair_columns, extra_columns], format="csr")

    def _check_variables(self, extra_variables: list[Any]) -> None:
        """Refuse misuse of lpsmdp's own variables, those of other models, and any with an empty range."""
        if self.frequencies[0].model() is not self.model:
            raise InputError("frequency was deleted or replaced; build the model again")
        extra_ids = _ids(extra_variables)
        if extra_ids & _ids(self.passages):
            raise InputError(
                "passage only routes the start state to its class; write constraints on frequency"
            )
        if extra_ids & _ids(self.sums) or any(_is_restricted(variable, (0, None)) for variable in self.sums):
            raise InputError("after only stands for a sum of frequencies; write constraints on frequency")
        for variable in extra_variables:
            # A variable outlives its model, and is then part of nothing.
            if variable.parent_component() is None or variable.model() is not self.model:
                raise InputError(
                    f"a row or the objective uses {variable.name}, which belongs to another model or to "
                    "none; write it with the variables of lp.model"
                )
        for component in self.model.component_objects(pyo.Var, active=True):
            if component is not self.frequencies[0].parent_component():
                for variable in component.values():
                    range_of(variable)  # Raises if the range is empty, even where no row uses the variable.

    def _frequency_bounds(self, n_columns: int) -> tuple[Mask, _SideRows]:
        """Return the pairs that are still allowed, and side rows for every other bound on a frequency."""
        process = self._process
        lower, upper = nonnegative_bounds(self.frequencies)
        is_zero = upper == 0
        allowed = without(process, np.ones(len(is_zero), dtype=bool), self._forbidden_pairs(is_zero))
        transient_only = np.zeros(len(is_zero), dtype=bool)
        if not process.unichain:
            transient_only = allowed & is_zero

        has_bound = (lower > 0) | np.isfinite(upper)
        pairs = np.flatnonzero(allowed & ~transient_only & has_bound)
        n_rows = len(pairs)
        variables = [self.frequencies[pair] for pair in pairs]
        bound_rows = _SideRows(
            [variable.name for variable in variables],
            variables,
            sparse.csr_array((np.ones(n_rows), (np.arange(n_rows), pairs)), (n_rows, n_columns)),
            np.where(lower > 0, lower, -np.inf)[pairs],
            upper[pairs],
        )
        if transient_only.any():
            bound_rows = _stacked([bound_rows, self._zero_row(transient_only)], n_columns)
        return allowed, bound_rows

    def _forbidden_pairs(self, is_zero: Mask) -> Mask:
        """Return the pairs that no policy may use, given those whose frequency is bounded by zero."""
        process = self._process
        if process.unichain:
            return is_zero
        # A frequency of zero still lets a pair be used in a transient state, unless its passage is zero too.
        if self.passages:
            _, passage_upper = nonnegative_bounds(self.passages)
            has_no_passage = passage_upper == 0
        else:
            has_no_passage = ~self._allowed
        never_recurrent = process.end_components_of(self._allowed | ~is_zero) < 0
        return has_no_passage & (is_zero | never_recurrent)

    def _zero_row(self, pairs: Mask) -> _SideRows:
        """Return one row that holds the frequencies of all these pairs at zero."""
        name = "frequency"
        if pairs.sum() == 1:
            name = self.frequencies[pairs.argmax()].name
        matrix = sparse.csr_array(pairs.astype(float)[None])
        return _SideRows([name], [None], matrix, np.array([-np.inf]), np.array([0.0]))

    def _passages_are_bounded(self, allowed: Mask) -> bool:
        """Return whether a bound on a passage restricts the policy more than `allowed` does."""
        if not self.passages:
            return False
        lower, upper = nonnegative_bounds(self.passages)
        has_upper_bound = allowed & np.isfinite(upper) & (self._process.leave > 0)
        return bool(((lower > 0) | has_upper_bound).any())

    def _arrival_rows(self, n_extras: int) -> _SideRows:
        """Return `arrival` as side rows, with the passages as extra variables after the `n_extras` others."""
        assert self.flow is not None
        n_pairs = self._process.n_pairs
        first_row = self.flow.n_balance
        rows = self.flow_rows[first_row:]
        flow_matrix = self.flow.matrix[first_row:]
        values = self.flow.values[first_row:]
        extra_columns = sparse.csr_array((len(rows), n_extras))
        matrix = sparse.hstack(
            [flow_matrix[:, :n_pairs], extra_columns, flow_matrix[:, n_pairs:]], format="csr"
        )
        return _SideRows([row.name for row in rows], rows, matrix, values, values)

    def _constraint_rows(
        self, constraints: list[Any], matrix: sparse.csr_array, constants: Floats
    ) -> tuple[_SideRows, dict[int, Limit]]:
        """Return the constraints as side rows, and by position those that are limits on a metric."""
        sides = np.array([row_sides(row) for row in constraints]).reshape(-1, 2) - constants[:, None]
        lower, upper = sides.T
        names = []
        limits = {}
        for position, row in enumerate(constraints):
            limit = None
            if row.parent_component() is self.model.component("limit") and np.shape(row.index()) == (2,):
                metric, sense = row.index()
                dense_row = matrix[[position]].toarray()[0]
                limit = self._unchanged_limit(metric, sense, dense_row, lower[position], upper[position])
            if limit is None:
                names.append(row.name)
            else:
                names.append(limit.metric)
                limits[position] = limit
        return _SideRows(names, constraints, matrix, lower, upper), limits

    def _unchanged_limit(
        self, metric: str, sense: str, dense_row: Floats, lower: float, upper: float
    ) -> Limit | None:
        """Return the limit that a row of `limit` states, or None if more than its bound has been changed."""
        amount = self._process.amounts.get(metric)
        if amount is None:
            return None
        original_row = np.pad(amount, (0, len(dense_row) - len(amount)))
        if not np.array_equal(dense_row, original_row):
            return None
        if sense == "min":
            bound = lower
            other_side = upper
        else:
            bound = upper
            other_side = lower
        if not np.isfinite(bound) or np.isfinite(other_side):
            return None
        return Limit(metric, sense, float(bound))
