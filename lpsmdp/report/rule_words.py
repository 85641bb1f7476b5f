"""The rule of a large fleet, in sentences that a planner can follow."""

from collections.abc import Iterator

import pandas as pd

from lpsmdp.errors import listing
from lpsmdp.report.records import View
from lpsmdp.report.speech import number
from lpsmdp.report.words import speech_of
from lpsmdp.scenario.resolved import WAIT, plan_words

_MOST_PLANS = 6


def _plan(rows: pd.DataFrame) -> str:
    return plan_words(dict(rows.loc[rows["action"] != WAIT, ["condition", "action"]].to_numpy()))


def _when(result: View) -> str:
    assert result.scenario is not None
    every, scenario = int(result.policy["every"].iloc[0]), result.scenario
    if every == 1:
        return "At each inspection"
    return f"Now and every {speech_of(result).time(every * scenario.inspection_interval)}"


def _whom(row: dict, several: bool) -> str:
    """A job's units, with their group and part only where the rule tells those apart."""
    whose = [str(row.get("group", "")), f"part {row['part']}" if several else ""]
    return " ".join([row["condition"], *(f"({', '.join(filter(None, whose))})",) * any(whose)])


def rule_sentences(result: View) -> Iterator[str]:
    assert result.scenario is not None
    policy, scenario, keys = result.policy, result.scenario, ["group", "part"][not result.scenario.groups :]
    parts = policy.groupby(keys, sort=False)
    plans = pd.DataFrame(
        {"plan": parts[["action", "condition"]].apply(_plan), "units": parts["units"].first()}
    ).reset_index()
    several, jobs = bool((policy["part"] > 1).any()), policy[policy["action"] != WAIT].sort_values("priority")
    if plans["plan"].nunique() == 1:
        yield f"{_when(result)}: {plans['plan'].iloc[0]}."
    else:
        yield f"{_when(result)}, by plans to which each unit is assigned once and for all:"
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
            f"{speech_of(result).money(float(str(backlog)))}."
        )
