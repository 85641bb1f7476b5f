"""`sensitivity`: how the cost moves with each input, and what today's policy loses if one is wrong."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, LpsmdpError, LpsmdpWarning, NotCertifiedError, warn
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.io.output import FORMAT, csv_text, finite_only, json_text, write_files
from lpsmdp.report.notebook import Shown
from lpsmdp.report.records import Uncertainty
from lpsmdp.scenario.schema import Scenario
from lpsmdp.simulation.counts import Rule
from lpsmdp.smdp.limits import Limits
from lpsmdp.study.fit import Fit, drawn_fits, fit
from lpsmdp.study.inputs import Input, inputs_of
from lpsmdp.study.models.opening import Model
from lpsmdp.study.problem import Problem
from lpsmdp.study.regret import QUARTER, Elsewhere, Kept
from lpsmdp.study.result import Result, view_of
from lpsmdp.study.solve import prepare
from lpsmdp.study.workers import Row, run_all

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILES = ("sensitivity.csv", "sensitivity.json", "sensitivity.png", "draws.csv")
_FEWEST_DRAWS, _MOST_DRAWS = 40, 100_000


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Shown):
    """`inputs` has a row per input, largest effect first. `_low` and `_high` are a quarter off."""

    inputs: pd.DataFrame
    #: The solve with the inputs as they are, whose policy is today's.
    result: Result
    #: With records: what their doubt does to the answer, and the outcome of each draw of the rates.
    uncertainty: Uncertainty | None
    draws: pd.DataFrame | None
    seed: int
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The object that `sensitivity --json` prints."""
        found = {"format": FORMAT, "status": self.result.status, "average_cost": self.result.average_cost}
        found |= {
            "inputs": self.inputs.to_dict("records"),
            "uncertainty": self.uncertainty and asdict(self.uncertainty),
        }
        return finite_only(found | {"seed": self.seed, "notes": list(self.notes)})

    def plot(self) -> "Figure":
        from lpsmdp.report.curves import tornado

        return tornado(view_of(self.result), self.inputs)

    def save(self, folder: str | Path) -> None:
        """Write sensitivity.csv, sensitivity.json, sensitivity.png and, with records, draws.csv."""
        from lpsmdp.report.drawing import image

        contents: list[str | bytes] = [
            csv_text(self.inputs),
            json_text(self.to_dict()),
            image(self.plot(), "png"),
        ]
        contents += [] if self.draws is None else [csv_text(self.draws)]
        write_files({Path(folder) / name: content for name, content in zip(FILES, contents, strict=False)})

    def _parts(self) -> Iterator[Any]:
        from lpsmdp.report.studies import sensitivity_parts

        return sensitivity_parts(view_of(self.result), self.inputs, self.uncertainty, self.notes)

    def _repr_html_(self) -> str:
        from lpsmdp.report.html import figure_html

        return super()._repr_html_() + figure_html(self.plot(), "How the cost moves with each input")

    def __repr__(self) -> str:
        return f"Sensitivity({len(self.inputs)} inputs, average_cost={self.result.average_cost:.10g})"


def _point(elsewhere: Elsewhere, scenario: Scenario, change: tuple[Input, float] | Fit) -> Row:
    try:
        if not isinstance(change, Fit):
            return elsewhere.off_by(scenario, *change)
        with warnings.catch_warnings():  # The fit itself has given these.
            warnings.simplefilter("ignore", LpsmdpWarning)
            return elsewhere.outcome(change.apply_to(scenario), verdict=True)
    except LpsmdpError as error:
        return {
            "message": " ".join((error.problems[0] if isinstance(error, InputError) else str(error)).split())
        }


def sensitivity(
    model: Model,
    limits: Limits | None = None,
    *,
    records: str | Path | pd.DataFrame | Fit | None = None,
    reading: Mapping[str, Any] | None = None,
    draws: int = 200,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Sensitivity:
    """Solve again with each input a quarter lower and a quarter higher, and price today's policy there.

    With `records`, or a `Fit`, the rates are the fitted ones, and so many `draws` of them carry the fit's
    doubt through. `reading` has keywords of `fit`. `executor` and `workers` are as in `sweep`, and `options`
    are the keywords of `solve`.
    """
    problem, settings = prepare(model, limits, {"rules": False, "progress": progress} | options)
    scenario = problem.model.require_scenario("a table has no inputs to vary; give a scenario")
    if not _FEWEST_DRAWS <= draws <= _MOST_DRAWS:
        raise InputError(f"draws: {draws} is out of range; give {_FEWEST_DRAWS} to {_MOST_DRAWS:,}")
    fitted = (
        records
        if isinstance(records, Fit) or records is None
        else fit(records, scenario=scenario, **(reading or {}))
    )
    if fitted:
        scenario = fitted.apply_to(scenario)
        problem = Problem(scenario, **problem.options)
    kept: Kept | Rule
    if settings.is_bounded(problem):
        bounded = settings.bound(problem, for_study=True)
        result, kept = bounded.result, bounded.trial.rule
    else:
        solved = settings.solve_for_study(problem)
        assert isinstance(problem.process, FleetSMDP)
        result, kept = solved.result, Kept.of(problem.process, solved.solution.policy)
    if result.status not in ("optimal", "bounded"):
        raise NotCertifiedError("time ran out before today's policy was proved optimal; allow more time")
    backend, varied = settings.backend, inputs_of(scenario)
    changes: list[Any] = [(each, factor) for each in varied for factor in QUARTER.values()]
    changes += drawn_fits(fitted, draws, np.random.default_rng(abs(seed))) if fitted else []
    elsewhere = Elsewhere(problem.options, kept, backend, settings.time_limit)
    tasks = {i: (elsewhere, scenario, change) for i, change in enumerate(changes)}
    rows = dict(
        run_all(
            _point, tasks, executor, workers, progress and (lambda text: progress(f"sensitivity: {text}"))
        )
    )
    outcomes = [rows[i] for i in tasks]
    table, drawn = _table(varied, outcomes, result.average_cost), outcomes[len(QUARTER) * len(varied) :]
    notes = ["The rates are those fitted to the records.", *fitted.notes] if fitted else []
    uncertainty, each_draw = _uncertainty(drawn, result) if fitted else (None, None)
    return Sensitivity(table, result, uncertainty, each_draw, seed, tuple(notes))


def _table(varied: list[Input], outcomes: list[Row], cost: float) -> pd.DataFrame:
    rows, pairs = [], iter(outcomes)
    for each in varied:
        sides = {side: next(pairs) for side in QUARTER}
        row: Row = {"input": each.name, "value": each.value}
        row |= {
            f"{key}_{side}": found.get(key, np.nan)
            for key in ("cost", "regret")
            for side, found in sides.items()
        }
        row["breaks_limit"] = any(found.get("breaks_limit") for found in sides.values())
        row["message"] = next(
            (f"{side}: {found['message']}" for side, found in sides.items() if "message" in found), None
        )
        rows.append(row)
    table = pd.DataFrame(rows).astype({"value": float})
    table.insert(2, "swing", (table[["cost_low", "cost_high"]] - cost).abs().max(axis=1))
    return table.sort_values("swing", ascending=False, kind="stable", ignore_index=True)


def _range_of(costs: list[float]) -> tuple[float, float]:
    """The range that holds a further draw 95% of the time. The usual quantiles of 40 draws hold only 90%."""
    low, high = np.quantile(costs, (0.025, 0.975), method="weibull")
    return float(low), float(high)


def _uncertainty(drawn: list[Row], result: Result) -> tuple[Uncertainty | None, pd.DataFrame]:
    columns = ["cost", "kept_cost", "regret", "breaks_limit", "threshold_optimal", "threshold", "message"]
    table = pd.DataFrame(drawn, columns=columns)
    best, solved = result.best_threshold, table[table["cost"].notna()]
    table[["threshold_action", "threshold_level"]] = [
        t if isinstance(t, tuple) else (None, None) for t in table["threshold"]
    ]
    if len(solved) < len(table):
        first = next(iter(table["message"].dropna()), "no rule met the limits")
        warn(
            f"{len(table) - len(solved)} of {len(table)} draws of the rates have no answer, and are left "
            f"out. The first: {first}"
        )
    if not len(solved):
        return None, table.drop(columns="threshold")
    verdicts = [verdict == result.threshold_optimal for verdict in solved["threshold_optimal"]]
    same = [rule == (best and (best.action, best.level)) for rule in solved["threshold"]]
    low, high = _range_of(solved["cost"].tolist())
    found = Uncertainty(
        len(solved),
        cost_low=low,
        cost_high=high,
        expected_regret=float(solved["regret"].mean()),
        verdict_holds=float(np.mean(verdicts)),
        same_threshold=float(np.mean(same)),
        breaks_limit=float(solved["breaks_limit"].mean()),
    )
    return found, table.drop(columns="threshold")
