"""Reads the length of a forecast or of a budget period."""

import math

from lpsmdp.errors import InputError
from lpsmdp.io.quantities import TIME
from lpsmdp.io.units import days_in
from lpsmdp.solvers.models.base import Model

#: A longer forecast would take minutes, and say no more than the long-run cost does.
_MOST_INSPECTIONS = 5000


def default_period(model: Model) -> float:
    """Return a year, or 12 inspections if the unit of time is not known."""
    days = days_in(model.units.time_unit)
    return 365.25 / days if days else 12 * model.step


def read_period(model: Model, period: float | str | None, key: str) -> float:
    """Return a length of time in the model's unit. `key` names the option in an error."""
    if period is None:
        return default_period(model)
    try:
        length = model.units.read(period, TIME) if isinstance(period, str) else float(period)
    except (ValueError, TypeError) as error:
        raise InputError(f"{key}: {error}", model.source) from None
    if not 0 < length < math.inf:
        raise InputError(f"{key}: {period} is not a positive time; give one such as 365 or '6 months'")
    return length


def read_horizon(model: Model, horizon: float | str | None) -> float:
    """Return the length of a forecast."""
    length = read_period(model, horizon, "horizon")
    if length > _MOST_INSPECTIONS * model.step:
        raise InputError(
            f"horizon: {length:g} is more than {_MOST_INSPECTIONS:,} inspections; give a shorter one"
        )
    return length
