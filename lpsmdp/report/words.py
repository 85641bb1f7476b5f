"""A result in plain sentences, shared by the terminal and the report."""

import math
import re

import pandas as pd

from lpsmdp.analysis.findings import Findings
from lpsmdp.errors import listing
from lpsmdp.io.units import days_in
from lpsmdp.lp.tolerances import BINDING, OPTIMALITY
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.policy.ordering import OrderUpToPolicy
from lpsmdp.report.notes import certificate_sentence
from lpsmdp.report.number_format import NumberFormat, label, number, per_time, rounded
from lpsmdp.report.policy_words import stock_rule_words
from lpsmdp.scenario.checks import SHARES
from lpsmdp.scenario.resolved import stock_columns, unit_groups
from lpsmdp.solvers.records import Forecast, LimitResult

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


def shown_parts(result: Findings) -> dict[str, float]:
    """The parts of the cost by their names in words, without those that are only round-off."""
    gross = sum(map(abs, result.optimum.value.cost_parts.values()))
    return {
        PART_NAMES[name]: v
        for name, v in result.optimum.value.cost_parts.items()
        if abs(v) > _NO_PART * gross
    }


def numbers_of(result: Findings) -> NumberFormat:
    return (
        NumberFormat(result.scenario.time_unit, result.model.currency) if result.scenario else NumberFormat()
    )


def is_plain(result: Findings) -> bool:
    return isinstance(result.model.space, FleetSpace) and result.model.space.is_plain


def title(result: Findings) -> str:
    model = result.model
    states = f"{model.space.n_states:,} states"
    if model.scenario is None:
        return f"{model.source or 'Table'}: {states}"
    groups = len(model.scenario.groups or ())
    units = f"{model.scenario.units:,} units" + (f" in {groups} groups" if groups > 1 else "")
    return f"{model.scenario.name or model.source or 'Fleet'}: {units}" + (
        f", {states}" if model.space.can_list_states else ""
    )


def start_words(result: Findings) -> str:
    space, start = result.model.space, result.model.start
    if not isinstance(space, FleetSpace):
        return space.describe(start)
    if (start == space.new_fleet).all():
        return "the new fleet"
    counts = (
        f"{count} {name.replace('_', ' ')}" for count, name in zip(start, space.columns, strict=True) if count
    )
    return f"({listing(counts, 30)})"


def certificate_words(result: Findings) -> str:
    """Its figure is exact, and so in the scenario's own units, which the rest may not be."""
    numbers = numbers_of(result)
    if not numbers.yearly or result.optimum.certificate.own_objective:
        return certificate_sentence(result.optimum.certificate)
    return re.sub(
        r"(?<=\d)\.(?= |$)",
        lambda _: f" {per_time(numbers.currency, numbers.time_unit)}.",
        certificate_sentence(result.optimum.certificate),
        count=1,
    )


def forecast_words(numbers: NumberFormat, ahead: Forecast, mean: float | None = None) -> str:
    """`mean` is for when it is known better than the forecast has it."""
    low, high = rounded(ahead.low), rounded(ahead.high)
    about = rounded(ahead.mean if mean is None else mean)
    expected = f"expect a cost of about {about} {numbers.currency or ''}".strip()
    return expected + (
        ", with little doubt" if low == high else f", and nine times in ten between {low} and {high}"
    )


def monotone_words(result: Findings) -> list[str]:
    if result.monotonicity is None:
        return []
    if (example := result.monotonicity.counter_example) is None:
        return ["The policy is monotone: more wear never turns a visit into waiting."]
    better, worse = (state_words(result, state) for state in example)
    verb = "is likelier to wait" if len(result.randomized_rows) else "waits"
    return [f"The policy is not monotone: it visits at {better}, but {verb} at {worse}."]


def losing_rules(result: Findings) -> list[tuple[str, pd.DataFrame, float]]:
    both = {
        "threshold": result.best_threshold,
        "(s, S) rule": result.spares.stock_rule if result.spares else None,
    }
    return [(name, rule.losses, rule.gap) for name, rule in both.items() if rule and rule.losses is not None]


def versus(result: Findings, cost: float, gap: float) -> str:
    numbers = numbers_of(result)
    if abs(gap) <= OPTIMALITY * abs(result.optimum.cost):
        return f"{numbers.rate(cost)}, no dearer"
    return f"{numbers.rate(cost)}, {'+' if gap > 0 else '-'}{numbers.gap(gap, max(cost, cost - gap))}"


def threshold_words(result: Findings) -> str:
    check, scenario = result.thresholds, result.scenario
    assert check and check.best and check.action_and_level and scenario
    action, level = check.action_and_level
    rule = f"{action} at {level} or more {scenario.conditions[-1] if scenario.treatments else 'failed'}"
    policy = check.best.policy
    return f"{rule}, ordering {stock_rule_words(policy)}" if isinstance(policy, OrderUpToPolicy) else rule


def present_value_words(result: Findings, value: float) -> str:
    assert result.model.discount is not None
    rate, origin, scenario = result.model.discount, start_words(result), result.scenario
    days = days_in(scenario.time_unit if scenario else None)
    growth = math.log1p(rate) * 365.25 / days if days else math.inf
    at = (
        f"{100 * math.expm1(growth):.4g}% a year"
        if growth < 1
        else f"{100 * rate:.4g}% {per_time(None, scenario.time_unit if scenario else None)}"
    )
    money = numbers_of(result).money(value)
    return (
        f"Present value {money} from {origin}, at {at}. Rates are the level ones of the same present value."
    )


def _step(result: Findings, limit: LimitResult) -> tuple[float, str]:
    """A small, round tightening of the limit, and that in words."""
    numbers, floor = numbers_of(result), limit.sense == "min"
    if result.scenario is not None and limit.metric in SHARES:
        room = 1 - limit.bound if floor else limit.bound
        if room >= 2 * _POINT:
            return _POINT, f"one {'more point' if floor else 'point less'} of {label(limit.metric)}"
        step = 10.0 ** math.floor(math.log10(room / 2))
        return step, f"going to {100 * (limit.bound + (step if floor else -step)):.10g}%"
    factor = numbers.axis(limit.metric)[0] if numbers.yearly else 1.0
    step = 10.0 ** math.floor(math.log10(abs(limit.bound * factor)) - 1) / factor
    size = numbers.metric(limit.metric, step) if numbers.yearly else f"{step:g}"
    return step, f"{'raising' if floor else 'lowering'} the bound by {size}"


def limit_sentence(result: Findings, limit: LimitResult) -> str:
    numbers, name = numbers_of(result), limit.metric
    stated = numbers.metric(name, limit.bound, _STATED) if numbers.yearly else f"{limit.bound:.10g}"
    value = (
        stated
        if math.isclose(limit.value, limit.bound, rel_tol=BINDING)
        else numbers.metric(name, limit.value)
    )
    head = f"{label(name)} {'>=' if limit.sense == 'min' else '<='} {stated}: is {value}"
    if not limit.binding:
        return f"{head}, {'does not bind' if limit.shadow_price is not None else 'with room to spare'}."
    if limit.shadow_price is None:
        usual = result.optimum.unconstrained
        free = f" Without limits the optimum has {numbers.metric(name, usual[name])}." if usual else ""
        return f"{head}, and rules out cheaper policies.{free}" if value != stated else f"{head}, binds."
    price = "" if numbers.yearly else f" Shadow price {number(limit.shadow_price)}:"
    if limit.bound == 0 or (
        result.scenario and name in SHARES and limit.bound == 1
    ):  # No round step is small here.
        if not limit.shadow_price:
            return f"{head}, and costs nothing at the margin."
        return f"{head}, binds. Shadow price {number(limit.shadow_price)}, for the first sliver of room only."
    step, change = _step(result, limit)

    def amount(each: float | None) -> str:
        size = abs(each or 0.0) * step
        return (
            f"{number(size, 3)} in the objective"
            if result.optimum.certificate.own_objective
            else numbers.cost(size, 3)
        )

    priced = f"{price} {change}" if price else f" {change[0].upper()}{change[1:]}"
    if result.optimum.approximate:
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


def state_words(result: Findings, row: dict) -> str:
    if (scenario := result.scenario) is None:
        return f"state {row['state']}"
    if is_plain(result):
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


def coin_tosses(result: Findings) -> list[str]:
    lines: dict[str, list[str]] = {}
    plain, rows = result.scenario is None or is_plain(result), result.randomized_rows
    if (
        len(rows) and not plain
    ):  # Where a coin joins classes it is tossed in most states, so the ones that matter go first.
        matter = rows.groupby(result.model.space.columns)["time_share"].transform("sum")
        rows = rows.loc[matter.sort_values(ascending=False, kind="stable").index[: 4 * _MOST_TOSSES]]
    for row in rows.to_dict("records"):
        chance = f"{row['probability']:.4g}"
        lines.setdefault(state_words(result, row), []).append(
            f"{row['action']} {chance if plain else f'({chance})'}"
        )
    return [f"{state}: {(', ' if plain else ' or ').join(mix)}" for state, mix in lines.items()][
        :_MOST_TOSSES
    ]
