"""What there is to say about a fleet's optimum: how rules compare, and what holds it back."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from lpsmdp.errors import NotCertifiedError
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.fleet.state.groups import Group
from lpsmdp.lp.program import Statement
from lpsmdp.lp.solution import LPSolution
from lpsmdp.report.records import Findings, FixedRule, OnRequest, StockedThreshold, Threshold
from lpsmdp.report.speech import NumberFormat
from lpsmdp.scenario.resolved import Step
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.tolerances import SAME_GAIN
from lpsmdp.solvers.rules.bounding import Comparison
from lpsmdp.solvers.rules.families import EXHAUSTIVE_STATES
from lpsmdp.solvers.rules.idle_units import cheaper_failed
from lpsmdp.solvers.rules.monotone import counter_example
from lpsmdp.solvers.rules.rule_sets import Fixed, RuleSet, Stocking
from lpsmdp.solvers.rules.verdict import check_thresholds, rule_frame
from lpsmdp.study.frames import loss_frame
from lpsmdp.study.models.supply_findings import supply_findings

#: A regime that lasts so many lifetimes of a unit, or classes that differ by this share of a row, are
#: remarked on.
_LIFETIMES, _UNEQUAL = 5, 1e-3


def fleet_findings(
    process: FleetSMDP,
    labels: pd.DataFrame,
    statement: Statement,
    solution: LPSolution,
    monitor: Monitor,
    rules: bool | None,
) -> Findings:
    found = Findings()
    if not statement.own_objective and not len(solution.program.extras.cost):
        found = _compared(Comparison(process, solution, monitor), labels, statement, rules)
    if not statement.own_objective and not statement.own_rows:
        cost = float(process.amounts["cost"] @ solution.occupation)
        found = replace(found, abandonment_cost=_abandonment(process, statement.limits.values(), cost))
    states = counter_example(process, solution.policy, solution.occupation)
    return replace(
        found,
        cost_parts=process.cost_parts(solution.occupation),
        monotone_counter_example=states and (_counts(labels, states[0]), _counts(labels, states[1])),
        notes=(*found.notes, *_class_notes(process, solution), *_regime_notes(process, solution)),
    )


def _counts(labels: pd.DataFrame, state: int) -> dict[str, int]:
    return {str(name): int(count) for name, count in labels.iloc[state].items()}


def _compared(
    comparison: Comparison, labels: pd.DataFrame, statement: Statement, rules: bool | None
) -> Findings:
    process, verdict = comparison.process, check_thresholds(comparison)
    found: dict[str, Any] = {
        "_thresholds": OnRequest(verdict.table, verdict.completed),
        "threshold_optimal": verdict.optimal,
    }
    if verdict.best and verdict.box:
        kind = StockedThreshold if process.fleet.supply else Threshold
        found["best_threshold"] = kind(*verdict.best, *verdict.box.stock_rule)
    if verdict.losing_frequency is not None:
        optimum = comparison.solution.priced.optimum
        found["threshold_losses"] = loss_frame(process, labels, verdict.losing_frequency, optimum)
    notes, fixed = list(verdict.notes), tuple[Step, ...]()
    if process.fleet.scenario.treatments:
        try:
            found["best_fixed_rule"], fixed = _fixed_rule(comparison)
        except NotCertifiedError:
            notes.append("The search for the best fixed treatment per condition did not finish.")
    if process.fleet.supply:
        more, said = supply_findings(comparison, labels, statement, thorough=rules is not False)
        found, notes = found | more, notes + said
    if rules is not False and (idle := cheaper_failed(comparison)):
        notes.append(_idle_note(process.fleet.scenario, *idle))
    if rules is not False and (verdict.box or not process.fleet.supply):
        proved = None
        if rules or process.n_states <= EXHAUSTIVE_STATES:
            proved = rule_frame(comparison, verdict.box, fixed, thorough=True)
            notes += ["Time ran out in the search for simple rules."] if proved is None else []
        quick = partial(
            _quick_rules, process, comparison.solution, comparison.monitor.remaining, verdict.box, fixed
        )
        found["_rules"] = OnRequest(proved, quick if proved is None else None)
    return Findings(**found, notes=tuple(notes))


def _idle_note(scenario: Scenario, saved: float, now: float, then: float) -> str:
    failed, own = scenario.conditions[-1], any(group.operating for group in (scenario.groups or {}).values())
    return (
        f"The policy leaves some units {failed} only because they then cost less than working ones, by "
        f"{NumberFormat(scenario.time_unit, scenario.currency).cost(saved, 4)} each. Without that saving it "
        f"would have {then:.2g} {failed} on average, not "
        f"{now:.2g}. If downtime has a cost, give it as "
        f"{'groups.NAME' if own else 'costs'}.operating.{failed}."
    )


def _quick_rules(
    process: FleetSMDP, solution: LPSolution, seconds: float, best: RuleSet | None, fixed: tuple[Step, ...]
) -> pd.DataFrame | None:
    monitor = Monitor(seconds)
    with threadpool_limits(1, "blas"), monitor.enforced():
        return rule_frame(Comparison(process, solution, monitor), best, fixed, thorough=False)


def _fixed_rule(comparison: Comparison) -> tuple[FixedRule | None, tuple[Step, ...]]:
    process, conditions = comparison.process, comparison.process.fleet.scenario.conditions
    roots = [
        RuleSet(Fixed((step,), step.source), Stocking.every(process))
        for step in process.maintenance.cures.values()
    ]
    if (best := comparison.cheapest(roots, "fixed treatments")) is None:
        return None, ()
    box, priced = best
    assert isinstance(box.maintenance, Fixed)
    chosen = {conditions[step.source]: step.work for step in reversed(box.maintenance.chosen)}
    return FixedRule(
        chosen, priced.cost, comparison.gap(priced.cost), *box.stock_rule
    ), box.maintenance.chosen


def _abandonment(process: FleetSMDP, limits: Iterable[Limit], cost: float) -> float | None:
    """The cost of letting the fleet stand, if that is lower than `cost` and within the limits."""
    rates = process.abandoned
    within = all(
        rates[limit.metric] >= limit.bound if limit.sense == "min" else rates[limit.metric] <= limit.bound
        for limit in limits
    )
    return rates["cost"] if within and rates["cost"] < cost - SAME_GAIN * abs(cost) else None


def _class_notes(process: FleetSMDP, solution: LPSolution) -> Iterator[str]:
    gain = solution.priced.optimum.gain
    if np.ptp(gain) > SAME_GAIN * np.abs(gain).max():
        origin = "the state given by --start" if process.start else "the new fleet; --start gives another"
        yield (
            "Units can settle in separate bands of conditions, so the long-run cost depends on where they "
            f"start. Figures are from {origin}."
        )


def _regime_notes(process: FleetSMDP, solution: LPSolution) -> Iterator[str]:
    """Under a limit the long run may be shared between regimes, each of which outlasts any planner."""
    program, scenario = solution.program, process.fleet.scenario
    if process.unichain or not program.names or np.count_nonzero(solution.policy) == process.n_states:
        return
    row = program.rows[[int(np.argmax(np.abs(solution.priced.prices) * program.row_size))]].toarray()[0]
    share = process.per_state(solution.occupation * process.time)
    try:
        gain, bias = process.chain(solution.policy).values(row)
    except NotCertifiedError:
        return
    # A relative value is what a start there adds to the row for good: a rate times the time it takes to
    # forget.
    size = np.abs(row) @ solution.occupation
    memory = (
        share @ np.abs(bias - share @ bias) > _LIFETIMES * max(map(_lifetime, process.fleet.groups)) * size
    )
    if memory or share @ np.abs(gain - share @ gain) > _UNEQUAL * size:
        yield (
            "The limits hold only on average over regimes that each last for many lifetimes of a unit, such "
            f"as one in which most units are left {scenario.conditions[-1]}. For one way of working that "
            "keeps to them, give --deterministic with a --time-limit."
        )


def _lifetime(group: Group) -> float:
    exits = group.rates.sum(axis=1)
    return float(np.linalg.solve((np.diag(exits) - group.rates)[:-1, :-1], np.ones(len(exits) - 1)).max())
