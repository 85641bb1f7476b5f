"""`sweep`: solve a scenario at every point of a grid, in parallel, and resume if interrupted."""

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lpsmdp.errors import InfeasibleError, InputError, LpsmdpError, NotCertifiedError, warn
from lpsmdp.io.output import check_targets, csv_text, write_files
from lpsmdp.report.records import StockedThreshold
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.limits import Limits
from lpsmdp.study.journal import Journal, Row
from lpsmdp.study.models.opening import Model
from lpsmdp.study.problem import Problem
from lpsmdp.study.solve import prepare, solve
from lpsmdp.study.workers import run_all

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 100_000
JOURNAL = "sweep.journal"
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


def _solve_point(scenario: Scenario, changes: Row, options: Row) -> Row:
    try:
        result = solve(scenario.with_changes(changes), **options)
    except LpsmdpError as error:
        status = (
            "infeasible"
            if isinstance(error, InfeasibleError)
            else error.status
            if isinstance(error, NotCertifiedError)
            else "invalid"
        )
        return {"status": status, "message": " ".join(str(error).split())}
    row: Row = {
        key: getattr(result, key) for key in ("status", "average_cost", "lower_bound", "threshold_optimal")
    }
    if result.standard_error is not None:
        row["standard_error"] = result.standard_error
    if result.present_value is not None:
        row["present_value"] = result.present_value
    if best := result.best_threshold:
        gap = 0.0 if result.threshold_optimal else best.average_cost - result.average_cost
        row |= {
            "threshold_cost": best.average_cost,
            "threshold_action": best.action,
            "threshold_level": best.level,
        }
        if isinstance(best, StockedThreshold):
            row |= {"threshold_reorder_point": best.reorder_point, "threshold_order_up_to": best.order_up_to}
        row |= {"gap": gap, "relative_gap": gap / abs(best.average_cost) if best.average_cost else None}
    if result.best_fixed_rule:
        row["fixed_rule_cost"] = result.best_fixed_rule.average_cost
    if rule := result.best_stock_rule:
        row |= {
            "stock_rule_cost": rule.average_cost,
            "reorder_point": rule.reorder_point,
            "order_up_to": rule.order_up_to,
        }
    return row | {name: value for name, value in result.metrics.items() if name != "cost"}


def _grid(
    scenario: Scenario, vary: Mapping[str, Iterable[Any]], limits: Limits | None, metrics: Any
) -> list[Row]:
    values = {}
    for key, given in vary.items():
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        values[key] = [
            v.item() if hasattr(v, "item") else v for v in itertools.islice(listed, MOST_POINTS + 1)
        ]
        if key in {f"limits.{metric}.{sense}" for metric, sides in (limits or {}).items() for sense in sides}:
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
            Problem(scenario.with_changes(point), metrics=metrics)
            return points
        except InputError as error:
            errors.append(error)
    raise errors[0]


def sweep(
    model: Model,
    vary: Mapping[str, Iterable[Any]],
    limits: Limits | None = None,
    *,
    out: str | Path | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """The optimum and the best threshold at every combination of `vary`, such as {"units": [4, 6, 8]}.

    With `out`, sweep.csv and sweep.png are written there, and finished points are kept so that the same
    call resumes. `executor`, which may be a Dask client, defaults to `workers` local processes. `options`
    are the keywords of `solve`.
    """
    problem, _ = prepare(model, limits, options)
    scenario = problem.model.require_scenario("a table has no keys to vary; give a scenario")
    if options.pop("discount", None) is not None and "discount" in vary:  # The scenario has it now.
        raise InputError("discount is both varied and fixed by another option; drop one")
    options.setdefault("rules", False)  # A row has no place for them.
    points, options = _grid(scenario, vary, limits, options.get("metrics")), options | {"limits": limits}
    folder = None if out is None else Path(out)
    check_targets([folder / name for name in ("sweep.csv", "sweep.png", JOURNAL)] if folder else [])
    try:
        inputs = [
            json.dumps(["0.1.0", scenario.to_dict(), options, point], sort_keys=True) for point in points
        ]
        keys, journal = (
            [hashlib.sha256(text.encode()).hexdigest() for text in inputs],
            Journal(folder and folder / JOURNAL),
        )
    except TypeError:  # A function cannot be compared with an earlier run's, so nothing is reused.
        keys, journal = [str(i) for i in range(len(points))], Journal(None)
    rows = {key: journal.rows[key] for key in keys if key in journal.rows}
    if journal.rows:
        warn(
            f"{folder}: {len(rows)} of {len(points)} points were already solved with the same inputs, and "
            "are kept"
        )
    todo = {
        key: (scenario, point, options) for key, point in zip(keys, points, strict=True) if key not in rows
    }
    with closing(
        run_all(_solve_point, todo, executor, workers, progress and (lambda text: progress(f"sweep: {text}")))
    ) as done:
        for key, row in done:
            rows[key] = row
            journal.add(key, row)
    columns = [*vary, *_COLUMNS, *problem.metric_names[1:]]
    columns += [
        *dict.fromkeys(c for key in keys for c in rows[key] if c not in (*columns, "message")),
        "message",
    ]
    table = pd.DataFrame(
        [point | rows[key] for key, point in zip(keys, points, strict=True)], columns=columns
    )
    table = table.astype({"threshold_level": "Int64", "threshold_optimal": "boolean"})
    table.attrs = {"time_unit": scenario.time_unit, "currency": scenario.currency}
    if folder:
        from lpsmdp.report.drawing import image

        write_files(
            {folder / "sweep.csv": csv_text(table), folder / "sweep.png": image(plot_sweep(table), "png")}
        )
    return table


def plot_sweep(table: pd.DataFrame) -> "Figure":
    """With one key, both costs against it; with more, a map of where a threshold is optimal."""
    from lpsmdp.report.curves import sweep_figure

    return sweep_figure(table)
