"""The user's own policy, from a spreadsheet or a function."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io.habits import fill_blocks, without_totals
from lpsmdp.io.headers import Columns
from lpsmdp.io.numbers import as_shares, read_numbers
from lpsmdp.io.rounding import EXACT_SUM, rounding_allowance
from lpsmdp.io.sheet import read_sheet
from lpsmdp.smdp.arrays import Floats
from lpsmdp.study.problem import Problem

Policy: TypeAlias = str | Path | pd.DataFrame | Callable[[pd.DataFrame], Any]
FILE_OPTIONS = ("decimal", "encoding", "sheet")


def read_policy(
    problem: Problem,
    source: Policy,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Floats:
    """The probability of each pair. A function gets the states' table and returns an action per row."""
    process, labels = problem.process, problem.model.labels
    if callable(source):
        actions = np.asarray(source(problem.model.features.copy())).astype(object)
        if actions.shape not in ((), (len(labels),)):
            raise InputError("policy: the function must return one action's name per row of the states")
        source = labels.assign(action=np.broadcast_to(actions, len(labels)))
    required = {name: (name,) for name in (*labels.columns, "action")}
    optional = {
        name: (name,)
        for name in ("probability", "order")
        if name in ("probability", *problem.model.decisions)
    }
    shape = Columns(required, optional, {"probability": "%".__eq__})
    data = read_sheet(source, shape, encoding=encoding, sheet=sheet)
    data = fill_blocks(without_totals(data, list(required)), list(labels.columns))
    state = problem.model.read_states(data, decimal)
    action = problem.model.read_actions(data, state, decimal)
    probability = np.ones(len(state))
    if "probability" in data.columns:
        sure = data.blank("probability")
        given = read_numbers(data.take(~sure), ["probability"], decimal)["probability"]
        probability[~sure] = as_shares(data, "probability", given)
        if (bad := (probability < 0) | (probability > 1)).any():
            raise data.error(bad, "probability", "is outside 0 to 1; write a share such as 0.25")
    width = len(process.actions)
    pair = pd.Index(process.state * width + process.action).get_indexer(
        np.where(action < 0, -1, state * width + action)
    )
    if (closed := (pair < 0) & (probability > 0)).any():
        parts = "is not open in that state; choose another", problem.model.why_closed(state[closed.argmax()])
        raise data.error(closed, "action", ". ".join(filter(None, parts)))
    total = np.bincount(state, probability, process.n_states)
    if len(missing := np.setdiff1d(np.arange(process.n_states), state)):
        shown = listing(map(problem.model.describe, missing[:3]))
        raise InputError(
            f"{len(missing):,} states have no row, such as {shown}; give every state an action", data.source
        )
    rounding = np.where(np.bincount(state) > 1, rounding_allowance(probability, state), EXACT_SUM)
    if len(wrong := np.flatnonzero(np.abs(total - 1) > rounding)):
        rows = listing(data.rows[state == wrong[0]])
        raise InputError(
            f"row {rows}: the probabilities in state {problem.model.describe(wrong[0])} sum to "
            f"{total[wrong[0]]:.6g}; make them sum to 1",
            data.source,
        )
    if np.abs(total - 1).max() > EXACT_SUM:
        warn(
            f"{data.source}: probabilities that do not quite sum to 1 were taken as rounding, and "
            "renormalised"
        )
    return np.bincount(pair[pair >= 0], (probability / total[state])[pair >= 0], process.n_pairs)
