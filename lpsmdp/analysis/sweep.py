"""Solves a scenario at every point of a grid, in parallel, and resumes if it was interrupted."""

import itertools
import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from lpsmdp.analysis.findings import Findings, analyse
from lpsmdp.analysis.journal import Journal, Row
from lpsmdp.analysis.workers import Workers
from lpsmdp.errors import InfeasibleError, InputError, LpsmdpError, NotCertifiedError, warn
from lpsmdp.policy.ordering import OrderUpToPolicy
from lpsmdp.scenario.schema import Scenario
from lpsmdp.solvers.problem import Options, Problem
from lpsmdp.solvers.records import FINISHED
from lpsmdp.solvers.selection import open_solver
from lpsmdp.solvers.settings import Settings

#: A larger grid is more likely a slip in a range than meant.
MOST_POINTS = 100_000
#: Every table has these columns, after the keys and before the metrics.
_COLUMNS = (
    "status",
    "average_cost",
    "threshold_cost",
    "threshold_optimal",
    "gap",
    "relative_gap",
    "threshold_action",
    "threshold_level",
    "lower_bound",
)


def grid_points(problem: Problem, vary: Mapping[str, Iterable[Any]]) -> list[Row]:
    """Return every combination of the values. Raises InputError if not one of them makes a scenario."""
    scenario = problem.model.require_scenario("a table has no keys to vary; give a scenario")
    options = problem.options
    fixed = {
        f"limits.{metric}.{sense}" for metric, sides in (options.limits or {}).items() for sense in sides
    }
    if options.discount is not None:
        fixed.add("discount")
    values = {}
    for key, given in vary.items():
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        values[key] = [_plain(value) for value in itertools.islice(listed, MOST_POINTS + 1)]
        if key in fixed:
            raise InputError(f"{key} is both varied and fixed by another option; drop one")
    if not values or not 0 < math.prod(map(len, values.values())) <= MOST_POINTS:
        raise InputError(
            f"vary: give at least one key with values, and at most {MOST_POINTS:,} points in all"
        )
    points = [dict(zip(values, point, strict=True)) for point in itertools.product(*values.values())]
    # A bad value is a row. If no point at all is valid, the key is wrong, and that is said at once.
    errors = []
    for point in points:
        try:
            Problem(scenario.with_changes(point), Options(metrics=options.metrics))
            return points
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _plain(value: Any) -> Any:
    """Return a NumPy number as Python's own, which JSON can hold."""
    return value.item() if hasattr(value, "item") else value


def sweep_table(
    problem: Problem, settings: Settings, points: list[Row], journal_path: Path | None, workers: Workers
) -> pd.DataFrame:
    """Return a row per point. Rows that the journal has are kept, and new ones are added to it."""
    scenario = problem.model.require_scenario("")
    options = replace(problem.options, discount=None)  # The scenario has it now.
    settings = replace(settings, progress=None)
    journal = Journal(journal_path)
    try:
        keys = journal.keys(scenario.to_dict(), *_stated(options, settings), points)
    except TypeError:  # A function cannot be compared with an earlier run's, so nothing is reused.
        keys = [str(i) for i in range(len(points))]
        journal = Journal(None)
    rows = {key: journal.rows[key] for key in keys if key in journal.rows}
    if journal_path and journal.rows:
        warn(
            f"{journal_path.parent}: {len(rows)} of {len(points)} points were already solved with the same "
            "inputs, and are kept"
        )
    tasks = {
        key: (scenario, point, options, settings)
        for key, point in zip(keys, points, strict=True)
        if key not in rows
    }
    with closing(workers.run(solve_point, tasks, "sweep")) as finished:
        for key, row in finished:
            rows[key] = row
            journal.add(key, row)
    return _table(problem, points, [rows[key] for key in keys])


def _stated(options: Options, settings: Settings) -> tuple[Row, Row]:
    """Return the keywords that go into the journal's keys, and those that are left out for being defaults."""
    defaults = vars(Options()) | vars(Settings())
    given = vars(options) | vars(settings)
    stated = {"limits": given.pop("limits"), "rules": given.pop("rules")}
    for internal in ("discount", "progress", "solver_options"):
        del given[internal]
    at_default = {
        name: value
        for name, value in given.items()
        if value is defaults[name] or (isinstance(value, str) and value == defaults[name])
    }
    return stated | {name: value for name, value in given.items() if name not in at_default}, at_default


def _table(problem: Problem, points: list[Row], rows: list[Row]) -> pd.DataFrame:
    columns = [*points[0], *_COLUMNS, *problem.metric_names[1:]]
    others = dict.fromkeys(name for row in rows for name in row if name not in (*columns, "message"))
    records = [point | row for point, row in zip(points, rows, strict=True)]
    table = pd.DataFrame(records, columns=[*columns, *others, "message"])
    table = table.astype({"threshold_level": "Int64", "threshold_optimal": "boolean"})
    scenario = problem.model.require_scenario("")
    table.attrs = {"time_unit": scenario.time_unit, "currency": scenario.currency}
    return table


def varied_keys(table: pd.DataFrame) -> list[str]:
    """Return the keys that a sweep's table varies."""
    return list(table.columns[: table.columns.get_loc("status")])


def is_finished(table: pd.DataFrame) -> pd.Series:
    """Return at which points the solver did all that its method can do."""
    return table["status"].isin(FINISHED)


def is_approximate(table: pd.DataFrame) -> pd.Series:
    """Return at which points the solver finished, and still leaves a gap to its bound."""
    return is_finished(table) & (table["status"] != "optimal")


def solve_point(scenario: Scenario, changes: Row, options: Options, settings: Settings) -> Row:
    """Return the row of one point. A point without an answer has a `status` and a `message`."""
    try:
        solver = open_solver(Problem(scenario.with_changes(changes), options), settings)
        with solver.running():
            return _row(analyse(solver.solve()))
    except LpsmdpError as error:
        if isinstance(error, InfeasibleError):
            status = "infeasible"
        elif isinstance(error, NotCertifiedError):
            status = error.status
        else:
            status = "invalid"
        return {"status": status, "message": " ".join(str(error).split())}


def _row(findings: Findings) -> Row:
    optimum = findings.optimum
    row: Row = {
        "status": optimum.status,
        "average_cost": optimum.cost,
        "lower_bound": optimum.lower_bound,
        "threshold_optimal": findings.threshold_optimal,
    }
    if optimum.value.standard_error is not None:
        row["standard_error"] = optimum.value.standard_error
    if optimum.value.present_value is not None:
        row["present_value"] = optimum.value.present_value
    row |= _threshold_cells(findings)
    if findings.fixed_rule:
        row["fixed_rule_cost"] = findings.fixed_rule.cost
    stock_rule = findings.spares.stock_rule if findings.spares else None
    if stock_rule and isinstance(stock_rule.policy, OrderUpToPolicy):
        row["stock_rule_cost"] = stock_rule.cost
        row["reorder_point"] = stock_rule.policy.reorder_point
        row["order_up_to"] = stock_rule.policy.order_up_to
    return row | {name: value for name, value in optimum.value.metrics.items() if name != "cost"}


def _threshold_cells(findings: Findings) -> Row:
    check = findings.thresholds
    if check is None or check.best is None or check.action_and_level is None:
        return {}
    best = check.best
    action, level = check.action_and_level
    cells: Row = {"threshold_cost": best.cost, "threshold_action": action, "threshold_level": level}
    if isinstance(best.policy, OrderUpToPolicy):
        cells["threshold_reorder_point"] = best.policy.reorder_point
        cells["threshold_order_up_to"] = best.policy.order_up_to
    gap = 0.0 if check.optimal else best.cost - findings.optimum.cost
    return cells | {"gap": gap, "relative_gap": gap / abs(best.cost) if best.cost else None}
