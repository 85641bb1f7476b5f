"""What the other studies show: advice, sensitivity, a policy's cost and a simulation."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from lpsmdp.analysis.advice import TodaysAdvice
from lpsmdp.analysis.findings import Findings
from lpsmdp.analysis.sensitivity import Uncertainty
from lpsmdp.errors import listing
from lpsmdp.report import sections
from lpsmdp.report.layout import heading, table, text
from lpsmdp.report.notes import broken_limit_names, note_sentences
from lpsmdp.report.number_format import NumberFormat, label, percent_of
from lpsmdp.report.words import forecast_words, numbers_of, present_value_words, threshold_words
from lpsmdp.solvers.records import PolicyComparison, SimulatedValue

_ALTERNATIVES, _INPUTS, _LOSSES, _NAMED, _VERTICES = 8, 15, 8, 40, 25


def advice_parts(advice: TodaysAdvice, numbers: NumberFormat) -> Iterator[Any]:
    nothing = ", and order nothing" if advice.order == 0 else ""
    yield text(f"Today: {advice.action}{nothing}.", "bold")
    counts = (f"{count} {name.replace('_', ' ')}" for name, count in advice.state.items() if count)
    yield text(
        f"State {advice.state['state']}."
        if list(advice.state) == ["state"]
        else f"Found: {listing(counts, 12)}."
    )
    if len(advice.probabilities) > 1:
        mix = " or ".join(f"{action} ({chance:.0%})" for action, chance in advice.probabilities.items())
        yield text(f"To keep to the limits on average, the policy tosses a coin here: {mix}.")
    if advice.units is not None and len(advice.units):
        yield heading("Units to treat")
        for key, units in advice.units.groupby([c for c in advice.units if c != "unit"], sort=False)["unit"]:
            yield text(f"  {key[-1]} {' '.join(map(str, key[:-1]))}: {listing(units, _NAMED)}")
    if len(advice.alternatives):
        yield heading("What else would cost" + (", at the limits' prices" if advice.at_prices else ""))
        shown = advice.alternatives.head(_ALTERNATIVES).itertuples(index=False)
        rows = ((action, numbers.money(extra, 4) if math.isfinite(extra) else "-") for action, extra in shown)
        yield table(["Instead", "Extra cost"], rows)
        if (more := len(advice.alternatives) - _ALTERNATIVES) > 0:
            yield text(f"... and {more:,} dearer ones, which --json lists", "dim")
    ahead = advice.forecast
    yield heading(f"The coming {numbers.time(ahead.horizon)}")
    yield text(f"E{forecast_words(numbers, ahead)[1:]}.")
    yield from map(text, note_sentences(advice.notes))


def _uncertainty(result: Findings, found: Uncertainty) -> Iterator[str]:
    numbers = numbers_of(result)
    yield (
        f"The best cost is between {numbers.rate(found.cost_low)} and {numbers.cost(found.cost_high)}, with "
        f"95% "
        f"confidence."
    )
    if not math.isnan(regret := found.expected_regret):
        loss = numbers.cost(regret, 3) + percent_of(regret, result.optimum.cost + regret)
        yield f"For not knowing the true rates, expect today's policy to lose {loss}."
    claim = {True: "A threshold is optimal", False: "No threshold is optimal"}.get(result.threshold_optimal)  # type: ignore[arg-type]
    yield (
        f"{claim or 'The verdict on thresholds stays open'} in {found.verdict_holds:.0%} of {found.draws:,} "
        f"draws."
    )
    if result.best_threshold:
        yield f"The best threshold is the same ({threshold_words(result)}) in {found.same_threshold:.0%}."
    if found.breaks_limit:
        yield f"Today's policy breaks a limit in {found.breaks_limit:.0%}."


def sensitivity_parts(
    result: Findings, inputs: pd.DataFrame, uncertainty: Uncertainty | None, notes: Sequence[str]
) -> Iterator[Any]:
    numbers, cost, regret = (
        numbers_of(result),
        result.optimum.cost,
        inputs[["regret_low", "regret_high"]].max(axis=1),
    )
    yield text(f"The cost, {numbers.cost(cost)}, moves most with {listing(inputs['input'].head(3))}.", "bold")
    if regret.max() > 0:
        loss = numbers.cost(regret.max(), 3) + percent_of(regret.max(), cost + regret.max())
        yield text(
            f"With one input off by a quarter, today's policy loses at most {loss}, for "
            f"{inputs['input'][regret.idxmax()]}."
        )
    elif regret.max() == 0:
        which = "any one input" + (" that has figures" if inputs["message"].notna().any() else "")
        best = "the best found" if result.optimum.approximate else "the best"
        yield text(f"With {which} off by a quarter, today's policy is still {best}.")

    def change(value: float) -> str:
        return (
            "-"
            if math.isnan(value)
            else "+" * (value > 0) + numbers.rate(value, 3)
            if abs(value) > 1e-9 * abs(cost)
            else "0"
        )

    yield heading(f"With an input a quarter lower or higher, {numbers.unit}")
    rows = (
        (
            row.input,
            change(row.cost_low - cost),
            change(row.cost_high - cost),
            change(lost).lstrip("+") + "!" * row.breaks_limit,
        )
        for row, lost in zip(inputs.head(_INPUTS).itertuples(), regret, strict=False)
    )
    yield table(["Input", "Cost if lower", "Cost if higher", "Policy loses"], rows)
    if len(inputs) > _INPUTS:
        yield text(f"... and {len(inputs) - _INPUTS} that matter less", "dim")
    if inputs["breaks_limit"].any():
        yield text("! Today's policy would break a limit. Its loss is at the limits' prices.", "dim")
    yield from (
        text(f"- {name}, {why}", "dim") for name, why in inputs[["input", "message"]].dropna().to_numpy()[:5]
    )
    if uncertainty:
        yield heading("What the records leave in doubt")
        yield from map(text, _uncertainty(result, uncertainty))
    yield from map(text, notes)


def evaluation_parts(comparison: PolicyComparison, best: Findings) -> Iterator[Any]:
    """Yield a policy's cost and metrics beside the best one's, and where it loses."""
    numbers = numbers_of(best)
    value = comparison.value
    optimum = best.optimum
    if optimum.proved:
        name = "the optimum"
    elif optimum.stopped:
        name = "the best policy found in time"
    else:
        name = "the best rule found"
    size = numbers.gap(comparison.gap, max(value.cost, optimum.cost))
    if comparison.ties:
        versus = "the same as"
    elif comparison.gap > 0:
        versus = f"{size} more than"
    else:
        versus = f"{size} less than"
    yield text(
        f"This policy costs {numbers.cost(value.cost)}: {versus} {name}, {numbers.rate(optimum.cost)}.",
        "bold",
    )
    if value.standard_error is not None:
        yield text(f"That is simulated, with a standard error of {numbers.rate(value.standard_error, 2)}.")
    if value.present_value is not None:
        yield text(present_value_words(best, value.present_value))
    broken = broken_limit_names(comparison)
    if broken:
        yield text(f"It breaks: {', '.join(broken)}.")
    rows = (
        (
            label(metric),
            numbers.metric(metric, value.metrics[metric]),
            numbers.metric(metric, optimum.value.metrics[metric]),
        )
        for metric in sections.shown_metrics(best)
    )
    yield table(["Metric", "this policy", "best"], rows)
    if not comparison.ties and comparison.losses is not None:
        yield heading(f"Where it loses, {numbers.unit}")
        yield sections.losses(best, comparison.losses, comparison.gap, _LOSSES)


def frontier_parts(result: Findings, metric: str, curve: pd.DataFrame, complete: bool) -> Iterator[Any]:
    numbers, missing = numbers_of(result), "" if complete else " Time ran out, so some are missing."
    factor, words = numbers.axis(metric) if numbers.yearly else (1.0, label(metric))
    yield text(f"Least cost against {label(metric)}: {len(curve)} vertices.{missing}", "bold")
    shown = curve.iloc[:: math.ceil(len(curve) / _VERTICES)]
    rows = (
        (
            numbers.amount(value * factor, digits=5),
            numbers.rate(cost, digits=4),
            "" if math.isnan(price) else numbers.rate(price / factor),
        )
        for value, cost, price in shown[[metric, "average_cost", "price_to_next"]].to_numpy()
    )
    yield table(
        [words, f"cost, {numbers.unit}", f"price per {'point' if words.endswith('%') else 'unit'}"],
        rows,
        left=0,
    )
    if len(shown) < len(curve):
        yield text(f"These are {len(shown)} of them, evenly spaced.", "dim")


def simulation_parts(found: SimulatedValue, seed: int, numbers: NumberFormat) -> Iterator[Any]:
    exact, spread, errors = found.exact_metrics, dict[str, Any](found.period_spend), found.standard_errors
    error = (
        "unreliable" if "cost" in found.unreliable else f"standard error {numbers.rate(errors['cost'], 2)}"
    )
    known = "" if math.isnan(exact["cost"]) else f"; exact {numbers.rate(exact['cost'])}"
    yield text(f"Simulated cost {numbers.cost(found.metrics['cost'])}, {error}{known}.", "bold")
    if found.present_value is not None:
        yield text(
            f"Present value {numbers.money(found.present_value)}; the rates are the level ones of the same "
            f"value."
        )
    yield text(
        f"{found.cycles:,} {'independent cycles' if found.present_value is None else 'histories'}, seed "
        f"{seed}",
        "dim",
    )
    rows = []
    for name in sections.fleet_metrics(found.metrics):
        factor, words = numbers.axis(name) if numbers.yearly else (1.0, label(name))
        doubt = (
            "unreliable"
            if name in found.unreliable
            else numbers.amount(errors[name] * factor, 2)
            if name in errors
            else ""
        )
        both = [numbers.amount(each * factor, digits=4) for each in (found.metrics[name], exact[name])]
        rows.append((words, both[0], doubt, both[1] if known else ""))
    yield table(["Metric", "simulated", "standard error", "exact" if known else ""], rows)
    if spread["mean"] is not None:
        span = numbers.time(spread["period"])
        yield heading(
            f"Spend in {'a year' if span == 'year' else f'a budget period of {span}'}, over "
            f"{spread['periods']:,} periods"
        )
        figures = [numbers.amount(spread[key]) for key in ("mean", "sd", "p05", "p50", "p95")]
        yield table(["mean", "sd", "5%", "median", "95%"], [figures], left=0)
        if spread["share_over_budget"] is not None:
            yield text(
                f"A budget holds only on average: {spread['share_over_budget']:.0%} of periods go over it."
            )
