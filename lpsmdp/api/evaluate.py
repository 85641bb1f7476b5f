"""`evaluate`: the user's own policy against the optimum."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lpsmdp.api.result import Result, findings_of, result_of, solve_for_study
from lpsmdp.errors import InputError
from lpsmdp.io.output import FORMAT, finite_only
from lpsmdp.io.runs import public_call
from lpsmdp.policy.loading import PolicyLike, load_policy
from lpsmdp.policy.parsing import State
from lpsmdp.report.notebook import Shown
from lpsmdp.report.notes import broken_limit_names
from lpsmdp.smdp.limits import Limits
from lpsmdp.solvers.models.load_model import ModelLike
from lpsmdp.solvers.problem import Metric, Options, Problem, Selection
from lpsmdp.solvers.records import PolicyComparison, PolicyValue
from lpsmdp.solvers.selection import open_solver
from lpsmdp.solvers.settings import Settings


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Shown):
    """A policy's long-run rates, beside the optimum.

    Attributes
    ----------
    average_cost : float
        The policy's cost rate.
    metrics : dict
        The rate of every metric.
    gap : float
        Its cost less that of `optimum`. A policy that breaks a limit can have a negative gap.
    broken_limits : tuple of str
        The limits that it breaks.
    losses : DataFrame
        The states in which the gap arises, largest loss first.
    policy : DataFrame
        The policy, like policy.csv.
    optimum : Result
        The solve that it is compared with.
    present_value : float or None
        With a discount, the policy's cost from the start state.
    standard_error : float or None
        Of `average_cost`, if that had to be simulated.
    """

    average_cost: float
    metrics: Mapping[str, float]
    gap: float
    broken_limits: tuple[str, ...]
    losses: pd.DataFrame
    policy: pd.DataFrame
    optimum: Result
    _comparison: PolicyComparison | None = None
    present_value: float | None = None
    standard_error: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `evaluate --json` prints."""
        optimum = findings_of(self.optimum).optimum
        is_doubtful = self._comparison is not None and bool(self._comparison.doubtful_limits)
        summary: dict[str, Any] = {
            "format": FORMAT,
            "average_cost": self.average_cost,
            "metrics": self.metrics,
            "gap": self.gap,
            "optimal_cost": optimum.cost,
            "optimum_status": optimum.status,
            "feasible": not (self.broken_limits or is_doubtful),
            "broken_limits": self.broken_limits,
        }
        if self.present_value is not None:
            summary["present_value"] = self.present_value
            summary["optimal_present_value"] = optimum.value.present_value
        if optimum.approximate:
            summary["standard_error"] = self.standard_error
            summary["lower_bound"] = optimum.lower_bound
        summary["losses"] = self.losses.head(20).to_dict("records")
        return finite_only(summary)

    def _parts(self) -> Iterator[Any]:
        from lpsmdp.report.studies.evaluation import evaluation_parts

        assert self._comparison is not None
        return evaluation_parts(self._comparison, findings_of(self.optimum))

    def __repr__(self) -> str:
        return f"Evaluation(average_cost={self.average_cost:.10g}, gap={self.gap:.6g})"


@public_call
def evaluate(
    model: ModelLike,
    policy: PolicyLike,
    limits: Limits | None = None,
    *,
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
    rules: bool | None = None,
    progress: Callable[[str], None] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Evaluation:
    """Find the cost of your own policy, and its gap to the optimum.

    Parameters
    ----------
    model : Scenario, Table, DataFrame, str or Path
        A scenario, a transition table, or the file of either.
    policy : str, Path, DataFrame, callable or Policy
        A table like policy.csv, by states or as a rule; a function from the DataFrame of states to an
        action per row; or one of a result's `policies`. A fleet that is too large to list takes only a rule
        or a Policy, and its cost may then be simulated.
    limits : dict, optional
        Such as ``{"availability": {"min": 0.95}}``, as in `solve`.
    actions, metrics, bar, force, start, discount : optional
        What shapes the problem, as in `solve`.
    deterministic, method, time_limit, solver, rules, progress : optional
        How to solve it, as in `solve`.
    decimal, encoding, sheet : str, optional
        Settle what a policy's file leaves open: "point" or "comma", a code page, a workbook's sheet.

    Returns
    -------
    Evaluation
        The policy's rates, the limits that it breaks, and where it loses.

    Examples
    --------
    >>> import lpsmdp, numpy as np
    >>> def threshold(states):
    ...     return np.where(states["failed"] >= 2, "opportunistic", "wait")
    >>> mine = lpsmdp.evaluate(lpsmdp.load_scenario(), threshold)
    >>> round(mine.average_cost, 4), round(mine.gap, 4)
    (45.3204, 4.2639)
    """
    settings = Settings(deterministic, method, time_limit, solver, rules, progress)
    options = Options(
        limits=limits, actions=actions, metrics=metrics, bar=bar, force=force, start=start, discount=discount
    )
    problem = Problem(model, options)
    own = load_policy(problem.model.space, policy, decimal, encoding, sheet)
    solution = solve_for_study(open_solver(problem, settings))
    optimum = result_of(solution)
    with solution.solver.one_thread():
        comparison = solution.compare(own)
    value = comparison.value
    return Evaluation(
        average_cost=value.cost,
        metrics=value.metrics,
        gap=comparison.gap,
        broken_limits=broken_limit_names(comparison),
        losses=pd.DataFrame(columns=["loss"]) if comparison.losses is None else comparison.losses,
        policy=_table_of(value),
        optimum=optimum,
        _comparison=comparison,
        present_value=value.present_value,
        standard_error=value.standard_error,
    )


def _table_of(value: PolicyValue) -> pd.DataFrame:
    """Return the policy as a table; an empty one for a kind of Policy that no table can hold."""
    try:
        return value.to_frame()
    except InputError:
        return pd.DataFrame()
