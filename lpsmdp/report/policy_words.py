"""A Policy in sentences that a planner can follow."""

from collections.abc import Iterator
from functools import singledispatch

import pandas as pd

from lpsmdp.errors import listing
from lpsmdp.policy import triggers
from lpsmdp.policy.base import Policy
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.fleet_space import Work
from lpsmdp.policy.ordering import OrderUpToPolicy
from lpsmdp.report.number_format import NumberFormat, number
from lpsmdp.scenario.resolved import WAIT, describe_treatments, failures

_MOST_PLANS = 6


def _plan(rows: pd.DataFrame) -> str:
    return describe_treatments(dict(rows.loc[rows["action"] != WAIT, ["condition", "action"]].to_numpy()))


def _when(rule: FixedIntervalPolicy, numbers: NumberFormat) -> str:
    every, scenario = rule.every, rule.space.scenario
    if every == 1:
        return "At each inspection"
    return f"Now and every {numbers.time(every * scenario.inspection_interval)}"


def _whom(row: dict, several: bool) -> str:
    """A job's units, with their group and part only where the rule tells those apart."""
    whose = [str(row.get("group", "")), f"part {row['part']}" if several else ""]
    return " ".join([row["condition"], *(f"({', '.join(filter(None, whose))})",) * any(whose)])


def _rule_sentences(rule: FixedIntervalPolicy, numbers: NumberFormat) -> Iterator[str]:
    policy, scenario = rule.to_frame(), rule.space.scenario
    keys = ["group", "part"] if scenario.groups else ["part"]
    parts = policy.groupby(keys, sort=False)
    plans = pd.DataFrame(
        {"plan": parts[["action", "condition"]].apply(_plan), "units": parts["units"].first()}
    ).reset_index()
    several, jobs = bool((policy["part"] > 1).any()), policy[policy["action"] != WAIT].sort_values("priority")
    if plans["plan"].nunique() == 1:
        yield f"{_when(rule, numbers)}: {plans['plan'].iloc[0]}."
    else:
        yield f"{_when(rule, numbers)}, by plans to which each unit is assigned once and for all:"
        sizes = plans.groupby("plan")["units"].sum().sort_values(ascending=False)
        for plan, units in sizes.head(_MOST_PLANS).items():
            own = plans[plans["plan"] == plan]
            of = f" of {listing(own['group'], 4)}" if scenario.groups else ""
            named = f" (part {own['part'].iloc[0]})" if several and not scenario.groups else ""
            yield f"{units:,} unit{'s' if units > 1 else ''}{of}{named}: {plan}."
        if len(sizes) > _MOST_PLANS:
            yield f"policy.csv has the {len(sizes) - _MOST_PLANS} other plans."
    rows = jobs.to_dict("records")
    if level := policy["level"].iloc[0]:
        points = listing(
            (f"{number(row['points'])} for each {_whom(row, several)}" for row in rows if row["points"]), 6
        )
        yield f"Work only if the points come to {number(level)} or more: {points}."
    if scenario.capacity and len(rows) > 1:
        order = listing((_whom(row, several) for row in rows), 8)
        yield (
            f"Where the cap does not allow it all, go in this order, and pass over what no longer fits: "
            f"{order}."
        )
    for backlog, held in jobs.groupby("backlog"):
        which = listing(
            dict.fromkeys(f"{row['action']} {row['condition']}" for row in held.to_dict("records"))
        )
        yield (
            f"Put off '{which}' while the other work that is waiting costs more than "
            f"{numbers.money(float(str(backlog)))}."
        )


def sentences(policy: Policy, numbers: NumberFormat) -> list[str]:
    """Return the instructions of a rule."""
    if isinstance(policy, FixedIntervalPolicy):
        return list(_rule_sentences(policy, numbers))
    if isinstance(policy, OrderUpToPolicy):
        return [f"{sentences(policy.base, numbers)[0][:-1]}; order {stock_rule_words(policy)}."]
    assert isinstance(policy, triggers.TriggerPolicy)
    return [f"{trigger_sentence(policy)}."]


def stock_rule_words(rule: OrderUpToPolicy) -> str:
    left = f"{rule.reorder_point} or fewer are" if rule.reorder_point else "none is"
    return f"up to {rule.order_up_to} when {left} on hand and on order"


def work_words(work: Work) -> str:
    return work if isinstance(work, str) else describe_treatments(work)


def trigger_sentence(rule: triggers.TriggerPolicy) -> str:
    verb = "Do the work" if rule.space.slots else "Send the crew"
    return f"{verb} ({work_words(rule.work)}) when {condition_words(rule)}"


@singledispatch
def condition_words(rule: triggers.TriggerPolicy) -> str:
    raise NotImplementedError


@condition_words.register
def _(rule: triggers.ThresholdPolicy) -> str:
    return failures(rule.level)


@condition_words.register
def _(rule: triggers.FailedOrWornPolicy) -> str:
    worn = " or ".join(rule.space.scenario.conditions[1:-1])
    return f"{failures(rule.failed)}, or {f'{rule.worn} or more are' if rule.worn > 1 else 'one is'} rated {worn}"


@condition_words.register
def _(rule: triggers.WeightedCountPolicy) -> str:
    scenario = rule.space.scenario
    worn = " or ".join(scenario.conditions[1:-1])
    names = "failed", f"({worn})" if len(scenario.conditions) > 3 else worn
    weights = rule.failed_weight, rule.worn_weight
    terms = (name if n == 1 else f"{n} x {name}" for n, name in zip(weights, names, strict=True) if n)
    text = f"the count of {' + '.join(terms)} is {rule.level} or more"
    return text + (", or all have failed" if rule.failed_weight * scenario.units < rule.level else "")


@condition_words.register
def _(rule: triggers.ConditionOrWorsePolicy) -> str:
    many = f"{rule.level} or more units are" if rule.level > 1 else "a unit is"
    return f"{many} rated {rule.condition} or worse"


@condition_words.register
def _(rule: triggers.ProductionRatePolicy) -> str:
    return f"the production rate is {rule.level:.10g} or less"


@condition_words.register
def _(rule: triggers.WhenDuePolicy) -> str:
    text = f"{rule.level} or more units need it" if rule.level > 1 else "any unit needs it"
    names = rule.space.scenario.conditions
    return text + (f", or any is {' or '.join(names[names.index(rule.urgent) :])}" if rule.urgent else "")
