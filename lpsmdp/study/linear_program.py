"""The LP as a Pyomo model that the analyst extends and solves again."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, suggest
from lpsmdp.lp.backends.dispatch import weighted_sum
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.pyomo.model import pair_keys
from lpsmdp.lp.pyomo.route import PyomoRoute
from lpsmdp.lp.pyomo.writer import write_model
from lpsmdp.smdp.arrays import Ints
from lpsmdp.smdp.limits import Limits
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.weakly_coupled.pyomo_bound import BoundModel
from lpsmdp.solvers.weakly_coupled.relaxation import LPRelaxation
from lpsmdp.study import bounded
from lpsmdp.study.models.opening import Model
from lpsmdp.study.pipeline import answer
from lpsmdp.study.problem import ModelOptions, Problem, Selection
from lpsmdp.study.result import Result
from lpsmdp.study.routes import single_threaded
from lpsmdp.study.solve import Settings

_NO_STATES = "this LP lists no states; write rows on lp.model.found, lp.model.treated and lp.model.rate"


def build_lp(
    model: Model, limits: Limits | None = None, *, method: str = "auto", **options: Unpack[ModelOptions]
) -> "LinearProgram":
    """The LP of a scenario or a table, to extend in Pyomo. The arguments are those of `solve`.

    For a periodic fleet past the exact size, or with the method "bounded", it is the LP of the lower bound.
    """
    if method not in ("auto", bounded.NAME):
        raise InputError(f"method: '{method}' is not for build_lp; choose auto or {bounded.NAME}")
    problem = Problem(model, limits, **options)
    return (_BoundProgram if bounded.wanted(problem, method) else LinearProgram)(problem)


class LinearProgram:
    """`model` is an ordinary Pyomo model, with `frequency[state, action]` and `rate[metric]`.

    Examples
    --------
    >>> import lpsmdp, pyomo.environ as pyo
    >>> lp = lpsmdp.build_lp(lpsmdp.load_scenario())
    >>> lp.model.crew = pyo.Constraint(expr=lp.model.rate["visits"] <= 8e-4)
    >>> lp.solve().shadow_prices["crew"] < 0
    True
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        size = problem.model.size
        with single_threaded(problem):
            self._route = PyomoRoute(
                problem.process, problem.limits, problem.allowed, size.count <= size.largest
            )

    @property
    def model(self) -> Any:
        """The Pyomo model. It may be replaced by a copy of itself, such as a clone."""
        return self._route.model

    @model.setter
    def model(self, copy: Any) -> None:
        self._route.adopt(copy)

    def __setattr__(self, name: str, value: Any) -> None:
        loose = hasattr(value, "parent_block") and value.parent_block() is None
        if loose and not hasattr(
            value, "create_instance"
        ):  # A whole model may be kept here, or replace ours.
            raise InputError(f"lp.{name} would not be part of the model; write lp.model.{name} = ...")
        super().__setattr__(name, value)

    @property
    def states(self) -> pd.DataFrame:
        """A row per state: its counts, with the totals over any groups, or a table's label."""
        return self._problem.model.features.copy()

    def _select(self, action: str | None, where: Selection | None, counts: dict[str, Any]) -> Ints:
        problem = self._problem
        states = (
            np.ones(problem.model.n_states, dtype=bool) if where is None else problem.select("where", where)
        )
        for column, wanted in counts.items():
            if column not in problem.model.features:
                raise InputError(
                    f"unknown condition '{column}'; {suggest(column, problem.model.features.columns)}"
                )
            values = problem.model.features[column]
            picked = (
                wanted(values)
                if callable(wanted)
                else values.isin([wanted] if np.isscalar(wanted) else wanted)
            )
            states &= np.asarray(picked, dtype=bool)
        pairs = states[problem.process.state]
        return np.flatnonzero(pairs if action is None else pairs & problem.pairs_of("action", action))

    def pairs(self, action: str | None = None, where: Selection | None = None, **counts: Any) -> list[tuple]:
        """Indices into `model.frequency`.

        `where` is a function of `states`, or a list of states. Each further keyword names a condition and
        gives a count, several counts or a test: `lp.pairs("wait", failed=range(2, 7), warning=0)`.
        """
        chosen = self._select(action, where, counts)
        keys = pair_keys(self._problem.process)
        return [keys[pair] for pair in chosen]

    def frequency(self, action: str | None = None, where: Selection | None = None, **counts: Any) -> Any:
        """Decisions per unit time in the pairs selected as by `pairs`, as a Pyomo expression."""
        chosen = self._select(action, where, counts)
        return weighted_sum(np.ones(len(chosen)), [self._route.frequencies[pair] for pair in chosen])

    def time_share(self, action: str | None = None, where: Selection | None = None, **counts: Any) -> Any:
        """The share of time that follows a decision in the selected pairs, as a Pyomo expression."""
        chosen = self._select(action, where, counts)
        return weighted_sum(
            self._problem.process.time[chosen], [self._route.frequencies[pair] for pair in chosen]
        )

    def write(self, path: str | Path) -> None:
        """Export the model as it stands to a .lp or .mps file, with readable names."""
        if self._route.name != "full":
            size = self._problem.model.size
            raise InputError(
                f"writing the LP needs every one of its columns, and {size.count:,} {size.of} are past the "
                f"limit of {size.largest:,} for that; solve it here, or write a smaller one",
                path,
            )
        write_model(self.model, Path(path))

    def solve(
        self,
        solver: str = "highs",
        *,
        deterministic: bool = False,
        time_limit: float | None = None,
        solver_options: dict[str, Any] | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> Result:
        """Solve the model as it now stands, load the answer into its variables, and check it there."""
        backend = Backend(solver, dict(solver_options or {}), deterministic)
        if backend.seconds < (math.inf if time_limit is None else time_limit):
            time_limit = backend.seconds
        monitor = Settings(time_limit=time_limit, progress=progress).monitor()
        with single_threaded(self._problem):
            return self._solve(monitor, backend)

    def _solve(self, monitor: Monitor, backend: Backend) -> Result:
        with monitor.enforced():
            solved = answer(self._problem, self._route, monitor, backend, None)
        self._route.load(solved.solution, solved.prices)
        return solved.result


class _BoundProgram(LinearProgram):
    """`model` has `found[condition]`, `treated[condition, treatment]` and `rate[metric]`, and no states."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._bound = BoundModel(LPRelaxation(bounded.figures_of(problem)), problem.limits)

    @property
    def model(self) -> Any:
        return self._bound.model

    @model.setter
    def model(self, copy: Any) -> None:
        self._bound.adopt(copy)

    @property
    def states(self) -> pd.DataFrame:
        raise InputError(_NO_STATES)

    def _select(self, action: str | None, where: Selection | None, counts: dict[str, Any]) -> Ints:
        raise InputError(_NO_STATES)

    def write(self, path: str | Path) -> None:
        write_model(self.model, Path(path))

    def _solve(self, monitor: Monitor, backend: Backend) -> Result:
        with monitor.enforced():
            stated = self._bound.read()
            found = bounded.answer(self._problem, self._bound.relaxation, stated, monitor, backend)
        self._bound.load(found.bound, stated)
        return found.result
