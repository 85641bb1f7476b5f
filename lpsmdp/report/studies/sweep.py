"""A sweep in words and a table."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from lpsmdp.analysis.sweep import cheapest_points, is_approximate, is_too_close_to_tell, varied_keys
from lpsmdp.errors import listing
from lpsmdp.report.layout import frame_table, heading, text
from lpsmdp.report.number_format import NumberFormat

#: Costs that differ by a little would look the same with the usual three digits.
_DIGITS = 4
#: A smaller saving would be rounded to 0.0%.
_LEAST_SHARE = 0.001


def sweep_parts(table: pd.DataFrame) -> Iterator[Any]:
    """Yield the verdict on thresholds, the cheapest point, a row for each point, and any breakpoints."""
    numbers = NumberFormat(table.attrs["time_unit"], table.attrs["currency"])
    yield text(_verdict(table), "bold")
    yield from map(text, _cheapest_point(table, numbers))
    yield heading(f"Costs, {numbers.unit}")
    yield from frame_table(_shown_table(table, numbers))
    if is_too_close_to_tell(table).any():
        yield text("Too close: the two costs are simulated, and cannot be told apart.", "dim")
    messages = table["message"].dropna()
    if len(messages):
        yield text(f"No policy at {len(messages)} of {len(table)} points. At the first: {messages.iloc[0]}")
    if "stretches" in table.attrs:
        yield heading("The best threshold: work when L or more units have failed")
        yield from map(text, table.attrs["stretches"])


def _verdict(table: pd.DataFrame) -> str:
    optimal = table["threshold_optimal"]
    n_open = (optimal.isna() & table["average_cost"].notna()).sum()
    verdict = f"A threshold is optimal at {optimal.sum()} of {len(table)} points"
    if n_open:
        verdict += f", and may be at {n_open} more"
    largest_saving = table["relative_gap"][~is_too_close_to_tell(table)].astype(float).max()
    if not largest_saving > 0:
        return f"{verdict}."
    best = "The best rule found" if is_approximate(table).any() else "The optimum"
    return f"{verdict}. {best} saves at most {max(largest_saving, _LEAST_SHARE):.1%} over the best threshold."


def _cheapest_point(table: pd.DataFrame, numbers: NumberFormat) -> Iterator[str]:
    """Yield the sentences that name the cheapest point, and the points that may be as cheap."""
    cheapest = cheapest_points(table)
    if cheapest.empty or len(table) == 1:
        return
    first, *others = (_point_words(point) for point in cheapest[varied_keys(table)].to_dict("records"))
    yield f"The cheapest point is {first}, which {numbers.costs(cheapest['average_cost'].iloc[0])}."
    if not others:
        return
    if "standard_error" in cheapest and (cheapest["standard_error"] > 0).any():
        yield f"The costs are simulated, and it cannot be told apart from {listing(others, 3)}."
    else:
        yield f"It ties with {listing(others, 3)}."


def _point_words(point: dict[Any, Any]) -> str:
    return " and ".join(f"{key} = {_value_words(value)}" for key, value in point.items())


def _value_words(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _shown_table(table: pd.DataFrame, numbers: NumberFormat) -> pd.DataFrame:
    def cell(cost: float) -> str:
        return "" if math.isnan(cost) else numbers.net(cost, _DIGITS)

    shown = table[[*varied_keys(table), "status"]].copy()
    shown["cost"] = table["average_cost"].astype(float).map(cell)
    shown["threshold"] = table["threshold_cost"].astype(float).map(cell)
    shown["L"] = table["threshold_level"]
    savings = table["gap"].map(numbers.rate, na_action="ignore").astype(object)
    shown["saving"] = savings.mask(is_too_close_to_tell(table), "too close")
    return shown
