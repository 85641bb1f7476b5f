"""Converts Pyomo's expressions, rows and variables to coefficients and bounds."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from lpsmdp.errors import InfeasibleError, InputError
from lpsmdp.lp.pyomo.checks import has_integer_domain, range_of
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.monitor import checkpoint


@contextmanager
def unfixed(variables: Sequence[Any]) -> Iterator[None]:
    """Free the fixed `variables` for a while, so that Pyomo does not treat them as constants."""
    fixed_values = [(variable, variable.value) for variable in variables if variable.fixed]
    for variable, _ in fixed_values:
        variable.unfix()
    try:
        yield
    finally:
        for variable, value in fixed_values:
            variable.fix(value, skip_validation=True)


def _short_message(error: Exception) -> str:
    return " ".join(str(error).split())[:160]


def row_sides(row: Any) -> tuple[float, float]:
    """Return the lower and upper bound of a constraint; a missing one is infinite."""
    try:
        low = row.lb
        high = row.ub
    except (ValueError, TypeError) as error:
        cause = _short_message(error)
        raise InputError(f"{row.name} has a bound that is not a number ({cause}); correct it") from None
    if low is None:
        low = -np.inf
    if high is None:
        high = np.inf
    return low, high


def variable_bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds of `variables`. Both are the value of one that is fixed."""
    ranges = np.array([range_of(variable) for variable in variables], dtype=float).reshape(-1, 2)
    return ranges[:, 0], ranges[:, 1]


def nonnegative_bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds of frequencies or passages, whose domain may only be narrowed."""
    lower, upper = variable_bounds(variables)
    for variable in variables:
        if variable.domain is pyo.NonNegativeReals:
            continue
        if has_integer_domain(variable) or range_of(variable)[0] < 0:
            raise InputError(
                f"{variable.name} must be a real number that is not negative; restore its domain"
            )
    return lower, upper


def domains(variables: list[Any]) -> tuple[Floats, Floats, Mask]:
    """Return the lower bounds, the upper bounds and a mask of the integers, whose bounds are made whole."""
    lower, upper = variable_bounds(variables)
    is_integer = np.array([has_integer_domain(variable) for variable in variables], dtype=bool)
    lower[is_integer] = np.ceil(lower[is_integer])
    upper[is_integer] = np.floor(upper[is_integer])
    is_empty = lower > upper
    if is_empty.any():
        name = variables[np.argmax(is_empty)].name
        raise InfeasibleError(
            f"no policy meets the constraints: {name} has no whole number between its bounds"
        )
    return lower, upper, is_integer


def _linear_terms(name: str, expression: Any) -> Any:
    """Return Pyomo's standard representation. Raises InputError unless it is linear and finite."""
    try:
        terms = generate_standard_repn(expression, quadratic=False)
        is_finite = np.isfinite(np.array([terms.constant, *terms.linear_coefs], dtype=float)).all()
    except (ValueError, TypeError, ArithmeticError, AttributeError) as error:
        cause = _short_message(error)
        raise InputError(f"{name} cannot be evaluated ({cause}); give its parameters values") from None
    if terms.nonlinear_expr is not None:
        raise InputError(f"{name} is not linear; for a ratio a / b <= r write a <= r * b")
    if not is_finite:
        raise InputError(f"{name} has a coefficient that is not finite; check the numbers it is built from")
    return terms


def coefficients(
    expressions: list[tuple[str, Any]], known_variables: list[Any], other_variables: list[Any]
) -> tuple[sparse.csr_array, Floats]:
    """Return the matrix of coefficients, one row per (name, expression), and the constant terms.

    The columns are `known_variables` and then any others, which are appended to `other_variables` in the
    order in which they appear.
    """
    column_of = {id(variable): column for column, variable in enumerate(known_variables)}
    entries: list[float] = []
    columns: list[int] = []
    row_starts = [0]
    constants = []
    for name, expression in expressions:
        checkpoint(len(entries))
        terms = _linear_terms(name, expression)
        for variable in terms.linear_vars:
            if id(variable) not in column_of:
                column_of[id(variable)] = len(column_of)
                other_variables.append(variable)
        columns += [column_of[id(variable)] for variable in terms.linear_vars]
        entries += terms.linear_coefs
        row_starts.append(len(entries))
        constants.append(terms.constant)
    shape = (len(expressions), len(column_of))
    matrix = sparse.csr_array((np.array(entries, dtype=float), columns, row_starts), shape)
    matrix.eliminate_zeros()
    return matrix, np.array(constants, dtype=float)
