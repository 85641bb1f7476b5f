"""A result in plain sentences, shared by the terminal and the report."""

import math
import re

import pandas as pd

from lpsmdp.io.units import days_in
from lpsmdp.lp.tolerances import BINDING, OPTIMALITY
from lpsmdp.report.overview import is_plain
from lpsmdp.report.records import (
    FixedRule,
    Forecast,
    LimitResult,
    StockedThreshold,
    StockRule,
    View,
    state_columns,
)
from lpsmdp.report.speech import NumberFormat, label, number, per_time, rounded
from lpsmdp.scenario.checks import SHARES
from lpsmdp.scenario.resolved import stock_columns, unit_groups

#: One point of a share, and the digits to which a limit is repeated.
_POINT, _STATED = 0.01, 6
_MOST_TOSSES = 20
_NO_PART = 1e-10
PART_NAMES = {
    "inspection": "inspection",
    "wait": "wait charge",
    "setup": "crew set-up",
    "renewal": "renewal",
    "repair": "repair",
    "order": "ordering",
    "holding": "holding spares",
    "operating": "operating",
    "downtime": "downtime",
    "outage": "outage",
    "lost_production": "lost output",
    "excess_production": "excess output",
}


def shown_parts(result: View) -> dict[str, float]:
    """The parts of the cost by their names in words, without those that are only round-off."""
    gross = sum(map(abs, result.cost_parts.values()))
    return {PART_NAMES[name]: v for name, v in result.cost_parts.items() if abs(v) > _NO_PART * gross}


def speech_of(result: View) -> NumberFormat:
    return (
        NumberFormat(result.scenario.time_unit, result.about.currency) if result.scenario else NumberFormat()
    )


def certificate_words(result: View) -> str:
    """Its figure is exact, and so in the scenario's own units, which the rest may not be."""
    speech = speech_of(result)
    if not speech.yearly or result.about.own_objective:
        return result.certificate
    return re.sub(
        r"(?<=\d)\.(?= |$)",
        lambda _: f" {per_time(speech.currency, speech.time_unit)}.",
        result.certificate,
        count=1,
    )


def forecast_words(speech: NumberFormat, ahead: Forecast, mean: float | None = None) -> str:
    """`mean` is for when it is known better than the forecast has it."""
    low, high = rounded(ahead.low), rounded(ahead.high)
    about = rounded(ahead.mean if mean is None else mean)
    expected = f"expect a cost of about {about} {speech.currency or ''}".strip()
    return expected + (
        ", with little doubt" if low == high else f", and nine times in ten between {low} and {high}"
    )


def monotone_words(result: View) -> list[str]:
    if result.monotone is None:
        return []
    if (example := result.monotone_counter_example) is None:
        return ["The policy is monotone: more wear never turns a visit into waiting."]
    better, worse = (state_words(result, state) for state in example)
    verb = "is likelier to wait" if len(result.randomized) else "waits"
    return [f"The policy is not monotone: it visits at {better}, but {verb} at {worse}."]


def losing_rules(result: View) -> list[tuple[str, pd.DataFrame, float]]:
    both = (
        ("threshold", result.threshold_losses, result.threshold_gap),
        ("(s, S) rule", result.stock_rule_losses, result.stock_rule_gap),
    )
    return [(name, losses, gap or 0.0) for name, losses, gap in both if losses is not None]


def versus(result: View, cost: float, gap: float) -> str:
    speech = speech_of(result)
    if abs(gap) <= OPTIMALITY * abs(result.average_cost):
        return f"{speech.rate(cost)}, no dearer"
    return f"{speech.rate(cost)}, {'+' if gap > 0 else '-'}{speech.gap(gap, max(cost, cost - gap))}"


def stock_rule_words(rule: StockRule | StockedThreshold | FixedRule) -> str:
    left = f"{rule.reorder_point} or fewer are" if rule.reorder_point else "none is"
    return f"up to {rule.order_up_to} when {left} on hand and on order"


def threshold_words(result: View) -> str:
    best, scenario = result.best_threshold, result.scenario
    assert best is not None and scenario is not None
    rule = (
        f"{best.action} at {best.level} or more "
        f"{scenario.conditions[-1] if scenario.treatments else 'failed'}"
    )
    return f"{rule}, ordering {stock_rule_words(best)}" if isinstance(best, StockedThreshold) else rule


def present_value_words(result: View, value: float) -> str:
    assert result.about.discount is not None
    (rate, origin), scenario = result.about.discount, result.scenario
    days = days_in(scenario.time_unit if scenario else None)
    growth = math.log1p(rate) * 365.25 / days if days else math.inf
    at = (
        f"{100 * math.expm1(growth):.4g}% a year"
        if growth < 1
        else f"{100 * rate:.4g}% {per_time(None, scenario.time_unit if scenario else None)}"
    )
    money = speech_of(result).money(value)
    return (
        f"Present value {money} from {origin}, at {at}. Rates are the level ones of the same present value."
    )


def _step(result: View, limit: LimitResult) -> tuple[float, str]:
    """A small, round tightening of the limit, and that in words."""
    speech, floor = speech_of(result), limit.sense == "min"
    if result.scenario is not None and limit.metric in SHARES:
        room = 1 - limit.bound if floor else limit.bound
        if room >= 2 * _POINT:
            return _POINT, f"one {'more point' if floor else 'point less'} of {label(limit.metric)}"
        step = 10.0 ** math.floor(math.log10(room / 2))
        return step, f"going to {100 * (limit.bound + (step if floor else -step)):.10g}%"
    factor = speech.axis(limit.metric)[0] if speech.yearly else 1.0
    step = 10.0 ** math.floor(math.log10(abs(limit.bound * factor)) - 1) / factor
    size = speech.metric(limit.metric, step) if speech.yearly else f"{step:g}"
    return step, f"{'raising' if floor else 'lowering'} the bound by {size}"


def limit_sentence(result: View, limit: LimitResult) -> str:
    speech, name = speech_of(result), limit.metric
    stated = speech.metric(name, limit.bound, _STATED) if speech.yearly else f"{limit.bound:.10g}"
    value = (
        stated
        if math.isclose(limit.value, limit.bound, rel_tol=BINDING)
        else speech.metric(name, limit.value)
    )
    head = f"{label(name)} {'>=' if limit.sense == 'min' else '<='} {stated}: is {value}"
    if not limit.binding:
        return f"{head}, {'does not bind' if limit.shadow_price is not None else 'with room to spare'}."
    if limit.shadow_price is None:
        usual = result.about.usual
        free = f" Without limits the optimum has {speech.metric(name, usual[name])}." if usual else ""
        return f"{head}, and rules out cheaper policies.{free}" if value != stated else f"{head}, binds."
    price = "" if speech.yearly else f" Shadow price {number(limit.shadow_price)}:"
    if limit.bound == 0 or (
        result.scenario and name in SHARES and limit.bound == 1
    ):  # No round step is small here.
        if not limit.shadow_price:
            return f"{head}, and costs nothing at the margin."
        return f"{head}, binds. Shadow price {number(limit.shadow_price)}, for the first sliver of room only."
    step, change = _step(result, limit)

    def amount(each: float | None) -> str:
        size = abs(each or 0.0) * step
        return f"{number(size, 3)} in the objective" if result.about.own_objective else speech.cost(size, 3)

    priced = f"{price} {change}" if price else f" {change[0].upper()}{change[1:]}"
    if result.status == "bounded":
        return f"{head}, binds.{priced} raises the lower bound by {amount(limit.shadow_price)}."
    if not limit.one_sided:
        return f"{head}, binds.{priced} costs {amount(limit.shadow_price)}, at the margin."
    tight = limit.price_if_tightened
    tighter = (
        f"{change} costs {amount(tight)}"
        if tight is not None and math.isfinite(tight)
        else "the limit cannot be tightened"
    )
    return (
        f"{head}, binds.{price or ' Its price is'} one-sided. At the margin {tighter}; relaxing it as much "
        f"saves {amount(limit.price_if_relaxed)}."
    )


def state_words(result: View, row: dict) -> str:
    if (scenario := result.scenario) is None:
        return f"state {row['state']}"
    if is_plain(scenario):
        return ", ".join(f"{row[c]} {c}" for c in scenario.conditions)
    parts = [
        f"{row[column]} {f'{group.name} ' if group.name else ''}{condition}"
        for group in unit_groups(scenario)
        for column, condition in zip(group.columns[1:], scenario.conditions[1:], strict=True)
        if row[column]
    ] or [f"all {scenario.conditions[0]}"]
    if scenario.spares:
        stock, *due = (row[column] for column in stock_columns(scenario))
        parts += [f"{stock} in stock", *([f"{'+'.join(map(str, due))} due"] if any(due) else [])]
    return ", ".join(parts)


def coin_tosses(result: View) -> list[str]:
    lines: dict[str, list[str]] = {}
    plain, rows = result.scenario is None or is_plain(result.scenario), result.randomized
    if (
        len(rows) and not plain
    ):  # Where a coin joins classes it is tossed in most states, so the ones that matter go first.
        matter = rows.groupby(state_columns(rows))["time_share"].transform("sum")
        rows = rows.loc[matter.sort_values(ascending=False, kind="stable").index[: 4 * _MOST_TOSSES]]
    for row in rows.to_dict("records"):
        chance = f"{row['probability']:.4g}"
        lines.setdefault(state_words(result, row), []).append(
            f"{row['action']} {chance if plain else f'({chance})'}"
        )
    return [f"{state}: {(', ' if plain else ' or ').join(mix)}" for state, mix in lines.items()][
        :_MOST_TOSSES
    ]
