"""Costs that may be negative. A study words those as earnings."""

from collections.abc import Iterable

from lpsmdp.report.number_format import NumberFormat


def costs_or_earns(numbers: NumberFormat, cost: float) -> str:
    """Return a cost rate with its verb and unit, such as "costs 41 a year" or "earns 3 a year"."""
    verb = "earns" if cost < 0 else "costs"
    return f"{verb} {numbers.cost(abs(cost))}"


def cost_cell(numbers: NumberFormat, cost: float, digits: int = 3) -> str:
    """Return a cost rate for a column of costs, such as "41" or "earns 3"."""
    figure = numbers.rate(abs(cost), digits=digits)
    return f"earns {figure}" if cost < 0 else figure


def cost_axis_label(numbers: NumberFormat, costs: Iterable[float]) -> str:
    """Return the label of an axis that shows these costs."""
    label = f"cost, {numbers.unit}"
    if any(cost < 0 for cost in costs):
        label += " (below 0: earnings)"
    return label
