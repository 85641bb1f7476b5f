"""Reads a Pyomo model, with whatever the analyst has done to it, back into matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from ..errors import InputError
from ..smdp.arrays import Floats
from ..smdp.process import Process
from .program import Extras, Program
from .restating import without

_FLOW_ROWS = ("balance", "total_time", "arrival")


@dataclass(frozen=True)
class Flow:
    """The model's own rows, matrix [x, passages] = values: the balance rows first."""

    matrix: sparse.csr_array
    values: Floats
    n_balance: int


@dataclass(frozen=True)
class Reading:
    program: Program
    #: The Pyomo constraint behind each side row, or None for a bound put on a frequency.
    constraints: list[Any]
    variables: list[Any]
    #: -1 when the analyst maximises: the program always minimises.
    sign: float


def _flow_rows(model: Any) -> list[Any]:
    return [
        row for name in _FLOW_ROWS if (rows := model.component(name)) is not None for row in rows.values()
    ]


class Reader:
    """Holds the flow rows of a freshly built model, and reads the rest on demand."""

    def __init__(self, model: Any, process: Process) -> None:
        self._model, self._process = model, process
        self._x = list(model.frequency.values())
        self._passages = list(model.passage.values()) if model.component("passage") is not None else []
        self._own = [(row, row.expr) for row in _flow_rows(model)]
        variables = self._x + self._passages
        fixed = [v for v in variables if v.fixed]
        for variable in fixed:
            variable.unfix()
        column = {id(v): j for j, v in enumerate(variables)}
        matrix, _ = _matrix([(row.name, row.body) for row, _ in self._own], column, [])
        for variable in fixed:
            variable.fix()
        self.flow = Flow(matrix, np.array([row.ub for row, _ in self._own], dtype=float), len(model.balance))

    def read(self, typical: Floats) -> Reading:
        model, n = self._model, self._process.n_pairs
        active = list(model.component_data_objects(pyo.Constraint, active=True))
        present = {id(row) for row in active}
        for row, expression in self._own:
            if id(row) not in present or row.expr is not expression:
                raise InputError(
                    f"{row.name} was changed or deactivated, so frequencies would no longer describe a "
                    "policy; "
                    "restore it, or hand lp.model to a solver yourself"
                )
        own = {id(row) for row, _ in self._own}
        constraints = [row for row in active if id(row) not in own and (row.has_lb() or row.has_ub())]
        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"the model has {len(objectives)} active objectives; keep one "
                "(m.objective.deactivate() retires the built-in one)"
            )
        if next(model.component_data_objects(pyo.SOSConstraint, active=True), None) is not None:
            raise InputError("SOS constraints are not supported; write them with binary variables")

        column = {id(v): j for j, v in enumerate(self._x)}
        variables: list[Any] = []
        expressions = [(objectives[0].name, objectives[0].expr)] + [
            (row.name, row.body) for row in constraints
        ]
        fixed = [v for v in self._x if v.fixed]
        for variable in fixed:
            variable.unfix()
        try:
            matrix, constants = _matrix(expressions, column, variables)
        finally:
            for variable in fixed:
                variable.fix()
        if {id(v) for v in variables} & {id(v) for v in self._passages}:
            raise InputError(
                "passage only routes the start state to its class; write constraints on frequency"
            )

        low, high = _bounds(self._x)
        allowed = without(self._process, np.ones(n, dtype=bool), high == 0)
        bounded = np.flatnonzero(allowed & ((low > 0) | np.isfinite(high)))
        singles = sparse.csr_array(
            (np.ones(len(bounded)), (np.arange(len(bounded)), bounded)), shape=(len(bounded), matrix.shape[1])
        )
        rows = sparse.vstack([matrix[1:], singles], format="csr")
        lower = np.array([row.lb if row.has_lb() else -np.inf for row in constraints]) - constants[1:]
        upper = np.array([row.ub if row.has_ub() else np.inf for row in constraints]) - constants[1:]
        sign = 1.0 if objectives[0].sense == pyo.minimize else -1.0
        cost = sign * matrix[[0]].toarray()[0]
        integer = np.array([not v.is_continuous() for v in variables], dtype=bool)
        program = Program(
            self._process,
            cost[:n],
            allowed,
            tuple([self._name(row) for row in constraints] + [self._x[j].name for j in bounded]),
            rows[:, :n],
            np.r_[lower, np.where(low > 0, low, -np.inf)[bounded]],
            np.r_[upper, high[bounded]],
            Extras(rows[:, n:], cost[n:], *_bounds(variables), integer),
            typical,
            sign * constants[0],
        )
        return Reading(program, constraints + [None] * len(bounded), variables, sign)

    def _name(self, row: Any) -> str:
        return row.index()[0] if row.parent_component() is self._model.component("limit") else row.name


def _bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    pairs = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
    lower = np.array([-np.inf if low is None else low for low, _ in pairs], dtype=float)
    return lower, np.array([np.inf if high is None else high for _, high in pairs], dtype=float)


def _matrix(
    expressions: list[tuple[str, Any]], column: dict[int, int], met: list[Any]
) -> tuple[sparse.csr_array, Floats]:
    """Coefficients and constants. A variable not yet in `column` is added to it and to `met`."""
    data: list[float] = []
    indices: list[int] = []
    starts, constants = [0], []
    for name, expression in expressions:
        terms = generate_standard_repn(expression, quadratic=False)
        if terms.nonlinear_expr is not None:
            raise InputError(f"{name} is not linear; for a ratio a / b <= r write a <= r * b")
        if not np.isfinite([terms.constant, *terms.linear_coefs]).all():
            raise InputError(
                f"{name} has a coefficient that is not finite; check the numbers it is built from"
            )
        for variable in terms.linear_vars:
            if id(variable) not in column:
                column[id(variable)] = len(column)
                met.append(variable)
        indices += [column[id(variable)] for variable in terms.linear_vars]
        data += terms.linear_coefs
        starts.append(len(data))
        constants.append(terms.constant)
    matrix = sparse.csr_array(
        (np.array(data, dtype=float), indices, starts), shape=(len(expressions), len(column))
    )
    return matrix, np.array(constants, dtype=float)
