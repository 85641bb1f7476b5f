"""A simulation in words and tables."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from lpsmdp.report import sections
from lpsmdp.report.layout import heading, table, text
from lpsmdp.report.number_format import NumberFormat, label
from lpsmdp.solvers.records import SimulatedValue


def simulation_parts(value: SimulatedValue, seed: int, numbers: NumberFormat) -> Iterator[Any]:
    """Yield the simulated rates beside any exact ones, and the spread of spend over budget periods."""
    yield text(_headline(value, numbers), "bold")
    if value.present_value is None:
        runs = "independent cycles"
    else:
        runs = "histories"
        present_value = numbers.money(abs(value.present_value))
        if value.present_value < 0:
            present_value += " of earnings"
        yield text(f"Present value {present_value}; the rates are the level ones of the same value.")
    yield text(f"{value.cycles:,} {runs}, seed {seed}", "dim")
    yield _metric_table(value, numbers)
    if value.period_spend["mean"] is not None:
        yield from _period_spend(value.period_spend, numbers)


def _has_exact_rates(value: SimulatedValue) -> bool:
    return not math.isnan(value.exact_metrics["cost"])


def _headline(value: SimulatedValue, numbers: NumberFormat) -> str:
    cost = value.metrics["cost"]
    if cost < 0:
        headline = f"In simulation the fleet {numbers.costs(cost)}"
    else:
        headline = f"Simulated cost {numbers.cost(cost)}"
    if "cost" in value.unreliable:
        headline += ", unreliable"
    else:
        headline += f", standard error {numbers.rate(value.standard_errors['cost'], 2)}"
    if _has_exact_rates(value):
        headline += f"; exact {numbers.net(value.exact_metrics['cost'])}"
    return f"{headline}."


def _metric_table(value: SimulatedValue, numbers: NumberFormat) -> Any:
    has_exact = _has_exact_rates(value)
    rows = []
    for name in sections.fleet_metrics(value.metrics):
        factor, words = numbers.axis(name) if numbers.yearly else (1.0, label(name))
        simulated = _rate_cell(name, value.metrics[name] * factor, numbers)
        if name in value.unreliable:
            error = "unreliable"
        elif name in value.standard_errors:
            error = numbers.amount(value.standard_errors[name] * factor, 2)
        else:
            error = ""
        exact = ""
        if has_exact:
            exact = _rate_cell(name, value.exact_metrics[name] * factor, numbers)
        rows.append((words, simulated, error, exact))
    return table(["Metric", "simulated", "standard error", "exact" if has_exact else ""], rows)


def _rate_cell(metric: str, rate: float, numbers: NumberFormat) -> str:
    if metric == "cost" and rate < 0:
        return f"earns {numbers.amount(-rate, digits=4)}"
    return numbers.amount(rate, digits=4)


def _period_spend(spend: Mapping[str, Any], numbers: NumberFormat) -> Iterator[Any]:
    length = numbers.time(spend["period"])
    period = "a year" if length == "year" else f"a budget period of {length}"
    yield heading(f"Spend in {period}, over {spend['periods']:,} periods")
    figures = [numbers.amount(spend[key]) for key in ("mean", "sd", "p05", "p50", "p95")]
    yield table(["mean", "sd", "5%", "median", "95%"], [figures], left=0)
    share_over = spend["share_over_budget"]
    if share_over is not None:
        yield text(f"A budget holds only on average: {share_over:.0%} of periods go over it.")
