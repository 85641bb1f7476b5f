"""What may be in an analyst's model, and a last check of the answer by Pyomo itself."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pyomo.environ as pyo

from lpsmdp.errors import Conflict, InfeasibleError, InputError, warn
from lpsmdp.lp.tolerances import BINDING

#: Kinds of component that are read, or that mean nothing until a row uses them.
_UNDERSTOOD = (
    *("Block", "Var", "Constraint", "Objective", "Expression", "Param", "Set", "RangeSet", "SetOf"),
    *("Suffix", "BuildAction", "BuildCheck", "BooleanVar", "Port", "Connector", "ExternalFunction"),
)
#: For the other kinds, the transformation that turns them into linear rows.
_TRANSFORMATIONS = {
    "Disjunction": "gdp.bigm",
    "Disjunct": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Complementarity": "mpec.simple_disjunction",
    "Arc": "network.expand_arcs",
    "ContinuousSet": "dae.finite_difference",
    "DerivativeVar": "dae.finite_difference",
}


def _is_live(component: Any) -> bool:
    if component.ctype.__name__ == "ContinuousSet":
        return not component.get_discretization_info()
    if not hasattr(component, "deactivate"):
        return True
    return any(part.active for part in component.values())


def _refusal(component: Any) -> str:
    kind = component.ctype.__name__
    remedy = "write it as linear constraints, or deactivate it"
    if kind == "SOSConstraint":
        return f"{component.name}: SOS constraints are not supported; write them with binary variables"
    if name := _TRANSFORMATIONS.get(kind):
        remedy = f'first apply pyo.TransformationFactory("{name}").apply_to(lp.model)'
        remedy += ', and then "gdp.bigm"' if kind == "Complementarity" else ""
    return f"{component.name}: this {kind} is not a linear row; {remedy}"


def check_components(model: Any) -> None:
    """Refuse by name whatever is not on the list."""
    components = list(model.component_objects(active=True, descend_into=pyo.Block))
    unknown = [c for c in components if c.ctype.__name__ not in _UNDERSTOOD and _is_live(c)]
    if any(c.ctype.__name__ == "Disjunction" for c in unknown):
        unknown = [c for c in unknown if c.ctype.__name__ != "Disjunct"]
    problems = list(map(_refusal, unknown))
    for suffix in (c for c in components if c.ctype is pyo.Suffix):
        if suffix.local_name in ("sosno", "ref") and len(suffix):
            problems.append(
                f"{suffix.name}: SOS constraints are not supported; write them with binary variables"
            )
        elif suffix.import_enabled() and suffix.local_name != "dual":
            warn(f"the suffix {suffix.name} is not filled; only one that is called dual is")
        elif suffix.export_enabled() and len(suffix) and not suffix.import_enabled():
            warn(f"the suffix {suffix.name} is not passed to the solver")
    if problems:
        raise InputError(problems)


def whole_numbers(variable: Any) -> bool:
    """Whether the variable's domain is a run of whole numbers, and not an interval. Refuses any other."""
    try:
        low, high, step = variable.domain.get_interval()
    except (TypeError, AttributeError, ValueError):
        step = None
    if step == 0 and variable.domain is not pyo.Any and not variable.domain.isdisjoint(pyo.Reals):
        return False
    if step == 1 and all(end is None or float(end).is_integer() for end in (low, high)):
        return True
    raise InputError(
        f"{variable.name}: its domain is neither an interval nor a run of whole numbers; use Reals, Integers "
        "or Binary with bounds, and one binary per value for a list of values"
    )


def range_of(variable: Any) -> tuple[float, float]:
    """The values that a variable may take. Raises InfeasibleError if there are none."""
    low, high = variable.bounds
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if variable.fixed:
        if (value := variable.value) is None:
            raise InputError(f"{variable.name} is fixed but has no value; give it one")
        inside = low <= value <= high and (variable.is_continuous() or value in variable.domain)
        why = None if inside else f"is fixed at {value:.10g}, outside its bounds or its domain"
        low = high = value
    else:
        why = None if low <= high else f"has the lower bound {low:.10g}, above its upper bound {high:.10g}"
    if why:
        conflicts = Conflict(variable.name, "min", low, None), Conflict(variable.name, "max", high, None)
        raise InfeasibleError(f"no policy meets the constraints: {variable.name} {why}", conflicts)
    return low, high


def broken(model: Any, sizes: Mapping[int, float], variables: list[Any]) -> Iterator[str]:
    """The rows and variables that the loaded values break. A row whose size, by id, is 0 is passed over."""

    def outside(item: Any, value: float) -> bool:
        slack = BINDING * sizes.get(id(item), max(1.0, abs(value)))
        low, high = item.lb, item.ub
        return not ((low is None or value >= low - slack) and (high is None or value <= high + slack))

    for row in model.component_data_objects(pyo.Constraint, active=True):
        if sizes.get(id(row)) != 0 and (row.has_lb() or row.has_ub()) and outside(row, pyo.value(row.body)):
            yield row.name
    for variable in variables:
        if outside(variable, variable.value) or (variable.is_integer() and variable.value % 1):
            yield variable.name
