"""Transition tables in and out: from files, DataFrames or arrays, and from a fleet."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, listing, warn
from ..files.numbers import last_place, looks_numeric, read_numbers
from ..files.sheet import MOST_ROWS, read_sheet
from ..files.text import fold
from ..smdp.table import Table, build_table
from .problem import Model, ModelOptions, Problem

_REQUIRED = {name: (name,) for name in ("state", "action", "next_state", "probability")}
_OPTIONAL = {name: (name,) for name in ("time", "cost", "reward")}
_MOST_EXPORTED_STATES = 3500


def load_table(
    source: str | Path | pd.DataFrame,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read and check a transition table: state, action, next_state, probability, time, cost, other metrics.

    `decimal` ("point" or "comma"), `encoding` and `sheet` settle what the file leaves ambiguous.
    """
    data = read_sheet(source, _REQUIRED, _OPTIONAL, encoding=encoding, sheet=sheet)
    if ("cost" in data.columns) == ("reward" in data.columns):
        raise InputError("there must be a column 'cost' or a column 'reward'; give exactly one", data.source)
    others = [name for name in data.columns if name not in _REQUIRED | _OPTIONAL]
    if text := [name for name in others if not looks_numeric(data.columns[name])]:
        warn(f"{data.source}: column {listing(map(repr, text))} is not numeric, so it is not a metric")
    if "time" not in data.columns and (
        near := [n for n in others if fold(n).startswith(("time", "duration", "sojourn"))]
    ):
        warn(f"{data.source}: no column is headed 'time', so every step takes 1 and '{near[0]}' is a metric")
    numeric = [
        "probability",
        *(name for name in _OPTIONAL if name in data.columns),
        *(n for n in others if n not in text),
    ]
    values = read_numbers(data, numeric, decimal)
    probability = values.pop("probability")
    if (bad := (probability < 0) | (probability > 1 + 1e-9)).any():
        raise data.error(bad, "probability", "is outside 0 to 1; write a share such as 0.25 or 25%")
    time = values.pop("time", np.ones(len(probability)))
    if (time < 0).any():
        raise data.error(time < 0, "time", "is negative; give 0 or more")
    cost = values.pop("cost") if "cost" in values else 0.0 - values.pop("reward")
    (state, states), (action, actions), (target, targets) = map(
        data.labels, ("state", "action", "next_state")
    )
    position = {name: i for i, name in enumerate(dict.fromkeys(states + targets))}
    target = np.array([position[name] for name in targets])[target]
    accrued = {"time": time, "cost": cost} | values
    return build_table(
        list(position),
        actions,
        (state, action, target),
        probability,
        accrued,
        data.source,
        last_place(probability),
    )


def table_from_arrays(
    transitions: Sequence[Any],
    cost: Any,
    time: Any = 1.0,
    *,
    states: Sequence[Any] | None = None,
    actions: Sequence[Any] | None = None,
    metrics: Mapping[str, Any] | None = None,
) -> Table:
    """A table from one states-by-states matrix per action, dense or sparse.

    `cost`, `time` and each metric are states by actions. A row of zeros closes that action in that state.
    """
    try:
        matrices = [sparse.coo_array(matrix, dtype=float) for matrix in transitions]
        n = matrices[0].shape[0]
        given = {"time": time, "cost": cost, **(metrics or {})}
        grids = {
            name: np.broadcast_to(np.asarray(grid, dtype=float), (n, len(matrices)))
            for name, grid in given.items()
        }
        if any(matrix.shape != (n, n) for matrix in matrices) or any(
            np.ndim(grid) == 1 for grid in given.values()
        ):
            raise ValueError
    except (TypeError, ValueError, IndexError):
        raise InputError(
            "arrays: give one square matrix per action, and cost, time and metrics as states by actions"
        ) from None
    names = []
    for what, labels, count in (("states", states, n), ("actions", actions, len(matrices))):
        names.append([str(name) for name in (range(count) if labels is None else labels)])
        if len(set(names[-1])) != count or len(names[-1]) != count:
            raise InputError(f"{what}: give {count} different labels")
    for matrix in matrices:
        matrix.eliminate_zeros()
    state, target, probability = (
        np.concatenate([getattr(m, part) for m in matrices]) for part in ("row", "col", "data")
    )
    action = np.repeat(np.arange(len(matrices)), [matrix.nnz for matrix in matrices])
    accrued = {name: grid[state, action] for name, grid in grids.items()}
    for name, values in ({"transitions": probability} | accrued).items():
        if (bad := ~np.isfinite(values) | ((values < 0) & (name in ("transitions", "time")))).any():
            i = bad.argmax()
            raise InputError(
                f"{name}: {values[i]} in state {names[0][state[i]]}, action {names[1][action[i]]} is "
                "negative or not finite; correct it"
            )
    return build_table(
        names[0],
        names[1],
        (state.astype(np.intp), action, target),
        probability,
        accrued,
        None,
        last_place(probability),
    )


def export(model: Model, **options: Unpack[ModelOptions]) -> pd.DataFrame:
    """A fleet's coefficients as a transition table. A state's label is its counts, such as "5|1|0"."""
    problem = Problem(model, **options)
    too_large = InputError(
        f"the table would pass the limit of {_MOST_EXPORTED_STATES:,} states or {MOST_ROWS:,} rows; use "
        "fewer units",
        problem.source,
    )
    if problem.scenario and problem.n_states > _MOST_EXPORTED_STATES:
        raise too_large
    process = problem.process
    kernel = process.matrix().sorted_indices().tocoo()
    kept = problem.allowed[kernel.row] & (kernel.data > 0)
    pair = kernel.row[kept]
    if len(pair) > MOST_ROWS:
        raise too_large
    labels = np.array(
        ["|".join(map(str, key)) if isinstance(key, tuple) else key for key in process.state_keys()],
        dtype=object,
    )
    columns = {
        "state": labels[process.state[pair]],
        "action": np.array(process.actions, dtype=object)[process.action[pair]],
        "next_state": labels[kernel.col[kept]],
        "probability": np.minimum(kernel.data[kept], 1.0),
        "time": process.time[pair],
    }
    return pd.DataFrame(columns | {name: amount[pair] for name, amount in process.amounts.items()})
