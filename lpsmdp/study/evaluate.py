"""`evaluate`: the user's own policy against the optimum."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lpsmdp.io.output import FORMAT, finite_only
from lpsmdp.lp.tolerances import OPTIMALITY
from lpsmdp.report.notebook import Shown
from lpsmdp.smdp.limits import Limit, Limits
from lpsmdp.solvers.weakly_coupled.search import Search
from lpsmdp.study.bounded import figures_of, present_value
from lpsmdp.study.frames import loss_frame, policy_frame
from lpsmdp.study.models.opening import Model
from lpsmdp.study.policy_file import FILE_OPTIONS, Policy, read_policy
from lpsmdp.study.problem import Problem
from lpsmdp.study.result import Result, view_of
from lpsmdp.study.routes import single_threaded
from lpsmdp.study.rule_file import read_rule, rule_frame
from lpsmdp.study.solve import Settings, prepare


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Shown):
    """A policy's exact rates. `gap` is its cost less that of `optimum`; `losses` says where it arises."""

    average_cost: float
    metrics: Mapping[str, float]
    gap: float
    #: The limits that the policy breaks. A policy that breaks one can have a negative gap.
    broken_limits: tuple[str, ...]
    losses: pd.DataFrame
    policy: pd.DataFrame
    optimum: Result
    #: Whether the gap is within what the certificate allows.
    _level: bool = False
    #: With a discount, the policy's cost from the start state.
    present_value: float | None = None
    #: Of `average_cost`, for a large fleet's rule that had to be simulated.
    standard_error: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `evaluate --json` prints."""
        summary = {
            "format": FORMAT,
            "average_cost": self.average_cost,
            "metrics": self.metrics,
            "gap": self.gap,
        }
        summary |= {"optimal_cost": self.optimum.average_cost, "optimum_status": self.optimum.status}
        summary |= {"feasible": not self.broken_limits, "broken_limits": self.broken_limits}
        if self.present_value is not None:
            summary |= {
                "present_value": self.present_value,
                "optimal_present_value": self.optimum.present_value,
            }
        if self.optimum.status == "bounded":
            summary |= {"standard_error": self.standard_error, "lower_bound": self.optimum.lower_bound}
        return finite_only(summary | {"losses": self.losses.head(20).to_dict("records")})

    def _parts(self) -> Iterator[Any]:
        from lpsmdp.report.studies import evaluation_parts

        return evaluation_parts(self, view_of(self.optimum), self._level)

    def __repr__(self) -> str:
        return f"Evaluation(average_cost={self.average_cost:.10g}, gap={self.gap:.6g})"


def evaluate(model: Model, policy: Policy, limits: Limits | None = None, **options: Any) -> Evaluation:
    """The exact cost of your own policy, and its gap to the optimum.

    `policy` is a file or DataFrame like policy.csv, or a function from the states' table to an action per
    row. `options` are the keywords of `solve`, and `decimal`, `encoding` and `sheet` for the file.
    """
    reading = {key: options.pop(key, None) for key in FILE_OPTIONS}
    problem, settings = prepare(model, limits, options)
    if settings.is_bounded(problem):
        return _of_rule(problem, settings, policy, reading)
    with single_threaded(problem):
        chances = read_policy(problem, policy, **reading)
    solved = settings.solve_for_study(problem)
    optimum, program, best, labels = solved.result, solved.program, solved.solution, problem.model.labels
    occupation = problem.process.chain(chances).occupation()
    metrics = problem.process.rates(occupation)
    broken = [
        _words(limit)
        for limit, held in zip(problem.limits, program.within(program.rows @ occupation), strict=False)
        if not held
    ]
    broken += ["a barred action"] if chances[~problem.allowed].any() else []
    losses = loss_frame(problem.process, labels, occupation, best.priced.optimum)
    gap = metrics["cost"] - optimum.average_cost
    return Evaluation(
        metrics["cost"],
        metrics,
        gap,
        tuple(broken),
        losses,
        policy_frame(problem.process, labels, chances, occupation),
        optimum,
        bool(abs(gap) <= program.tolerance(best.occupation, best.extra)),
        problem.process.present_value(metrics["cost"]),
    )


def _of_rule(problem: Problem, settings: Settings, policy: Policy, reading: dict[str, Any]) -> Evaluation:
    """Against the rule that `solve` finds. Without relative values, the loss cannot be put down to states."""
    rule = read_rule(figures_of(problem), policy, **reading)
    best = settings.bound(problem, for_study=True)
    figures, rows = best.figures, best.rows
    trial = Search(figures, rows, settings.monitor()).confirmed(rule)
    metrics, error = figures.named(trial.figures), float(trial.error(figures.metrics["cost"]))
    gap = metrics["cost"] - best.result.average_cost
    return Evaluation(
        metrics["cost"],
        metrics,
        gap,
        tuple(
            _words(limit)
            for limit, missed in zip(problem.limits, trial.missed(rows, 0.0), strict=True)
            if missed
        ),
        pd.DataFrame(columns=["loss"]),
        rule_frame(figures, rule),
        best.result,
        bool(abs(gap) <= OPTIMALITY * abs(metrics["cost"])),
        present_value(figures, metrics["cost"]),
        None if trial.exact else error,
    )


def _words(limit: Limit) -> str:
    return f"{limit.metric} {'>=' if limit.sense == 'min' else '<='} {limit.bound:.10g}"
