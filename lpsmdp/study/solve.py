"""`solve`, and the settings that every study passes on to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Unpack

from lpsmdp.errors import InputError, warn
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.routes import Route
from lpsmdp.smdp.limits import Limits
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.study import bounded
from lpsmdp.study.models.opening import Model
from lpsmdp.study.outlook import before_building, once_built
from lpsmdp.study.pipeline import Solved, answer
from lpsmdp.study.problem import ModelOptions, Problem
from lpsmdp.study.result import Result
from lpsmdp.study.routes import choose_route, open_route, single_threaded


@dataclass(frozen=True)
class Settings:
    """The keywords that say how to solve. `solve` documents them."""

    deterministic: bool = False
    method: str = "auto"
    time_limit: float | None = None
    solver: str = "highs"
    rules: bool | None = None
    progress: Callable[[str], None] | None = None

    def monitor(self) -> Monitor:
        return Monitor(self.time_limit, self.progress)

    def __post_init__(self) -> None:
        if self.time_limit is not None and not self.time_limit > 0:
            raise InputError(
                f"time limit: {self.time_limit} is not a positive number; give seconds, such as 60"
            )

    @property
    def backend(self) -> Backend:
        return Backend(self.solver, deterministic=self.deterministic)

    def route(self, problem: Problem, monitor: Monitor) -> Route:
        """Build the model, and say how long it all will take."""
        name = choose_route(problem, self.method, self.backend, self.time_limit is not None)
        monitor.expect(before_building(problem, name))
        monitor.say(f"building the model: {problem.model.n_states:,} states")
        if self.progress and name != "full":
            monitor.expect(once_built(problem))
        return open_route(problem, name)

    def solve(self, problem: Problem) -> Solved:
        monitor = self.monitor()
        with single_threaded(problem), monitor.enforced():
            return answer(problem, self.route(problem, monitor), monitor, self.backend, self.rules)

    def is_bounded(self, problem: Problem) -> bool:
        return bounded.wanted(problem, self.method)

    def bound(self, problem: Problem, for_study: bool = False) -> bounded.Bounded:
        monitor = self.monitor()
        with single_threaded(problem), monitor.enforced():
            found = bounded.solve_bounded(problem, monitor, Backend(self.solver))
        for hint in found.hints if for_study else ():
            warn(hint)
        return found

    def solve_for_study(self, problem: Problem) -> Solved:
        """For a study that does not show the result's notes, so that hints on limits become warnings."""
        solved = self.solve(problem)
        for hint in solved.hints:
            warn(hint)
        return solved


def prepare(model: Model, limits: Limits | None, options: Mapping[str, Any]) -> tuple[Problem, Settings]:
    """The problem and the settings that `solve` would make from these keywords."""
    names = {field.name for field in fields(Settings)}
    settings = Settings(**{key: value for key, value in options.items() if key in names})
    return Problem(
        model, limits, **{key: value for key, value in options.items() if key not in names}
    ), settings


def solve(
    model: Model,
    limits: Limits | None = None,
    *,
    deterministic: bool = False,
    method: str = "auto",
    time_limit: float | None = None,
    solver: str = "highs",
    rules: bool | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Unpack[ModelOptions],
) -> Result:
    """The policy with the least long-run cost per unit time, certified.

    A periodic fleet with too many states for that gets a rule and a lower bound, with the status "bounded".

    Parameters
    ----------
    model
        A scenario, a transition table, or the file of either.
    limits
        Such as {"availability": {"min": 0.95}}. They are added to the scenario's own, and replace one
        on the same metric and side.
    deterministic
        Find the best policy that never randomizes.
    method
        "full", "decomposition", "bounded", or "auto" to choose by size.
    time_limit
        Seconds. On reaching it, the best policy found is returned with the status "time_limit".
    solver
        The Pyomo solver for the full route.
    rules
        True proves the best simple rule of each family, which past 100 states can take long. By default a
        short search is made there, and False makes none.
    progress
        Called with a line of text at each step.
    actions
        Keep only these actions or treatments.
    metrics
        Name -> function(states, action), giving the amount accrued per decision; see also `per_time`.
    bar, force
        Action -> the states in which it is barred or forced: a list, or a function(states).
    start
        Where the process starts: a table's state, or a fleet's counts, such as {"good": 3, "worn": 2}.
    discount
        The effective rate per unit of time, such as 0.035 or "3.5%/year". It replaces the scenario's.

    Raises
    ------
    InputError, InfeasibleError, NotCertifiedError

    Examples
    --------
    >>> import lpsmdp
    >>> round(lpsmdp.solve(lpsmdp.load_scenario()).average_cost, 4)
    41.0565
    """
    settings = Settings(deterministic, method, time_limit, solver, rules, progress)
    problem = Problem(model, limits, **options)
    return (settings.bound if settings.is_bounded(problem) else settings.solve)(problem).result
