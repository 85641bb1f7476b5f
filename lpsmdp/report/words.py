"""A result in plain sentences, shared by the terminal and the report."""

import math

from ..files.units import days_in
from ..lp.tolerances import OPTIMALITY
from ..scenario.checks import SHARES
from ..scenario.resolved import cohorts, stock_columns
from .overview import is_plain
from .records import FixedRule, LimitResult, StockedThreshold, StockRule, View, state_columns

#: A larger share would be rounded to 100%, and says nothing.
_NEARLY_ALL = 0.995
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


def number(value: float, digits: int = 6) -> str:
    if math.isfinite(value) and 10**digits > abs(value) + 0.5 and abs(value) < 1e4:
        return f"{value + 0.0:.{digits}g}"
    return (
        f"{value:,.{max(0, digits - len(f'{abs(value):.0f}'))}f}"
        if abs(value) < 1e15
        else f"{value:.{digits}g}"
    )


def per_time(amount: str | None, time_unit: str | None) -> str:
    return f"{amount or ''} per {time_unit or 'unit time'}".strip()


def cost_unit(result: View) -> str:
    scenario = result.scenario
    return per_time(scenario.currency, scenario.time_unit) if scenario else per_time(None, None)


def metric_label(result: View, metric: str) -> str:
    if result.scenario is None or metric in (*SHARES, "stock"):
        return metric
    money = metric in ("cost", "spend")
    return f"{metric}, {cost_unit(result) if money else per_time(None, result.scenario.time_unit)}"


def rule_sentences(result: View) -> list[str]:
    """The best simple rules, if they have been searched for, and whether the policy is monotone."""
    if result.scenario is None or result.status == "bounded":
        return []
    lines = []
    for rule in [] if result.rules is None else result.rules.to_dict("records"):
        if math.isnan(rule["average_cost"]):
            lines.append(f"No {rule['family'].replace('_', ' ')} rule meets the limits.")
        else:
            lines.append(f"{rule['rule']}: {versus(rule['average_cost'], rule['gap'], result.average_cost)}.")
    if result.rules is None and result.known_thresholds is not None:
        lines.append("At this size simple rules are searched only on request (--rules).")
    if (example := result.monotone_counter_example) is None:
        return [*lines, "The policy is monotone: more wear never turns a visit into waiting."]
    better, worse = (state_words(result, state) for state in example)
    verb = "is likelier to wait" if len(result.randomized) else "waits"
    return [*lines, f"The policy is not monotone: it visits at {better}, but {verb} at {worse}."]


def percent_of(part: float, whole: float) -> str:
    return f" ({100 * part / abs(whole):.2g}%)" if 0 <= part < _NEARLY_ALL * abs(whole) else ""


def versus(cost: float, gap: float, optimum: float) -> str:
    if abs(gap) <= OPTIMALITY * abs(optimum):
        return f"{number(cost)}, no dearer"
    return f"{number(cost)}, {'+' if gap > 0 else ''}{number(gap, 4)}{percent_of(gap, optimum)}"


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


def _fixed_rule(rule: FixedRule, optimum: float) -> str:
    by_work: dict[str, list[str]] = {}
    for condition, work in rule.treatments.items():
        by_work.setdefault(work, []).append(condition)
    plan = ", ".join(f"{work} {' and '.join(conditions)}" for work, conditions in by_work.items())
    plan += "" if rule.order_up_to is None else f", ordering {stock_rule_words(rule)}"
    return (
        f"The best fixed treatment per condition ({plan}) costs "
        f"{versus(rule.average_cost, rule.gap, optimum)}."
    )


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
    money = f"{number(value)} {(scenario and scenario.currency) or ''}".strip()
    return (
        f"Present value {money} from {origin}, at {at}. Rates are the level ones of the same present value."
    )


def verdict(result: View) -> list[str]:
    """The answer first, then the figures behind it."""
    unit, best = cost_unit(result), result.best_threshold
    kind = "deterministic policy" if result.randomized_cost is not None else "policy"
    cost = f"{number(result.average_cost)} {unit}"
    if result.status == "bounded":
        gap, error = result.average_cost - result.lower_bound, result.standard_error
        doubt = "" if error is None else f" (simulated; standard error {number(error, 2)})"
        lines = [
            f"The best rule found costs {cost}{doubt}.",
            f"It is not proved the best, but no policy could save more than {number(gap, 3)}"
            f"{percent_of(gap, result.average_cost)}.",
        ]
    elif result.status != "optimal":
        gap = result.objective - result.objective_bound
        where = "the gap asked for" if result.status == "gap_limit" else "the time limit"
        lines = [f"Stopped at {where}, with no proof. The best policy found costs {cost}."]
        lines.append(
            f"It is at most {number(abs(gap), 3)}{percent_of(abs(gap), result.objective)} from the best "
            "possible."
        )
    elif result.about.own_objective:
        lines = [f"The optimal {kind} brings the objective to {number(result.objective)}, and costs {cost}."]
    elif result.threshold_optimal:
        lines = [f"A threshold is optimal. The best {kind} costs {cost}."]
    elif best:
        lines = [f"No threshold is optimal. The best {kind} costs {cost}."]
    elif result.threshold_optimal is False:
        lines = [f"No threshold meets these limits. The best {kind} costs {cost}."]
    else:
        lines = [f"The optimal {kind} costs {cost}."]
    if best:
        rule = threshold_words(result)
        gap = best.average_cost - result.average_cost
        which = "best threshold within the limits" if result.limits else "best threshold"
        if result.threshold_optimal:
            lines.append(f"The rule: {rule}.")
        elif gap > 0:
            saving = f"{number(gap, 4)}{percent_of(gap, best.average_cost)}"
            lines.append(f"That is {saving} less than the {which} ({rule}): {number(best.average_cost)}.")
        else:
            lines.append(f"The {which} ({rule}) costs {number(best.average_cost)}.")
    if result.best_fixed_rule:
        lines.append(_fixed_rule(result.best_fixed_rule, result.average_cost))
    if result.present_value is not None:
        lines.append(present_value_words(result, result.present_value))
    if result.randomized_cost is not None:
        extra = max(0.0, result.average_cost - result.randomized_cost)
        lines.append(
            f"Giving up randomization costs {number(extra, 4)}: with it the optimum is "
            f"{number(result.randomized_cost)}."
        )
    if result.abandonment_cost is not None:
        lines.append(
            f"Abandoning the fleet would be cheaper still, at {number(result.abandonment_cost)} {unit}."
        )
    return lines


def limit_sentence(result: View, limit: LimitResult) -> str:
    floor = limit.sense == "min"
    head = f"{limit.metric} {'>=' if floor else '<='} {limit.bound:.10g}: is {number(limit.value)}"
    if not limit.binding:
        return f"{head}, does not bind."
    if limit.shadow_price is None:
        return f"{head}, binds."
    share = result.scenario is not None and limit.metric in SHARES
    if limit.bound == 0 or (share and limit.bound == 1):  # No step of a round size is small beside this.
        if not limit.shadow_price:
            return f"{head}, and costs nothing at the margin."
        return f"{head}, binds. Shadow price {number(limit.shadow_price)}, for the first sliver of room only."
    if share:
        step, change = 0.01, f"one {'more point' if floor else 'point less'} of {limit.metric}"
    else:
        step = 10.0 ** math.floor(math.log10(abs(limit.bound) or 10) - 1)
        change = f"{'raising' if floor else 'lowering'} the bound by {step:g}"
    unit = "in the objective" if result.about.own_objective else cost_unit(result)

    def amount(price: float | None) -> str:
        return f"{number(abs(price or 0.0) * step, 3)} {unit}"

    text = f"{head}, binds. Shadow price {number(limit.shadow_price)}: "
    if not limit.one_sided:
        return text + f"{change} costs {amount(limit.shadow_price)}, at the margin."
    tight = limit.price_if_tightened
    tighter = (
        f"{change} costs {amount(tight)}"
        if tight is not None and math.isfinite(tight)
        else "the limit cannot be tightened"
    )
    return (
        text + f"one-sided. At the margin {tighter}; "
        f"relaxing it by {step:g} saves {amount(limit.price_if_relaxed)}."
    )


def state_words(result: View, row: dict) -> str:
    if (scenario := result.scenario) is None:
        return f"state {row['state']}"
    if is_plain(scenario):
        return ", ".join(f"{row[c]} {c}" for c in scenario.conditions)
    parts = [
        f"{row[column]} {f'{group.name} ' if group.name else ''}{condition}"
        for group in cohorts(scenario)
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
