"""What a result comes to: the decision first, then its cost and saving, and how sure that is."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.analysis.findings import Findings
from lpsmdp.analysis.management_summary import ManagementSummary
from lpsmdp.policy.ordering import OrderUpToPolicy, maintenance_of
from lpsmdp.policy.triggers import TriggerPolicy
from lpsmdp.report.number_format import number, percent, percent_of
from lpsmdp.report.policy_words import sentences, stock_rule_words, work_words
from lpsmdp.report.summary import rule_frame
from lpsmdp.report.words import (
    forecast_words,
    numbers_of,
    present_value_words,
    shown_parts,
    start_words,
    threshold_words,
    versus,
)

#: A simple rule is the advice if it has this share of the optimum's saving, and is no further above its cost
#: than the last; or in any case if it is near.
_MOST_OF_IT, _NEAR, _FAR = 0.9, 0.005, 0.02
#: A loss under this share of the cost is no reason to change a policy.
_SLIGHT = 0.01


def simple_rule(result: Findings) -> dict[str, Any] | None:
    """The plainest that has most of what the cheapest saves, if it beats the best threshold."""
    best = result.best_threshold
    rules = [(rule.best, rule.proved) for rule in result.family_rules or () if rule.best]
    if not rules:
        return None
    # Families come plainest first.
    least = min(rule.gap for rule, _ in rules)
    enough = least + (1 - _MOST_OF_IT) * max(0.0, (result.threshold_gap or 0.0) - least)
    rule, proved = next(each for each in rules if each[0].gap <= enough)
    if best and rule.cost >= best.cost - 1e-9 * abs(best.cost):
        return None
    words = sentences(rule.policy, numbers_of(result))[0][:-1]
    return {"words": words, "cost": rule.cost, "gap": rule.gap, "proved": proved}


def _against_threshold(result: Findings, cost: float) -> str:
    if not (best := result.best_threshold):
        return ""
    numbers, rule = numbers_of(result), threshold_words(result)
    which = "best threshold within the limits" if result.optimum.limits else "best threshold"
    if best.cost <= cost:
        return f". The {which} ({rule}) costs {numbers.rate(best.cost)}"
    saving = numbers.gap(best.cost - cost, best.cost)
    return f": {saving} less than the {which} ({rule}), at {numbers.rate(best.cost)}"


def _policy_words(result: Findings) -> str:
    scenario, numbers, visits = result.scenario, numbers_of(result), result.optimum.value.metrics["visits"]
    assert scenario is not None
    if scenario.treatments:
        how = f"work at {percent(round(visits * scenario.inspection_interval, 2))} of inspections"
    else:
        occupation = result.optimum.value.occupation
        assert occupation is not None
        by_action = np.bincount(occupation.decisions.action, occupation.time_share, 1 + len(scenario.actions))
        shares = pd.Series(by_action[1:], list(scenario.actions))
        kinds = " and ".join(shares[shares > _SLIGHT * shares.sum()].sort_values(ascending=False).index)
        how = numbers.often(visits, "visit") + (f" ({kinds})" if kinds else "")
    return f"Follow the optimal policy, state by state: {how}."


def _optimal(result: Findings, kind: str) -> Iterator[str]:
    numbers, best, cost, rule = (
        numbers_of(result),
        result.best_threshold,
        result.optimum.cost,
        simple_rule(result),
    )
    if result.threshold_optimal and best and result.scenario:
        yield from sentences(best.policy, numbers)
        yield f"A threshold is optimal. The best {kind} costs {numbers.cost(cost)}."
        return
    found = "No threshold is optimal. " if best else "No threshold meets these limits. "
    found = "" if result.threshold_optimal is None else found
    doubt = (
        ""
        if not rule or rule["proved"]
        else " The rule comes from a short search, and is not proved the best of its kind."
    )
    if rule and rule["gap"] <= np.clip(
        (1 - _MOST_OF_IT) * (result.threshold_gap or 0.0), _NEAR * abs(cost), _FAR * abs(cost)
    ):
        yield f"{rule['words']}."
        yield f"That costs {numbers.cost(rule['cost'])}{_against_threshold(result, rule['cost'])}.{doubt}"
        more = (
            f", and saves another {numbers.gap(rule['gap'], rule['cost'])}"
            if rule["gap"] > 0
            else ", which is no less"
        )
        yield f"{found}The best {kind} costs {numbers.cost(cost)}{more}."
        return
    yield _policy_words(result)
    yield f"{found}The best {kind} costs {numbers.cost(cost)}{_against_threshold(result, cost)}."
    if rule:
        words = rule["words"][0].lower() + rule["words"][1:]
        yield f"A simpler way is to {words}. That costs {versus(result, rule['cost'], rule['gap'])}.{doubt}"


def _bounded(result: Findings) -> Iterator[str]:
    numbers, cost, error = numbers_of(result), result.optimum.cost, result.optimum.value.standard_error
    yield from sentences(result.optimum.value.policy, numbers)
    yield f"That costs {numbers.cost(cost)}{_against_threshold(result, cost)}."
    doubt = (
        "" if error is None else f" Its cost is simulated, with a standard error of {numbers.rate(error, 2)}."
    )
    yield (
        "The fleet is too large to prove this rule the best, but no policy could save more than "
        f"{numbers.gap(cost - result.optimum.lower_bound, cost)} on it.{doubt}"
    )


def verdict(result: Findings) -> list[str]:
    numbers, cost = numbers_of(result), numbers_of(result).cost(result.optimum.cost)
    kind = "deterministic policy" if result.optimum.randomized_cost is not None else "policy"
    if result.optimum.approximate:
        lines = list(_bounded(result))
    elif result.optimum.stopped:
        gap = abs(result.optimum.objective - result.optimum.certificate.bound)
        where = "the gap asked for" if result.optimum.status == "gap_limit" else "the time limit"
        size = number(gap, 3) if result.optimum.certificate.own_objective else numbers.rate(gap, 3)
        lines = [
            f"Stopped at {where}, with no proof. The best policy found costs {cost}"
            f"{_against_threshold(result, result.optimum.cost)}.",
            f"It is at most {size}{percent_of(gap, result.optimum.objective)} from the best possible.",
        ]
    elif result.optimum.certificate.own_objective:
        lines = [
            f"The optimal {kind} brings the objective to {number(result.optimum.objective)}, and costs {cost}."
        ]
    elif result.scenario:
        lines = list(_optimal(result, kind))
    else:
        lines = [f"The optimal {kind} costs {cost}."]
    if result.optimum.value.present_value is not None:
        lines.append(present_value_words(result, result.optimum.value.present_value))
    if result.optimum.randomized_cost is not None:
        extra = numbers.rate(max(0.0, result.optimum.cost - result.optimum.randomized_cost), 4)
        lines.append(
            f"Giving up randomization costs {extra}: with it the optimum is "
            f"{numbers.rate(result.optimum.randomized_cost)}."
        )
    if result.abandonment_cost is not None:
        lines.append(
            f"Abandoning the fleet would be cheaper still, at {numbers.cost(result.abandonment_cost)}."
        )
    return lines


def other_rules(result: Findings) -> Iterator[str]:
    """Every rule that was priced, and whether the policy is monotone."""
    if fixed := result.fixed_rule:
        orders = (
            f", ordering {stock_rule_words(fixed.policy)}"
            if isinstance(fixed.policy, OrderUpToPolicy)
            else ""
        )
        treatments = maintenance_of(fixed.policy)
        assert isinstance(treatments, TriggerPolicy)
        yield (
            f"The best fixed treatment per condition ({work_words(treatments.work)}{orders}) costs "
            f"{versus(result, fixed.cost, fixed.gap)}."
        )
    frame = rule_frame(result)
    rules = [] if frame is None else frame.to_dict("records")
    for rule in {
        rule["rule"] if isinstance(rule["rule"], str) else rule["family"]: rule for rule in rules
    }.values():
        mark = "" if rule["proved"] else " *"
        if math.isnan(rule["average_cost"]):
            yield f"No {rule['family'].replace('_', ' ')} rule meets the limits.{mark}"
        else:
            yield f"{rule['rule']}: {versus(result, rule['average_cost'], rule['gap'])}.{mark}"
    if not all(rule["proved"] for rule in rules):
        yield "* From a short search: not proved the best of its family, as --rules would."


def next_year(result: Findings, briefing: ManagementSummary) -> Iterator[str]:
    if not (ahead := briefing.forecast):
        return
    numbers, whose = numbers_of(result), "rule" if result.optimum.approximate else "best policy"
    span = numbers.time(ahead.horizon)
    if briefing.from_start:
        origin = start_words(result).strip("()")
        yield f"From {origin}, under the {whose}, over the coming {span}: {forecast_words(numbers, ahead)}."
    else:
        period = "a year" if span == "year" else f"a stretch of {span}"
        yield (
            f"Under the {whose}, in {period}: "
            f"{forecast_words(numbers, ahead, result.optimum.cost * ahead.horizon)}."
        )


def what_would_change(result: Findings, briefing: ManagementSummary) -> Iterator[str]:
    numbers, cost, shifts = numbers_of(result), result.optimum.cost, briefing.shifts
    if shifts is None or shifts["cost"].isna().all():
        for name, part in sorted(shown_parts(result).items(), key=lambda each: -abs(each[1]))[:2]:
            yield (
                f"If the charge for {name} were off by a quarter, the cost would move by "
                f"{numbers.cost(abs(part) / 4, 3)}."
            )
        yield "Whether another policy would then be better is for lpsmdp sensitivity to say."
        return
    shifts = shifts.assign(
        words=shifts["input"]
        + " were a quarter "
        + shifts["factor"].map(lambda f: "lower" if f < 1 else "higher")
    )
    for words in shifts["words"][shifts["cost"].isna()].head(1):
        yield f"If {words}, no policy could be found" + (
            " within the limits." if result.optimum.limits else "."
        )
    if len(broken := shifts["words"][shifts["breaks_limit"].eq(True)]):
        yield f"If {broken.iloc[0]}, this policy would break a limit."
    worst, moved = (
        shifts.loc[column.idxmax()] for column in (shifts["regret"], (shifts["cost"] - cost).abs())
    )
    loss = f"{numbers.cost(worst['regret'], 3)}{percent_of(worst['regret'], worst['kept_cost'])}"
    if worst["regret"] > _SLIGHT * abs(cost):
        yield f"If {worst['words']}, another policy would be better by {loss}."
    else:
        checked = " or ".join(
            [", ".join(shifts["input"].unique()[:-1]), shifts["input"].iloc[-1]]
        ).removeprefix(" or ")
        most = f"at most {loss}" if worst["regret"] else "nothing"
        yield f"If {checked} were off by a quarter, keeping this policy would lose {most}."
    yield f"The cost itself would move most if {moved['words']}: to {numbers.cost(moved['cost'], 4)}."
