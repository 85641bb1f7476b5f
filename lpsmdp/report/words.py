"""A result in plain sentences, shared by the terminal and the report."""

import math

from ..scenario.checks import SHARES
from .records import LimitResult, View, state_columns

#: A larger share would be rounded to 100%, and says nothing.
_NEARLY_ALL = 0.995
PART_NAMES = {
    "inspection": "inspection",
    "wait": "wait charge",
    "setup": "crew set-up",
    "renewal": "renewal",
    "operating": "operating",
    "lost_production": "lost output",
    "excess_production": "excess output",
}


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
    if result.scenario is None or metric in SHARES:
        return metric
    money = metric in ("cost", "spend")
    return f"{metric}, {cost_unit(result) if money else per_time(None, result.scenario.time_unit)}"


def rule_sentences(result: View) -> list[str]:
    """The best simple rules, if they have been searched for, and whether the policy is monotone."""
    if result.scenario is None:
        return []
    lines = []
    for rule in [] if result.rules is None else result.rules.to_dict("records"):
        if math.isnan(rule["average_cost"]):
            lines.append(f"No {rule['family'].replace('_', ' ')} rule meets the limits.")
        else:
            gap = (
                f"{rule['gap']:+.4g}{percent_of(rule['gap'], result.average_cost)}"
                if rule["gap"]
                else "no dearer"
            )
            lines.append(f"{rule['rule']}: {number(rule['average_cost'])}, {gap}.")
    if result.rules is None and result.thresholds is not None:
        lines.append("At this size simple rules are searched only on request (--rules).")
    if (example := result.monotone_counter_example) is None:
        return [*lines, "The policy is monotone: more wear never turns a visit into waiting."]
    better, worse = (state_words(result, state) for state in example)
    verb = "is likelier to wait" if len(result.randomized) else "waits"
    return [*lines, f"The policy is not monotone: it visits at {better}, but {verb} at {worse}."]


def percent_of(part: float, whole: float) -> str:
    return f" ({100 * part / abs(whole):.2g}%)" if 0 <= part < _NEARLY_ALL * abs(whole) else ""


def verdict(result: View) -> list[str]:
    """The answer first, then the figures behind it."""
    unit, best = cost_unit(result), result.best_threshold
    kind = "deterministic policy" if result.randomized_cost is not None else "policy"
    cost = f"{number(result.average_cost)} {unit}"
    if result.status != "optimal":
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
        rule = f"{best.action} at {best.level} or more failed"
        gap = best.average_cost - result.average_cost
        which = "best threshold within the limits" if result.limits else "best threshold"
        if result.threshold_optimal:
            lines.append(f"The rule: {rule}.")
        elif gap > 0:
            saving = f"{number(gap, 4)}{percent_of(gap, best.average_cost)}"
            lines.append(f"That is {saving} less than the {which} ({rule}): {number(best.average_cost)}.")
        else:
            lines.append(f"The {which} ({rule}) costs {number(best.average_cost)}.")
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
    columns = state_columns(result.policy)
    return ", ".join(f"{row[c]} {c}" for c in columns) if result.scenario else f"state {row['state']}"


def coin_tosses(result: View) -> list[str]:
    lines: dict[str, list[str]] = {}
    for row in result.randomized.to_dict("records"):
        lines.setdefault(state_words(result, row), []).append(f"{row['action']} {row['probability']:.4g}")
    return [f"{state}: {', '.join(mix)}" for state, mix in lines.items()]
