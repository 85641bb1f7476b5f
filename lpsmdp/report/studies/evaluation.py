"""The user's own policy against the best one, in words and tables."""

from collections.abc import Iterator
from typing import Any

from lpsmdp.analysis.findings import Findings
from lpsmdp.report import sections
from lpsmdp.report.layout import heading, table, text
from lpsmdp.report.notes import broken_limit_names, limit_name
from lpsmdp.report.number_format import NumberFormat, label
from lpsmdp.report.words import numbers_of, present_value_words
from lpsmdp.solvers.records import Optimum, PolicyComparison

#: The largest few losses show where a policy goes wrong. losses.csv has them all.
_MOST_LOSSES = 8


def evaluation_parts(comparison: PolicyComparison, best: Findings) -> Iterator[Any]:
    """Yield a policy's cost and metrics beside the best one's, and where it loses."""
    numbers = numbers_of(best)
    value = comparison.value
    optimum = best.optimum
    yield text(_headline(comparison, optimum, numbers), "bold")
    if value.standard_error is not None:
        yield text(f"That is simulated, with a standard error of {numbers.rate(value.standard_error, 2)}.")
    if value.present_value is not None:
        yield text(present_value_words(best, value.present_value))
    broken = broken_limit_names(comparison)
    if broken:
        yield text(f"It breaks: {', '.join(broken)}.")
    if comparison.doubtful_limits:
        doubtful = ", ".join(map(limit_name, comparison.doubtful_limits))
        yield text(f"The simulation cannot tell whether it meets: {doubtful}.")
    rows = []
    for metric in sections.shown_metrics(best):
        own_rate = _metric_cell(numbers, metric, value.metrics[metric])
        best_rate = _metric_cell(numbers, metric, optimum.value.metrics[metric])
        rows.append((label(metric), own_rate, best_rate))
    yield table(["Metric", "this policy", "best"], rows)
    if not comparison.ties and comparison.losses is not None:
        yield heading(f"Where it loses, {numbers.unit}")
        yield sections.losses(best, comparison.losses, comparison.gap, _MOST_LOSSES)


def _metric_cell(numbers: NumberFormat, metric: str, rate: float) -> str:
    if metric == "cost" and rate < 0:
        return f"earns {numbers.metric(metric, -rate)}"
    return numbers.metric(metric, rate)


def _headline(comparison: PolicyComparison, optimum: Optimum, numbers: NumberFormat) -> str:
    if optimum.proved:
        name = "the optimum"
    elif optimum.stopped:
        name = "the best policy found in time"
    else:
        name = "the best rule found"
    cost = comparison.value.cost
    gap = numbers.gap(comparison.gap, max(cost, optimum.cost))
    excess = comparison.gap
    if cost < 0:
        excess = -excess  # Of two policies that earn, the dearer earns less.
    if comparison.ties:
        versus = "the same as"
    elif excess > 0:
        versus = f"{gap} more than"
    else:
        versus = f"{gap} less than"
    best = numbers.rate(abs(optimum.cost))
    if optimum.cost < 0:
        best = f"which earns {best}"
    elif cost < 0:
        best = f"which costs {best}"
    return f"This policy {numbers.costs(cost)}: {versus} {name}, {best}."
