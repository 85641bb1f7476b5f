"""Pyomo's expressions, rows and variables as numbers."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from lpsmdp.errors import InfeasibleError, InputError
from lpsmdp.lp.pyomo.checks import range_of, whole_numbers
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.monitor import checkpoint


@contextmanager
def unfixed(variables: Sequence[Any]) -> Iterator[None]:
    fixed = [(v, v.value) for v in variables if v.fixed]
    for variable, _ in fixed:
        variable.unfix()
    try:
        yield
    finally:
        for variable, value in fixed:
            variable.fix(value, skip_validation=True)


def row_sides(row: Any) -> tuple[float, float]:
    try:
        low, high = row.lb, row.ub
    except (ValueError, TypeError) as error:
        cause = " ".join(str(error).split())[:160]
        raise InputError(f"{row.name} has a bound that is not a number ({cause}); correct it") from None
    return -np.inf if low is None else low, np.inf if high is None else high


def nonnegative_bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    """The bounds of frequencies or passages, whose domain may only be narrowed."""
    low, high = np.array([range_of(v) for v in variables], dtype=float).T
    for variable in variables:
        if variable.domain is not pyo.NonNegativeReals and (
            whole_numbers(variable) or range_of(variable)[0] < 0
        ):
            raise InputError(
                f"{variable.name} must be a real number that is not negative; restore its domain"
            )
    return low, high


def domains(variables: list[Any]) -> tuple[Floats, Floats, Mask]:
    low, high = np.array([range_of(v) for v in variables], dtype=float).reshape(-1, 2).T
    integer = np.array([whole_numbers(v) for v in variables], dtype=bool)
    low[integer], high[integer] = np.ceil(low[integer]), np.floor(high[integer])
    if (low > high).any():
        name = variables[np.argmax(low > high)].name
        raise InfeasibleError(
            f"no policy meets the constraints: {name} has no whole number between its bounds"
        )
    return low, high, integer


def coefficients(
    expressions: list[tuple[str, Any]], known: list[Any], met: list[Any]
) -> tuple[sparse.csr_array, Floats]:
    """Coefficients and constants. Columns are the `known` variables, then any others, added to `met`."""
    column = {id(v): j for j, v in enumerate(known)}
    data: list[float] = []
    indices: list[int] = []
    starts, constants = [0], []
    for name, expression in expressions:
        checkpoint(len(data))
        try:
            terms = generate_standard_repn(expression, quadratic=False)
            finite = np.isfinite(np.array([terms.constant, *terms.linear_coefs], dtype=float)).all()
        except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
            cause = " ".join(str(error).split())[:160]
            raise InputError(f"{name} cannot be evaluated ({cause}); give its parameters values") from None
        if terms.nonlinear_expr is not None:
            raise InputError(f"{name} is not linear; for a ratio a / b <= r write a <= r * b")
        if not finite:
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
    matrix = sparse.csr_array((np.array(data, dtype=float), indices, starts), (len(expressions), len(column)))
    matrix.eliminate_zeros()
    return matrix, np.array(constants, dtype=float)
