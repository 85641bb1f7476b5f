"""`sweep`: the optimum and the best threshold over a grid of scenarios."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lpsmdp.analysis.sweep import grid_points, sweep_table
from lpsmdp.analysis.workers import Workers
from lpsmdp.io.output import check_targets, csv_text, write_files
from lpsmdp.policy.parsing import State
from lpsmdp.smdp.limits import Limits
from lpsmdp.solvers.models.load_model import ModelLike
from lpsmdp.solvers.problem import Metric, Options, Problem, Selection
from lpsmdp.solvers.settings import Settings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


JOURNAL = "sweep.journal"


def sweep(
    model: ModelLike,
    vary: Mapping[str, Iterable[Any]],
    limits: Limits | None = None,
    *,
    out: str | Path | None = None,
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
        A row per point, as in sweep.csv. `plot_sweep` draws it.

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
    pool = Workers(executor, workers, progress)
    if out is None:
        return sweep_table(problem, settings, points, None, pool)

    from lpsmdp.report.drawing import image

    folder = Path(out)
    check_targets([folder / name for name in ("sweep.csv", "sweep.png", JOURNAL)])
    table = sweep_table(problem, settings, points, folder / JOURNAL, pool)
    write_files(
        {folder / "sweep.csv": csv_text(table), folder / "sweep.png": image(plot_sweep(table), "png")}
    )
    return table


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
