"""Findings on spares: how (s, S) rules compare, and what the stock's limit and its delays cost."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import NotCertifiedError, TimeLimitError
from ...fleet.periodic import Programmes
from ...fleet.process import FleetProcess
from ...lp.certifying import certified_optimum
from ...lp.decomposition import Unreachable
from ...lp.limits import Limit
from ...lp.program import Program, Statement
from ...lp.solution import Solution
from ...report.records import StockRule
from ...rules.bounding import Comparison
from ...rules.boxes import Box, Free, Stocking
from ...rules.ordering import ordering_table
from ...scenario.checks import METRICS
from ...scenario.programmes import fits
from ...scenario.resolved import metrics_of, shape, with_max_stock
from ...scenario.schema import Scenario
from ...smdp.arrays import Mask
from ...smdp.iteration import optimize
from ...smdp.watch import Watch
from ..frames import loss_frame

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
            comparison.watch.say(f"spares: {question}")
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
    if (best := comparison.cheapest([Box(Free(), Stocking.every(process))], "stock rules")) is None:
        return {}
    box, priced = best
    reorder_point, order_up_to = box.stock_rule
    rule = StockRule(reorder_point, order_up_to, priced.cost)
    found: Found = {"best_stock_rule": rule, "stock_rule_gap": comparison.gap(priced.cost)}
    if found["stock_rule_gap"] > 0:
        found["stock_rule_losses"] = loss_frame(
            process, labels, priced.frequency, comparison.solution.priced.optimum
        )
    return found


def _solved(
    scenario: Scenario, start: Sequence[int], limits: list[Limit], watch: Watch
) -> tuple[FleetProcess, Solution | None]:
    if watch.expired:
        raise TimeLimitError("time ran out")
    process = FleetProcess.of(scenario, start)
    cost, allowed = process.amounts["cost"], np.ones(process.n_pairs, dtype=bool)
    free = optimize(process, cost, allowed, watch)
    try:
        found = certified_optimum(
            Program.from_limits(process, cost, limits, allowed, free.frequency), free, watch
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
    _, found = _solved(larger, fleet.counts[fleet.start].tolist(), limits, comparison.watch)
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
        bare, start, [limit for limit in limits if limit.metric in METRICS], comparison.watch
    )
    if plan is None:
        return {}
    menu, units = process.menu, np.arange(fleet.size) // len(fleet.supply.stock)
    pairs = np.zeros(process.n_pairs, dtype=bool)
    # Where the plan tosses a coin, either of its likeliest and its least likely choices may be taken.
    for weights in (-plan.policy, np.where(plan.policy > 0, plan.policy, np.inf)):
        wanted = simple.task[simple.smallest(weights)][units]
        if isinstance(menu, Programmes) and isinstance(simple.menu, Programmes):
            task = menu.task_of(menu.cut_to_fit(simple.menu.table[wanted]))
        else:
            task = np.select(
                [wanted == i for i in range(len(menu.tasks))], [0, *map(process.going, menu.tasks[1:])]
            )
        pairs |= process.task == task[process.state]
    return {"cost_without_spares": plan.objective, "cost_if_planned_without_spares": _cost(comparison, pairs)}
