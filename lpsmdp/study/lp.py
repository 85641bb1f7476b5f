"""The LP as a Pyomo model that the analyst extends and solves again."""

import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ..errors import InputError, suggest
from ..files.output import write_files
from ..smdp.deterministic import solve_deterministic
from ..smdp.full import Engine, solve_full
from ..smdp.limits import Limit, Limits
from ..smdp.model import build_model, pair_keys
from ..smdp.optimum import Solution
from ..smdp.process import Ints
from ..smdp.reading import Reader, Reading
from ..smdp.solver import weighted_sum
from ..smdp.watch import Watch
from .problem import Model, ModelOptions, Problem, Selection
from .result import Result
from .routes import choose_route, single_threaded
from .solving import assemble, begin, explained, make_watch


def build_lp(model: Model, limits: Limits | None = None, **options: Unpack[ModelOptions]) -> "LinearProgram":
    """The LP of a scenario or a table, to extend in Pyomo. The arguments are those of `solve`."""
    problem = Problem(model, limits, **options)
    choose_route(problem, "full", True)
    return LinearProgram(problem)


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
        self.model = build_model(problem.process, problem.limits, problem.allowed)
        self._reader = Reader(self.model, problem.process)
        self._x = list(self.model.frequency.values())

    @property
    def states(self) -> pd.DataFrame:
        """A row per state: a count per condition, or a table's label."""
        return self._problem.labels.copy()

    def _select(self, action: str | None, where: Selection | None, counts: dict[str, Any]) -> Ints:
        problem = self._problem
        states = np.ones(problem.n_states, dtype=bool) if where is None else problem.select("where", where)
        for column, wanted in counts.items():
            if column not in problem.labels:
                raise InputError(f"unknown condition '{column}'; {suggest(column, problem.labels.columns)}")
            values = problem.labels[column]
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
        keys = pair_keys(self._problem.process)
        return [keys[pair] for pair in self._select(action, where, counts)]

    def frequency(self, action: str | None = None, where: Selection | None = None, **counts: Any) -> Any:
        """Decisions per unit time in the pairs selected as by `pairs`, as a Pyomo expression."""
        chosen = self._select(action, where, counts)
        return weighted_sum(np.ones(len(chosen)), [self._x[pair] for pair in chosen])

    def time_share(self, action: str | None = None, where: Selection | None = None, **counts: Any) -> Any:
        """The share of time that follows a decision in the selected pairs, as a Pyomo expression."""
        chosen = self._select(action, where, counts)
        return weighted_sum(self._problem.process.time[chosen], [self._x[pair] for pair in chosen])

    def write(self, path: str | Path) -> None:
        """Export the model as it stands to a .lp or .mps file, with readable names."""
        path = Path(path)
        if path.suffix not in (".lp", ".mps"):
            raise InputError("the model can be written as .lp or .mps; use one of those endings", path)
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder) / f"model{path.suffix}"
            self.model.write(str(draft), io_options={"labeler": _Labeler()})
            write_files({path: draft.read_bytes()})

    def solve(
        self,
        solver: str = "highs",
        *,
        deterministic: bool = False,
        time_limit: float | None = None,
        solver_options: dict[str, Any] | None = None,
        progress: Callable[[str], None] | None = None,
    ) -> Result:
        """Solve the model as it now stands, and load the answer into its variables."""
        with single_threaded(self._problem):
            return self._solve(
                make_watch(time_limit, progress), deterministic, Engine(solver, solver_options or {}), None
            )

    def _solve(self, watch: Watch, deterministic: bool, engine: Engine, rules: bool | None) -> Result:
        start, _ = begin(self._problem, watch)
        reading = self._reader.read(start.frequency)
        program, route = reading.program, solve_deterministic if deterministic else solve_full
        with explained(self._problem, program, start, watch, "full"):
            solution = route(self._reader.flow, program, start, watch, engine)
        self._load(reading, solution)
        limits = {}
        for row, constraint in enumerate(reading.constraints):
            if constraint is not None and constraint.parent_component() is self.model.component("limit"):
                metric, sense = constraint.index()
                limits[row] = Limit(
                    metric, sense, float((program.lower if sense == "min" else program.upper)[row])
                )
        # The checks that follow are quick at this size, so a search that used all the time still gets them.
        program = replace(program, allowed=program.allowed if solution.allowed is None else solution.allowed)
        return assemble(
            self._problem,
            program,
            solution,
            watch if rules else Watch(),
            "full",
            limits,
            rules,
            deterministic,
            reading.sign,
        )

    def _load(self, reading: Reading, solution: Solution) -> None:
        extra = np.where(reading.program.extras.integer, np.round(solution.extra), solution.extra)
        for variable, value in zip(
            self._x + reading.variables, np.r_[solution.frequency, extra].tolist(), strict=True
        ):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)


class _Labeler:
    """Names that LP and MPS readers accept, and that stay distinct once odd characters are replaced."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        stem = re.sub(r"[^A-Za-z0-9_()]", "_", component.name.replace("'", "").translate({91: "(", 93: ")"}))[
            :200
        ]
        label, number = stem, 1
        while label in self._taken:
            number += 1
            label = f"{stem}_{number}"
        self._taken.add(label)
        return label
