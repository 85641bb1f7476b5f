"""The user's own policy: read from a spreadsheet or a function, and evaluated against the optimum."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..errors import InputError, listing, suggest, warn
from ..files.cells import without_zero_decimals
from ..files.habits import fill_blocks, without_totals
from ..files.headers import Columns
from ..files.numbers import as_shares, read_numbers
from ..files.output import FORMAT, finite_only
from ..files.rounding import rounding_allowance
from ..files.sheet import Sheet, read_sheet
from ..fleet.process import FleetProcess
from ..smdp.limits import Limits
from ..smdp.process import Floats, Ints
from .findings import loss_frame, policy_frame
from .problem import Model, Problem
from .result import Result
from .solving import solve_quietly

Policy: TypeAlias = str | Path | pd.DataFrame | Callable[[pd.DataFrame], Any]
FILE_OPTIONS = ("decimal", "encoding", "sheet")


def _states(problem: Problem, data: Sheet, decimal: str | None) -> Ints:
    process = problem.process
    if not isinstance(process, FleetProcess):
        code, names = data.labels("state")
        known = {name: i for i, name in enumerate(problem.labels["state"])}
        state = np.array([known.get(name, known.get(without_zero_decimals(name), -1)) for name in names])[
            code
        ]
        if (state < 0).any():
            raise data.error(state < 0, "state", "is not a state of the table; correct its spelling")
        return state
    conditions, units = process.scenario.conditions, process.scenario.units
    counts = np.column_stack(list(read_numbers(data, conditions, decimal).values()))
    if (bad := ((counts < 0) | (counts % 1 != 0)).any(axis=1) | (counts.sum(axis=1) != units)).any():
        raise data.error(
            bad,
            conditions[0],
            f"and the other counts must be whole and add up to the {units} units; correct them",
        )
    return process.states.index(counts.astype(np.intp))


def read_policy(
    problem: Problem,
    source: Policy,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Floats:
    """The probability of each pair. A function gets the states' table and returns an action per row."""
    process, labels = problem.process, problem.labels
    if callable(source):
        actions = np.asarray(source(labels.copy())).astype(object)
        if actions.shape not in ((), (len(labels),)):
            raise InputError("policy: the function must return one action's name per row of the states")
        source = labels.assign(action=np.broadcast_to(actions, len(labels)))
    required = {name: (name,) for name in (*labels.columns, "action")}
    shape = Columns(required, {"probability": ("probability",)}, {"probability": "%".__eq__})
    data = read_sheet(source, shape, encoding=encoding, sheet=sheet)
    data = fill_blocks(without_totals(data, list(required)), list(labels.columns))
    state, (code, names) = _states(problem, data, decimal), data.labels("action")
    known = {name.casefold(): a for a, name in enumerate(process.actions)} | {
        name: a for a, name in enumerate(process.actions)
    }
    action = np.array([known.get(name, known.get(name.casefold(), -1)) for name in names])[code]
    if (action < 0).any():
        first = code[np.argmax(action < 0)]
        raise data.error(
            code == first, "action", f"is not an action; {suggest(names[first], process.actions)}"
        )
    probability = np.ones(len(state))
    if "probability" in data.columns:
        sure = data.blank("probability")
        given = read_numbers(data.take(~sure), ["probability"], decimal)["probability"]
        probability[~sure] = as_shares(data, "probability", given)
        if (bad := (probability < 0) | (probability > 1)).any():
            raise data.error(bad, "probability", "is outside 0 to 1; write a share such as 0.25")
    width = len(process.actions)
    pair = pd.Index(process.state * width + process.action).get_indexer(state * width + action)
    if (closed := (pair < 0) & (probability > 0)).any():
        why = " (a fleet with every unit failed cannot wait)" if problem.scenario else ""
        raise data.error(closed, "action", f"is not open in that state{why}; choose another")
    total = np.bincount(state, probability, process.n_states)
    if len(missing := np.setdiff1d(np.arange(process.n_states), state)):
        shown = listing(map(problem.describe, missing[:3]))
        raise InputError(
            f"{len(missing):,} states have no row, such as {shown}; give every state an action", data.source
        )
    rounding = np.where(np.bincount(state) > 1, rounding_allowance(probability, state), 1e-9)
    if len(wrong := np.flatnonzero(np.abs(total - 1) > rounding)):
        rows = listing(data.rows[state == wrong[0]])
        raise InputError(
            f"row {rows}: the probabilities in state {problem.describe(wrong[0])} sum to "
            f"{total[wrong[0]]:.6g}; make them sum to 1",
            data.source,
        )
    if np.abs(total - 1).max() > 1e-9:
        warn(
            f"{data.source}: probabilities that do not quite sum to 1 were taken as rounding, and "
            "renormalised"
        )
    return np.bincount(pair[pair >= 0], (probability / total[state])[pair >= 0], process.n_pairs)


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation:
    """A policy's exact rates. `gap` is its cost less that of `optimum`; `losses` says where it arises."""

    average_cost: float
    metrics: Mapping[str, float]
    gap: float
    #: The limits that the policy breaks. A policy that breaks one can have a negative gap.
    broken_limits: tuple[str, ...]
    losses: pd.DataFrame
    policy: pd.DataFrame
    optimum: Result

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
        return finite_only(summary | {"losses": self.losses.head(20).to_dict("records")})

    def __repr__(self) -> str:
        return f"Evaluation(average_cost={self.average_cost:.10g}, gap={self.gap:.6g})"


def evaluate(model: Model, policy: Policy, limits: Limits | None = None, **options: Any) -> Evaluation:
    """The exact cost of your own policy, and its gap to the optimum.

    `policy` is a file or DataFrame like policy.csv, or a function from the states' table to an action per
    row. `options` are the keywords of `solve`, and `decimal`, `encoding` and `sheet` for the file.
    """
    reading = {key: options.pop(key, None) for key in FILE_OPTIONS}
    optimum = solve_quietly(model, limits, **options)
    problem, program = optimum._problem, optimum._program
    chances = read_policy(problem, policy, **reading)
    frequency = problem.process.chain(chances).frequencies()
    metrics = problem.process.rates(frequency)
    broken = [
        f"{limit.metric} {'>=' if limit.sense == 'min' else '<='} {limit.bound:.10g}"
        for limit, held in zip(problem.limits, program.within(program.rows @ frequency), strict=False)
        if not held
    ]
    broken += ["a barred action"] if chances[~problem.allowed].any() else []
    losses = loss_frame(problem, frequency, optimum._solution.priced.optimum)
    gap = metrics["cost"] - optimum.average_cost
    return Evaluation(
        metrics["cost"],
        metrics,
        gap,
        tuple(broken),
        losses,
        policy_frame(problem, chances, frequency),
        optimum,
    )
