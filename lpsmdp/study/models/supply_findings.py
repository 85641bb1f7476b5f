"""Findings on spares: how (s, S) rules compare, and what the stock's limit and its delays cost."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import NotCertifiedError, TimeLimitError
from lpsmdp.fleet.maintenance.periodic import PeriodicMaintenance
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.decomposition import Unreachable
from lpsmdp.lp.program import Program, Statement
from lpsmdp.lp.solution import LPSolution
from lpsmdp.report.records import StockRule
from lpsmdp.scenario.checks import METRICS
from lpsmdp.scenario.programmes import fits
from lpsmdp.scenario.resolved import metrics_of, shape, with_max_stock
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.arrays import Mask
from lpsmdp.smdp.iteration import optimize
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.rules.bounding import Comparison
from lpsmdp.solvers.rules.ordering import ordering_table
from lpsmdp.solvers.rules.rule_sets import Free, RuleSet, Stocking
from lpsmdp.study.frames import loss_frame

Found = dict[str, Any]


def supply_findings(
    comparison: Comparison, labels: pd.DataFrame, statement: Statement, thorough: bool
) -> tuple[Found, list[str]]:
    """Fields of `Findings`, and notes. Only a `thorough` look solves other fleets for comparison."""
    process, limits = comparison.process, list(statement.limits.values())
    table, follows = ordering_table(process, comparison.solution)
    found: Found = {"ordering": table}
    questions: dict[str, Callable[[], Found]] = {
        "the best (s, S) rule": lambda: _stock_rule(comparison, labels)
    }
    if thorough:
        questions["the cost of following the table of orders"] = lambda: {
            "ordering_cost": _cost(comparison, follows)
        }
    # Rows, metrics and bars of the analyst's own are written for this fleet's states, and fit no other.
    built_in = {limit.metric for limit in limits} <= set(metrics_of(process.fleet.scenario))
    if thorough and built_in and not statement.own_rows and statement.program.allowed.all():
        questions["what one more spare would save"] = lambda: _one_more(comparison, limits)
        questions["the cost of planning without spares"] = lambda: _as_if_always_there(comparison, limits)
    notes = []
    for question, answer in questions.items():
        try:
            comparison.monitor.say(f"spares: {question}")
            found |= answer()
        except NotCertifiedError as error:
            why = "time ran out" if isinstance(error, TimeLimitError) else "no answer could be certified"
            notes.append(f"Not known, because {why}: {question}.")
    return found, notes


def _cost(comparison: Comparison, pairs: Mask) -> float | None:
    best = comparison.best_within(pairs)
    return best.cost if best else None


def _stock_rule(comparison: Comparison, labels: pd.DataFrame) -> Found:
    process = comparison.process
    if (best := comparison.cheapest([RuleSet(Free(), Stocking.every(process))], "stock rules")) is None:
        return {}
    box, priced = best
    reorder_point, order_up_to = box.stock_rule
    rule = StockRule(reorder_point, order_up_to, priced.cost)
    found: Found = {"best_stock_rule": rule, "stock_rule_gap": comparison.gap(priced.cost)}
    if found["stock_rule_gap"] > 0:
        found["stock_rule_losses"] = loss_frame(
            process, labels, priced.occupation, comparison.solution.priced.optimum
        )
    return found


def _solved(
    scenario: Scenario, start: Sequence[int], limits: list[Limit], monitor: Monitor
) -> tuple[FleetSMDP, LPSolution | None]:
    if monitor.expired:
        raise TimeLimitError("time ran out")
    process = FleetSMDP.of(scenario, start)
    cost, allowed = process.amounts["cost"], np.ones(process.n_pairs, dtype=bool)
    free = optimize(process, cost, allowed, monitor)
    try:
        found = certified_optimum(
            Program.from_limits(process, cost, limits, allowed, free.occupation), free, monitor
        )
    except Unreachable:
        return process, None
    if found.status != "optimal":
        raise TimeLimitError("time ran out")
    return process, found


def _one_more(comparison: Comparison, limits: list[Limit]) -> Found:
    fleet, solution = comparison.process.fleet, comparison.solution
    assert fleet.supply is not None
    larger = with_max_stock(fleet.scenario, fleet.supply.max_stock + 1)
    if not fits(larger, shape(larger)):
        return {}
    _, found = _solved(larger, fleet.counts[fleet.start].tolist(), limits, comparison.monitor)
    saving = (solution.relaxation or solution.objective) - found.objective if found else 0.0
    return {"saving_from_one_more_spare": saving if saving > comparison.tolerance else 0.0}


def _as_if_always_there(comparison: Comparison, limits: list[Limit]) -> Found:
    """Plan the work for the fleet without spares, and then order as well as that plan allows."""
    process, fleet = comparison.process, comparison.process.fleet
    assert fleet.supply is not None
    start = fleet.counts[fleet.start, : -len(fleet.supply.columns)].tolist()
    bare = fleet.scenario.model_copy(update={"spares": None})
    if not fits(bare, shape(bare)):
        return {}
    simple, plan = _solved(
        bare, start, [limit for limit in limits if limit.metric in METRICS], comparison.monitor
    )
    if plan is None:
        return {}
    maintenance, units = process.maintenance, np.arange(fleet.size) // len(fleet.supply.stock)
    pairs = np.zeros(process.n_pairs, dtype=bool)
    # Where the plan tosses a coin, either of its likeliest and its least likely choices may be taken.
    for weights in (-plan.policy, np.where(plan.policy > 0, plan.policy, np.inf)):
        wanted = simple.task[simple.smallest(weights)][units]
        if isinstance(maintenance, PeriodicMaintenance) and isinstance(
            simple.maintenance, PeriodicMaintenance
        ):
            task = maintenance.task_of(maintenance.cut_to_fit(simple.maintenance.table[wanted]))
        else:
            task = np.select(
                [wanted == i for i in range(len(maintenance.tasks))],
                [0, *map(process.going, maintenance.tasks[1:])],
            )
        pairs |= process.task == task[process.state]
    return {"cost_without_spares": plan.objective, "cost_if_planned_without_spares": _cost(comparison, pairs)}
