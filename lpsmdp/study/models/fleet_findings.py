"""What there is to say about a fleet's optimum: how rules compare, and what holds it back."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import NotCertifiedError
from ...fleet.process import FleetProcess
from ...lp.limits import Limit
from ...lp.program import Statement
from ...lp.solution import Solution
from ...report.records import Findings, FixedRule, OnRequest, StockedThreshold, Threshold
from ...rules.bounding import Comparison
from ...rules.boxes import Box, Fixed, Free, Stocking
from ...rules.families import EXHAUSTIVE_STATES
from ...rules.idle_units import cheaper_failed
from ...rules.monotone import counter_example
from ...rules.verdict import check_thresholds, rule_frame
from ...smdp.tolerances import SAME_GAIN
from ...smdp.watch import Watch
from ..frames import loss_frame
from .supply_findings import supply_findings


def fleet_findings(
    process: FleetProcess,
    labels: pd.DataFrame,
    statement: Statement,
    solution: Solution,
    watch: Watch,
    rules: bool | None,
) -> Findings:
    found = Findings()
    if not statement.own_objective and not len(solution.program.extras.cost):
        found = _compared(Comparison(process, solution, watch), labels, statement, rules)
    if not statement.own_objective and not statement.own_rows:
        cost = float(process.amounts["cost"] @ solution.frequency)
        found = replace(found, abandonment_cost=_abandonment(process, statement.limits.values(), cost))
    states = counter_example(process, solution.policy, solution.frequency)
    return replace(
        found,
        cost_parts=process.cost_parts(solution.frequency),
        monotone_counter_example=states and (_counts(labels, states[0]), _counts(labels, states[1])),
        notes=(*found.notes, *_class_notes(process, solution)),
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
    notes = list(verdict.notes)
    if process.fleet.scenario.treatments:
        try:
            found["best_fixed_rule"] = _fixed_rule(comparison)
        except NotCertifiedError:
            notes.append("The search for the best fixed treatment per condition did not finish.")
    if process.fleet.supply:
        more, said = supply_findings(comparison, labels, statement, thorough=rules is not False)
        found, notes = found | more, notes + said
    wanted = rules or (rules is None and process.n_states <= EXHAUSTIVE_STATES)
    if wanted and (verdict.box or not process.fleet.supply):
        found["rules"] = rule_frame(comparison, verdict.box.ordering if verdict.box else Free())
        notes += ["Time ran out in the search for simple rules."] if found["rules"] is None else []
    if rules is not False and (note := cheaper_failed(comparison)):
        notes.append(note)
    return Findings(**found, notes=tuple(notes))


def _fixed_rule(comparison: Comparison) -> FixedRule | None:
    process, conditions = comparison.process, comparison.process.fleet.scenario.conditions
    roots = [
        Box(Fixed((step,), step.source), Stocking.every(process)) for step in process.menu.cures.values()
    ]
    if (best := comparison.cheapest(roots, "fixed treatments")) is None:
        return None
    box, priced = best
    assert isinstance(box.maintenance, Fixed)
    chosen = {conditions[step.source]: step.work for step in reversed(box.maintenance.chosen)}
    return FixedRule(chosen, priced.cost, comparison.gap(priced.cost), *box.stock_rule)


def _abandonment(process: FleetProcess, limits: Iterable[Limit], cost: float) -> float | None:
    """The cost of letting the fleet stand, if that is lower than `cost` and within the limits."""
    rates = process.abandoned
    within = all(
        rates[limit.metric] >= limit.bound if limit.sense == "min" else rates[limit.metric] <= limit.bound
        for limit in limits
    )
    return rates["cost"] if within and rates["cost"] < cost - SAME_GAIN * abs(cost) else None


def _class_notes(process: FleetProcess, solution: Solution) -> Iterator[str]:
    gain = solution.priced.optimum.gain
    if np.ptp(gain) > SAME_GAIN * np.abs(gain).max():
        origin = "the state given by --start" if process.start else "the new fleet; --start gives another"
        yield (
            "Units can settle in separate bands of conditions, so the long-run cost depends on where they "
            f"start. Figures are from {origin}."
        )
