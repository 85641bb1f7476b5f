"""A transition table from arrays, in the forms that other MDP packages take."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lpsmdp.errors import InputError, listing
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.table import Origin, Table, build_table


def _matrices(transitions: Any) -> list[sparse.coo_array]:
    try:
        shape: Any = getattr(transitions, "shape", ())
        if len(shape) == 3 and shape[0] == shape[2] != shape[1]:  # States by actions by states.
            transitions = np.swapaxes(transitions, 0, 1)
        matrices = [sparse.coo_array(matrix, dtype=float, copy=True) for matrix in transitions]
        if any(matrix.shape != (matrices[0].shape[0],) * 2 for matrix in matrices) or not matrices:
            raise ValueError
    except (TypeError, ValueError, IndexError):
        raise InputError("transitions: give one square matrix per action, all of one size") from None
    for matrix in matrices:
        matrix.eliminate_zeros()
    return matrices


def _per_transition(name: str, given: Any, n: int, m: int, transitions: tuple[Ints, Ints, Ints]) -> Floats:
    state, action, target = transitions
    try:
        listed = isinstance(given, list | tuple) or getattr(given, "dtype", None) == np.dtype(object)
        if listed and any(map(sparse.issparse, given)):
            matrices = [sparse.csr_array(matrix, dtype=float) for matrix in given]
            if len(matrices) != m or any(matrix.shape != (n, n) for matrix in matrices):
                raise ValueError
            return np.concatenate(
                [
                    matrix[state[mine], target[mine]] if (mine := action == a).any() else []
                    for a, matrix in enumerate(matrices)
                ]
            )
        grid = (
            given.toarray() if sparse.issparse(given) else np.asarray(list(given) if listed else given, float)
        )
        if grid.shape == (m, n, n):
            return grid[action, state, target]
        if grid.shape == (n, m, n):
            return grid[state, action, target]
        if grid.ndim == 1:
            if n == m > 1:  # Per state or per action: only the shape can say.
                raise ValueError
            grid = grid[:, None] if len(grid) == n else grid
        return np.broadcast_to(grid, (n, m))[state, action].astype(float)
    except (TypeError, ValueError, IndexError):
        raise InputError(
            f"{name}: give it as states by actions ({n} x {m}), or as one {n} x {n} matrix per action"
        ) from None


def _names(what: str, labels: Sequence[Any] | None, count: int) -> list[str]:
    names = [str(name) for name in (range(count) if labels is None else labels)]
    if len(set(names)) != count or len(names) != count:
        raise InputError(f"{what}: give {count} different labels")
    return names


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

    `cost`, `time` and each metric are states by actions, or per transition in the form of `transitions`.
    A row of zeros, or a cost of infinity, closes that action in that state.
    """
    matrices = _matrices(transitions)
    n, m = matrices[0].shape[0], len(matrices)
    states, actions = _names("states", states, n), _names("actions", actions, m)
    if taken := [name for name in metrics or () if name in ("time", "cost")]:
        raise InputError(f"metrics: the name '{taken[0]}' is taken; choose another")
    state, target, probability = (
        np.concatenate([getattr(matrix, part) for matrix in matrices]) for part in ("row", "col", "data")
    )
    state, action = state.astype(np.intp), np.repeat(np.arange(m), [matrix.nnz for matrix in matrices])
    given = {"time": time, "cost": cost, **(metrics or {})}
    accrued = {
        name: _per_transition(name, grid, n, m, (state, action, target)) for name, grid in given.items()
    }
    pair = state * m + action
    kept = ~np.isin(pair, pair[accrued["cost"] == np.inf])
    if len(stuck := np.setdiff1d(np.arange(n), state[kept])):
        raise InputError(
            f"state {listing(repr(states[s]) for s in stuck)} has no actions: each has a row of zeros or an "
            "infinite cost; leave one open"
        )
    for name, values in ({"transitions": probability} | accrued).items():
        if (bad := kept & (~np.isfinite(values) | ((values < 0) & (name in ("transitions", "time"))))).any():
            i = bad.argmax()
            remedy = "to close an action, give +inf" if name == "cost" else "correct it"
            raise InputError(
                f"{name}: {values[i]} in state {states[state[i]]}, action {actions[action[i]]} is "
                f"negative or not finite; {remedy}"
            )
    accrued = {name: values[kept] for name, values in accrued.items()}
    return build_table(
        states, actions, (state[kept], action[kept], target[kept]), probability[kept], accrued, Origin()
    )
