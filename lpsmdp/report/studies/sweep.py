"""A sweep in words and a table."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from lpsmdp.analysis.sweep import is_approximate, varied_keys
from lpsmdp.report.layout import frame_table, text
from lpsmdp.report.number_format import NumberFormat

#: The columns of costs that are shown, with their headers.
_COST_HEADERS = {"average_cost": "cost", "threshold_cost": "best threshold", "gap": "saving"}


def sweep_parts(table: pd.DataFrame) -> Iterator[Any]:
    """Yield the verdict over all the points, a row for each, and why any has no answer."""
    numbers = NumberFormat(table.attrs["time_unit"], table.attrs["currency"])
    yield text(f"{_verdict(table)} Costs: {numbers.unit}.", "bold")
    shown = table[[*varied_keys(table), "status"]].copy()
    for column, header in _COST_HEADERS.items():
        shown[header] = table[column].map(numbers.rate, na_action="ignore")
    yield from frame_table(shown)
    messages = table["message"].dropna()
    if len(messages):
        yield text(f"{len(messages)} points have no answer. The first: {messages.iloc[0]}")


def _verdict(table: pd.DataFrame) -> str:
    verdict = f"A threshold is optimal at {table['threshold_optimal'].sum()} of {len(table)} points."
    if table["relative_gap"].isna().all():
        return verdict
    best = "The best rule found" if is_approximate(table).any() else "The optimum"
    return f"{verdict} {best} saves at most {table['relative_gap'].max():.1%} over the best one."
