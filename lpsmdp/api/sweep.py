"""`sweep`: the optimum and the best threshold over a grid of scenarios."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lpsmdp.analysis.breakpoints import axis_of, find_breakpoints
from lpsmdp.analysis.sweep import PointSolver, grid_points, sweep_table, warn_of_accounting
from lpsmdp.analysis.workers import Workers
from lpsmdp.io.output import check_targets, csv_text, write_files
from lpsmdp.io.runs import public_call
from lpsmdp.policy.parsing import State
from lpsmdp.report.studies.breakpoints import COLUMNS, breakpoint_records, breakpoint_sentences
from lpsmdp.smdp.limits import Limits
from lpsmdp.solvers.models.load_model import ModelLike
from lpsmdp.solvers.problem import Metric, Options, Problem, Selection
from lpsmdp.solvers.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


JOURNAL = "sweep.journal"
BREAKPOINTS = "breakpoints.csv"
FILES = ("sweep.csv", "sweep.png", BREAKPOINTS, JOURNAL)


@public_call
def sweep(
    model: ModelLike,
    vary: Mapping[str, Iterable[Any]],
    limits: Limits | None = None,
    *,
    out: str | Path | None = None,
    refine: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
    actions: Sequence[str] | None = None,
    metrics: Mapping[str, Metric] | None = None,
    bar: Mapping[str, Selection] | None = None,
    force: Mapping[str, Selection] | None = None,
    start: State | None = None,
    discount: float | str | None = None,
    deterministic: bool = False,
    method: str = "auto",
    time_limit: float | None = None,
    solver: str = "highs",
    rules: bool | None = False,
    progress: Callable[[str], None] | None = None,
) -> pd.DataFrame:
    """Solve a scenario at every combination of some values, in parallel.

    Parameters
    ----------
    model : Scenario, str or Path
        A scenario, or its file.
    vary : dict
        Dotted key -> its values, such as ``{"units": [4, 6, 8]}``.
    limits : dict, optional
        Such as ``{"availability": {"min": 0.95}}``, as in `solve`.
    out : str or Path, optional
        A folder for sweep.csv and sweep.png. Finished points are kept there, so that the same call resumes.
    refine : bool, default False
        With one key: bisect, to 1e-4 relatively, wherever the best threshold or the verdict on it changes
        between neighbouring values. `out` then has breakpoints.csv too.
    executor : Executor or dask.distributed.Client, optional
        Where the points are solved. By default, in local processes.
    workers : int, optional
        How many local processes. By default, one per core.
    actions, metrics, bar, force, start, discount : optional
        What shapes the problem, as in `solve`.
    deterministic, method, time_limit, solver, rules, progress : optional
        How to solve it, as in `solve`. The time limit is per point.

    Returns
    -------
    DataFrame
        A row per point, as in sweep.csv. `plot_sweep` draws it. With `refine`, ``attrs["breakpoints"]``
        has a dict per row of breakpoints.csv, and ``attrs["stretches"]`` says the same in sentences.

    Examples
    --------
    >>> import lpsmdp
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor(1) as pool:
    ...     table = lpsmdp.sweep(lpsmdp.load_scenario(), {"costs.setup": [2000, 4000]}, executor=pool)
    >>> round(float(table["average_cost"][1]), 2)
    41.06
    """
    settings = Settings(deterministic, method, time_limit, solver, rules, progress)
    options = Options(
        limits=limits, actions=actions, metrics=metrics, bar=bar, force=force, start=start, discount=discount
    )
    problem = Problem(model, options)
    points = grid_points(problem, vary)
    scenario = problem.model.require_scenario("")
    axis = axis_of(scenario, points) if refine else None
    journal_path = None
    if out is not None:
        journal_path = Path(out) / JOURNAL
        check_targets([Path(out) / name for name in FILES])
    warn_of_accounting(scenario, points)

    with Workers(executor, workers, progress).kept_running() as running:
        point_solver = PointSolver(problem, settings, journal_path, running)
        point_solver.warn_of_resuming(points)
        rows = point_solver.rows(points)
        table = sweep_table(problem, points, rows)
        if axis:
            refinement = find_breakpoints(axis, rows, partial(point_solver.rows, step="refining"))
            table.attrs["breakpoints"] = breakpoint_records(refinement)
            table.attrs["stretches"] = list(breakpoint_sentences(refinement))
    if out is not None:
        _save(table, Path(out))
    return table


def _save(table: pd.DataFrame, folder: Path) -> None:
    from lpsmdp.report.drawing import image

    files: dict[Path, str | bytes] = {
        folder / "sweep.csv": csv_text(table),
        folder / "sweep.png": image(plot_sweep(table), "png"),
    }
    if "breakpoints" in table.attrs:
        files[folder / BREAKPOINTS] = csv_text(pd.DataFrame(table.attrs["breakpoints"], columns=COLUMNS))
    write_files(files, folder, kept=[folder / JOURNAL])


def plot_sweep(table: pd.DataFrame) -> "Figure":
    """Draw a sweep: with one key, both costs against it; with more, a map of where a threshold is optimal.

    Parameters
    ----------
    table : DataFrame
        What `sweep` returned.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import lpsmdp
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor(1) as pool:
    ...     table = lpsmdp.sweep(lpsmdp.load_scenario(), {"units": [2, 3]}, executor=pool)
    >>> lpsmdp.plot_sweep(table).axes[0].get_xlabel()
    'units'
    """
    from lpsmdp.report.sweep_figure import sweep_figure

    return sweep_figure(table)
