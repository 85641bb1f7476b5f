"""A frontier's vertices as a table."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from lpsmdp.analysis.findings import Findings
from lpsmdp.report.layout import table, text
from lpsmdp.report.number_format import label
from lpsmdp.report.words import numbers_of

#: So many rows fit on a screen. frontier.csv has them all.
_MOST_VERTICES = 25


def frontier_parts(result: Findings, metric: str, curve: pd.DataFrame, complete: bool) -> Iterator[Any]:
    """Yield the metric, the cost and the price at evenly spaced vertices."""
    numbers = numbers_of(result)
    headline = f"Least cost against {label(metric)}: {len(curve)} vertices."
    if not complete:
        headline += " Time ran out, so some are missing."
    yield text(headline, "bold")

    factor, metric_header = numbers.axis(metric) if numbers.yearly else (1.0, label(metric))
    price_header = "price per point" if metric_header.endswith("%") else "price per unit"
    shown = curve.iloc[:: math.ceil(len(curve) / _MOST_VERTICES)]
    rows = []
    for value, cost, price in shown[[metric, "average_cost", "price_to_next"]].to_numpy():
        price_cell = "" if math.isnan(price) else numbers.rate(price / factor)
        rows.append((numbers.amount(value * factor, digits=5), numbers.net(cost, 4), price_cell))
    yield table([metric_header, f"cost, {numbers.unit}", price_header], rows, left=0)
    if len(shown) < len(curve):
        yield text(f"These are {len(shown)} of them, evenly spaced.", "dim")
