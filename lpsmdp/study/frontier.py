"""`frontier`: what each level of a metric costs."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, NotCertifiedError
from lpsmdp.io.output import csv_text, write_files
from lpsmdp.lp.vertices import Vertex, trace
from lpsmdp.report.notebook import Shown
from lpsmdp.smdp.limits import Limits
from lpsmdp.study.frames import policy_frame
from lpsmdp.study.models.opening import Model
from lpsmdp.study.problem import Problem
from lpsmdp.study.result import Result, view_of
from lpsmdp.study.routes import single_threaded
from lpsmdp.study.solve import prepare

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIRECTIONS = {"min": [1], "max": [-1], "both": [-1, 1]}


@dataclass(frozen=True, repr=False, eq=False)
class Frontier(Shown):
    """`vertices` has a row per corner of the curve; between two, randomizing gives the straight line.

    `complete` is False if time ran out: every vertex is then on the curve, but some are missing.
    """

    metric: str
    vertices: pd.DataFrame
    complete: bool
    #: The optimum without a limit on the metric. Its `thresholds` are the rules to compare with.
    optimum: Result
    _corners: tuple[Vertex, ...]
    _problem: Problem

    def policy(self, vertex: int) -> pd.DataFrame:
        """The policy behind a row of `vertices`, like policy.csv."""
        problem, corner = self._problem, self._corners[vertex]
        chances = np.bincount(corner.pairs, corner.probabilities, problem.process.n_pairs)
        return policy_frame(
            problem.process, problem.model.labels, chances, problem.process.chain(chances).occupation()
        )

    def plot(self) -> "Figure":
        from lpsmdp.report.curves import frontier_figure

        return frontier_figure(view_of(self.optimum), self.metric, self.vertices, self.complete)

    def save(self, folder: str | Path) -> None:
        """Write frontier.csv, frontier.png, thresholds.csv, and each vertex's policy under policies/."""
        from lpsmdp.report.drawing import image

        folder, names = Path(folder), [f"policies/vertex_{i:03}.csv" for i in range(len(self.vertices))]
        with single_threaded(self._problem):
            files: dict[Path, str | bytes] = {
                folder / name: csv_text(self.policy(i)) for i, name in enumerate(names)
            }
        if self.optimum.thresholds is not None:
            files[folder / "thresholds.csv"] = csv_text(self.optimum.thresholds)
        files[folder / "frontier.png"] = image(self.plot(), "png")
        write_files(files | {folder / "frontier.csv": csv_text(self.vertices.assign(policy=names))})

    def _parts(self) -> Iterator[Any]:
        from lpsmdp.report.studies import frontier_parts

        return frontier_parts(view_of(self.optimum), self.metric, self.vertices, self.complete)

    def _repr_html_(self) -> str:
        from lpsmdp.report.html import figure_html

        return figure_html(self.plot(), f"Least cost against {self.metric}")

    def __repr__(self) -> str:
        return f"Frontier({self.metric!r}, {len(self.vertices)} vertices)"


def frontier(
    model: Model,
    metric: str,
    limits: Limits | None = None,
    *,
    sense: str | None = None,
    tolerance: float = 1e-9,
    **options: Any,
) -> Frontier:
    """The exact curve of least cost against `metric`, within any other `limits`.

    `sense` is the kind of limit to trace: "min" goes up from the optimum, "max" down, "both" both ways.
    The default is the usual kind for a fleet's built-in metrics, and both for any other. A vertex that
    lowers the curve by less than `tolerance` of the cost is left out. `options` are the keywords of `solve`.
    """
    problem, settings = prepare(model, limits, options)
    problem.check_metric(metric)
    sense = sense or problem.model.usual_sense.get(metric, "both")
    if metric == "cost" or sense not in _DIRECTIONS or not 0 < tolerance < 1:
        raise InputError(
            "frontier: choose a metric other than cost, a sense of min, max or both, and a tolerance "
            "between 0 and 1"
        )
    if settings.is_bounded(problem):
        raise InputError(
            "a frontier is exact, and this fleet has only a rule and a bound; trace those with `lpsmdp "
            "sweep --vary "
            f"limits.{metric}.{'min' if sense == 'min' else 'max'}=FROM:TO:STEP`",
            problem.model.source,
        )
    if settings.deterministic:
        raise InputError(
            "the frontier is that of randomized policies, and without other limits each vertex is "
            "deterministic; drop --deterministic"
        )
    monitor = settings.monitor()
    solved = settings.solve_for_study(problem)
    if solved.result.status != "optimal":
        raise NotCertifiedError("time ran out before the first vertex was proved optimal; allow more time")
    with single_threaded(problem):
        corners, complete = trace(
            solved.program, metric, _DIRECTIONS[sense], solved.solution, tolerance, monitor
        )
    table = pd.DataFrame([corner.rates for corner in corners]).rename(columns={"cost": "average_cost"})
    table = table[[metric, "average_cost", *(name for name in table if name not in (metric, "average_cost"))]]
    table["price_to_next"] = (table["average_cost"].diff() / table[metric].diff()).shift(-1)
    return Frontier(metric, table, complete, solved.result, tuple(corners), problem)
