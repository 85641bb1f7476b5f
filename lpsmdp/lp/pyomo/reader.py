"""Reads a Pyomo model, with whatever the analyst has done to it, back into matrices."""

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

_FLOW_ROWS = ("balance", "sum_after", "total_time", "arrival")


@dataclass(frozen=True)
class Reading:
    statement: Statement
    #: The Pyomo constraint or variable behind each side row; None for several frequencies held at zero.
    sources: list[Any]
    #: The variable behind each extra column.
    variables: list[Any]


@dataclass(frozen=True)
class _Rows:
    """Rows over the frequencies and then the extra variables."""

    names: list[str]
    sources: list[Any]
    matrix: sparse.csr_array
    lower: Floats
    upper: Floats


def _all(model: Any, name: str) -> list[Any]:
    component = model.component(name)
    return [] if component is None else list(component.values())


class Reader:
    """Holds the parts of a model that lpsmdp made, and reads the rest on demand.

    `allowed` has the pairs that were open when it was built. A model that is not `full` has no flow rows.
    """

    def __init__(self, model: Any, process: SMDP, allowed: Mask, full: bool) -> None:
        self.model, self._process, self._allowed = model, process, allowed
        self.frequencies = _all(model, "frequency")
        self.passages = _all(model, "passage") if full and model.component("arrival") is not None else []
        self.sums = _all(model, "after") if full and model.component("sum_after") is not None else []
        self.totals = [] if full else _all(model, "long_run_rate")
        self.flow_rows = [row for name in _FLOW_ROWS for row in _all(model, name)] if full else []
        self._expressions = [row.expr for row in self.flow_rows]
        self.flow: Flow | None = None
        if full:
            variables = self.frequencies + self.passages + self.sums
            with unfixed(variables):
                matrix, _ = coefficients([(row.name, row.body) for row in self.flow_rows], variables, [])
            values = np.array([row.ub if row.equality else np.nan for row in self.flow_rows], dtype=float)
            self.flow = Flow(matrix, values, len(_all(model, "balance")) + len(self.sums), len(self.sums))

    def read(self, typical: Floats) -> Reading:
        check_components(self.model)
        constraints, objective = self._constraints(), self._objective()
        n, variables = self._process.n_pairs, list[Any]()
        with unfixed(self.frequencies):
            expressions = [(objective.name, objective.expr), *((row.name, row.body) for row in constraints)]
            matrix, constants = coefficients(expressions, self.frequencies + self.totals, variables)
        matrix = self._without_totals(matrix)
        self._check_variables(variables)
        allowed, bounds = self._frequency_bounds(matrix.shape[1])
        sides = np.array([row_sides(row) for row in constraints]).reshape(-1, 2) - constants[1:, None]
        limits = self._limits(constraints, matrix[1:], sides)
        names = [limits[i].metric if i in limits else row.name for i, row in enumerate(constraints)]
        blocks = [_Rows(names, constraints, matrix[1:], *sides.T), bounds]
        if self._passages_matter(allowed):
            blocks.append(self._arrivals(len(variables)))
            variables += self.passages
        for block in blocks:
            block.matrix.resize((len(block.names), n + len(variables)))
        rows = sparse.vstack([block.matrix for block in blocks], format="csr")
        sign = 1.0 if objective.sense == pyo.minimize else -1.0
        cost = np.pad(sign * matrix[[0]].toarray()[0], (0, rows.shape[1] - matrix.shape[1]))
        program = Program(
            self._process,
            cost[:n],
            allowed,
            tuple(name for block in blocks for name in block.names),
            rows[:, :n],
            np.concatenate([block.lower for block in blocks]),
            np.concatenate([block.upper for block in blocks]),
            Extras(rows[:, n:], cost[n:], *domains(variables)),
            typical,
            sign * constants[0],
        )
        return Reading(Statement(program, limits, sign), [s for b in blocks for s in b.sources], variables)

    def _constraints(self) -> list[Any]:
        """The analyst's active rows, and the limits."""
        active = list(self.model.component_data_objects(pyo.Constraint, active=True))
        present = set(map(id, active))
        for row, expression in zip(self.flow_rows, self._expressions, strict=True):
            if id(row) not in present or row.expr is not expression:
                raise InputError(
                    f"{row.name} was changed or deactivated, so frequencies would no longer describe a "
                    "policy; restore it, or hand lp.model to a solver yourself"
                )
        own = set(map(id, self.flow_rows))
        return [row for row in active if id(row) not in own and row_sides(row) != (-np.inf, np.inf)]

    def _objective(self) -> Any:
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"the model has {len(objectives)} active objectives; keep one "
                "(m.objective.deactivate() retires the built-in one)"
            )
        return objectives[0]

    def _without_totals(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Each long-run rate that stands as one variable, written out over the frequencies."""
        n, k = self._process.n_pairs, len(self.totals)
        if touched := [v.name for v in self.totals if v.fixed or v.bounds != (None, None) or v.is_integer()]:
            raise InputError(f"{touched[0]} only stands for a sum; write a constraint on `rate` instead")
        over_pairs = matrix[:, :n]
        for j, amount in enumerate(self._process.amounts.values() if k else ()):
            if (weights := matrix[:, [n + j]]).nnz:
                over_pairs = over_pairs + weights @ sparse.csr_array(amount[None])
        return sparse.hstack([over_pairs, matrix[:, n + k :]], format="csr") if k else matrix

    def _check_variables(self, variables: list[Any]) -> None:
        if self.frequencies[0].model() is not self.model:
            raise InputError("frequency was deleted or replaced; build the model again")
        if set(map(id, variables)) & set(map(id, self.passages)):
            raise InputError(
                "passage only routes the start state to its class; write constraints on frequency"
            )
        sums = set(map(id, self.sums))
        if any(id(v) in sums for v in variables) or any(
            v.fixed or v.bounds != (0, None) or v.is_integer() for v in self.sums
        ):
            raise InputError("after only stands for a sum of frequencies; write constraints on frequency")
        for variable in variables:
            # A variable outlives its model, and is then part of nothing.
            if variable.parent_component() is None or variable.model() is not self.model:
                raise InputError(
                    f"a row or the objective uses {variable.name}, which belongs to another model or to "
                    "none; write it with the variables of lp.model"
                )
        for component in self.model.component_objects(pyo.Var, active=True):
            if component is not self.frequencies[0].parent_component():
                for variable in component.values():
                    range_of(variable)

    def _frequency_bounds(self, width: int) -> tuple[Mask, _Rows]:
        """The pairs that are not barred, and a row for every other bound on a frequency."""
        process, x = self._process, self.frequencies
        low, high = nonnegative_bounds(x)
        zero = high == 0
        if process.unichain:
            bars = zero
        else:
            # A frequency of zero still lets a pair be used in passing, unless its passage is shut too.
            shut = nonnegative_bounds(self.passages)[1] == 0 if self.passages else ~self._allowed
            bars = shut & (zero | (process.end_components_of(self._allowed | ~zero) < 0))
        allowed = without(process, np.ones(len(x), dtype=bool), bars)
        held = allowed & zero if not process.unichain else np.zeros(len(x), dtype=bool)
        single = np.flatnonzero(allowed & ~held & ((low > 0) | np.isfinite(high)))
        matrix = sparse.csr_array(
            (np.ones(len(single)), (np.arange(len(single)), single)), (len(single), width)
        )
        names, sources = [x[j].name for j in single], [x[j] for j in single]
        lower, upper = np.where(low > 0, low, -np.inf)[single], high[single]
        if held.any():
            row = sparse.csr_array(np.pad(held * 1.0, (0, width - len(x)))[None])
            matrix = sparse.vstack([matrix, row], format="csr")
            names, sources = (
                [*names, x[held.argmax()].name if held.sum() == 1 else "frequency"],
                [*sources, None],
            )
            lower, upper = np.r_[lower, -np.inf], np.r_[upper, 0.0]
        return allowed, _Rows(names, sources, matrix, lower, upper)

    def _passages_matter(self, allowed: Mask) -> bool:
        """Whether a bound on a passage says more than the bars do."""
        if not self.passages:
            return False
        low, high = nonnegative_bounds(self.passages)
        return bool(((low > 0) | (allowed & np.isfinite(high) & (self._process.leave > 0))).any())

    def _arrivals(self, extras: int) -> _Rows:
        """The rows that route the start state, as side rows with the passages as extra variables."""
        assert self.flow is not None
        n, first = self._process.n_pairs, self.flow.n_balance
        rows, matrix, values = self.flow_rows[first:], self.flow.matrix[first:], self.flow.values[first:]
        parts = [matrix[:, :n], sparse.csr_array((len(rows), extras)), matrix[:, n:]]
        return _Rows([row.name for row in rows], rows, sparse.hstack(parts, format="csr"), values, values)

    def _limits(self, constraints: list[Any], matrix: sparse.csr_array, sides: Floats) -> dict[int, Limit]:
        """The rows of `limit` that still say what they were built to say."""
        limits = {}
        for i, row in enumerate(constraints):
            if row.parent_component() is self.model.component("limit") and np.shape(row.index()) == (2,):
                metric, sense = row.index()
                amount, (bound, other) = (
                    self._process.amounts.get(metric),
                    sides[i][:: 1 if sense == "min" else -1],
                )
                written = matrix[[i]].toarray()[0]
                same = amount is not None and np.array_equal(
                    written, np.pad(amount, (0, len(written) - len(amount)))
                )
                if same and np.isfinite(bound) and not np.isfinite(other):
                    limits[i] = Limit(metric, sense, float(bound))
        return limits
