"""A transition table from arrays, in the forms that other MDP packages take.

Throughout, n is the number of states and m the number of actions.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lpsmdp.errors import InputError, listing, suggest
from lpsmdp.io.labels import label_key, visible_text
from lpsmdp.io.runs import public_call
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.table import Origin, Table, TransitionIndices, build_table

#: The order of the axes in which there is one matrix per action.
_ACTIONS_FIRST = "action,state,next_state"
#: The order in which there is one actions-by-states matrix per state.
_STATES_FIRST = "state,action,next_state"


@public_call
def table_from_arrays(
    transitions: Sequence[Any],
    cost: Any,
    time: Any = 1.0,
    *,
    states: Sequence[Any] | None = None,
    actions: Sequence[Any] | None = None,
    metrics: Mapping[str, Any] | None = None,
    axes: str | None = None,
) -> Table:
    """Make a transition table from one states-by-states matrix per action.

    A row of zeros, or a cost of infinity, closes that action in that state.

    Parameters
    ----------
    transitions : sequence of matrices
        The transition probabilities of each action, dense or sparse. One array of states by actions by
        states will do too.
    cost : array_like
        The cost until the next decision: states by actions, or per transition in the form of `transitions`.
        It may be one number, or a vector per state or per action if their numbers differ.
    time : array_like, default 1.0
        The expected time until the next decision, in any form of `cost`.
    states : sequence, optional
        A different label for each state. By default "0", "1" and so on.
    actions : sequence, optional
        A different label for each action. By default "0", "1" and so on.
    metrics : mapping of str to array_like, optional
        Other amounts to report or to limit, by name, each in any form of `cost`.
    axes : {"action,state,next_state", "state,action,next_state"}, optional
        The order of the axes of `transitions`. It is needed for one array with as many actions as states,
        if both orders make a table and the tables differ. Without it, a list holds one matrix per action.

    Returns
    -------
    Table
        The checked table.

    Raises
    ------
    InputError
        If shapes disagree, a value is out of range, probabilities do not sum to 1, a state has no open
        action, a cycle takes no time, or the order of the axes is unclear.

    Examples
    --------
    >>> import lpsmdp
    >>> run = [[0.9, 0.1], [0.0, 1.0]]
    >>> repair = [[0.0, 0.0], [1.0, 0.0]]
    >>> table = lpsmdp.table_from_arrays(
    ...     [run, repair], cost=[[0, 0], [5, 22]], states=["up", "down"], actions=["run", "repair"]
    ... )
    >>> table
    Table(2 states, 3 state-action pairs)
    >>> round(lpsmdp.solve(table).average_cost, 6)
    2.0
    """
    metrics = metrics or {}
    for name in metrics:
        if name in ("time", "cost"):
            raise InputError(f"metrics: the name '{name}' is taken; choose another")
    amounts = {"time": time, "cost": cost, **metrics}
    states_first = _has_states_first(transitions, axes)
    table = _build(transitions, amounts, states, actions, states_first)
    if axes is None and _other_order_differs(transitions, amounts):
        raise InputError(
            "transitions: there are as many actions as states, and both orders of the axes make a table; "
            f'give axes="{_ACTIONS_FIRST}" or axes="{_STATES_FIRST}"'
        )
    return table


def _has_states_first(transitions: Any, axes: str | None) -> bool:
    """Return whether the first axis is that of states, as `axes` says or else as the shape shows."""
    if axes is None:
        shape: Any = getattr(transitions, "shape", ())
        return len(shape) == 3 and shape[0] == shape[2] and shape[0] != shape[1]
    order = str(axes).replace(" ", "")
    if order not in (_ACTIONS_FIRST, _STATES_FIRST):
        choices = map(repr, (_ACTIONS_FIRST, _STATES_FIRST))
        raise InputError(f"axes: '{axes}' is not known; {suggest(axes, choices)}")
    return order == _STATES_FIRST


def _other_order_differs(transitions: Any, amounts: Mapping[str, Any]) -> bool:
    """Return whether a cubic array makes another valid table with its first two axes exchanged."""
    shape: Any = getattr(transitions, "shape", ())
    if len(shape) != 3 or len(set(shape)) > 1:
        return False
    cubes = [np.asarray(array, float) for array in (transitions, *amounts.values()) if _is_cube(array, shape)]
    if all(np.array_equal(cube, cube.swapaxes(0, 1), equal_nan=True) for cube in cubes):
        return False
    try:
        _build(transitions, amounts, None, None, states_first=True)
    except InputError:
        return False
    return True


def _is_cube(array: Any, shape: tuple[int, ...]) -> bool:
    return not sparse.issparse(array) and np.shape(array) == shape


def _build(
    transitions: Any,
    amounts: Mapping[str, Any],
    states: Sequence[Any] | None,
    actions: Sequence[Any] | None,
    states_first: bool,
) -> Table:
    """Return the checked table, with the axes of `transitions` in the given order."""
    matrices = _transition_matrices(transitions, states_first)
    n = matrices[0].shape[0]
    m = len(matrices)
    states = _labels("states", states, n)
    actions = _labels("actions", actions, m)
    indices = TransitionIndices(
        state=np.concatenate([matrix.row for matrix in matrices]).astype(np.intp),
        action=np.repeat(np.arange(m), [matrix.nnz for matrix in matrices]),
        target=np.concatenate([matrix.col for matrix in matrices]),
    )
    probability = np.concatenate([matrix.data for matrix in matrices])
    accrued = {
        name: _per_transition(name, amount, n, m, indices, states_first) for name, amount in amounts.items()
    }

    pair = indices.state * m + indices.action
    is_open = ~np.isin(pair, pair[accrued["cost"] == np.inf])
    _require_an_open_action(states, indices, is_open)
    _require_valid_values({"transitions": probability} | accrued, states, actions, indices, is_open)

    accrued = {name: values[is_open] for name, values in accrued.items()}
    indices = TransitionIndices(indices.state[is_open], indices.action[is_open], indices.target[is_open])
    return build_table(states, actions, indices, probability[is_open], accrued, Origin())


def _transition_matrices(transitions: Any, states_first: bool) -> list[sparse.coo_array]:
    """Return a sparse copy of each action's matrix, with no stored zeros."""
    try:
        if states_first:
            transitions = np.swapaxes(transitions, 0, 1)
        matrices = [sparse.coo_array(matrix, dtype=float, copy=True) for matrix in transitions]
        if not matrices:
            raise ValueError
        n = matrices[0].shape[0]
        if any(matrix.shape != (n, n) for matrix in matrices):
            raise ValueError
    except (TypeError, ValueError, IndexError):
        raise InputError("transitions: give one square matrix per action, all of one size") from None
    for matrix in matrices:
        matrix.eliminate_zeros()
    return matrices


def _labels(argument: str, labels: Sequence[Any] | None, count: int) -> list[str]:
    """Return `count` different labels as text: those given, or the numbers from 0."""
    if labels is None:
        labels = range(count)
    names = [visible_text(str(label)) for label in labels]
    if len(set(map(label_key, names))) != count or len(names) != count:
        raise InputError(f"{argument}: give {count} different labels")
    return names


def _per_transition(
    name: str, amount: Any, n: int, m: int, indices: TransitionIndices, states_first: bool
) -> Floats:
    """Return the value for each transition of an `amount` in any accepted form."""
    try:
        is_object_array = getattr(amount, "dtype", None) == np.dtype(object)
        if isinstance(amount, list | tuple) or is_object_array:
            if any(map(sparse.issparse, amount)):
                return _from_sparse_matrices(amount, n, m, indices)
            amount = list(amount)
        if sparse.issparse(amount):
            return _from_dense_array(amount.toarray(), n, m, indices)
        array = np.asarray(amount, float)
        if states_first and array.shape == (n, m, n):
            array = array.swapaxes(0, 1)
        return _from_dense_array(array, n, m, indices)
    except (TypeError, ValueError, IndexError):
        raise InputError(
            f"{name}: give it as states by actions ({n} x {m}), or as one {n} x {n} matrix per action"
        ) from None


def _from_sparse_matrices(amount: Any, n: int, m: int, indices: TransitionIndices) -> Floats:
    """Look each transition up in its action's matrix. The transitions are in order of action."""
    matrices = [sparse.csr_array(matrix, dtype=float) for matrix in amount]
    if len(matrices) != m or any(matrix.shape != (n, n) for matrix in matrices):
        raise ValueError
    values_by_action = []
    for action, matrix in enumerate(matrices):
        has_action = indices.action == action
        if has_action.any():
            values_by_action.append(matrix[indices.state[has_action], indices.target[has_action]])
        else:
            values_by_action.append(np.empty(0))
    return np.concatenate(values_by_action)


def _from_dense_array(array: Floats, n: int, m: int, indices: TransitionIndices) -> Floats:
    """Look each transition up in an array whose shape tells its axes. Raises ValueError if it does not."""
    state, action, target = indices
    if array.shape == (m, n, n):
        return array[action, state, target]
    if array.shape == (n, m, n):
        return array[state, action, target]
    if array.ndim == 1:
        if n == m and n > 1:  # Per state or per action: only the length could say.
            raise ValueError
        if len(array) == n:
            array = array[:, None]
    return np.broadcast_to(array, (n, m))[state, action].astype(float)


def _require_an_open_action(states: Sequence[str], indices: TransitionIndices, is_open: Mask) -> None:
    """Raise InputError if every action of some state is closed."""
    dead_ends = np.setdiff1d(np.arange(len(states)), indices.state[is_open])
    if len(dead_ends):
        names = listing(repr(states[state]) for state in dead_ends)
        raise InputError(
            f"state {names} has no actions: each has a row of zeros or an infinite cost; leave one open"
        )


def _require_valid_values(
    columns: Mapping[str, Floats],
    states: Sequence[str],
    actions: Sequence[str],
    indices: TransitionIndices,
    is_open: Mask,
) -> None:
    """Raise InputError if an open action has a non-finite value, or a negative probability or time."""
    for name, values in columns.items():
        is_invalid = ~np.isfinite(values)
        if name in ("transitions", "time"):
            is_invalid |= values < 0
        is_invalid &= is_open
        if not is_invalid.any():
            continue
        first = is_invalid.argmax()
        state = states[indices.state[first]]
        action = actions[indices.action[first]]
        remedy = "to close an action, give +inf" if name == "cost" else "correct it"
        raise InputError(
            f"{name}: {values[first]} in state {state}, action {action} is negative or not finite; {remedy}"
        )
