"""A model's coefficients as a transition table."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, warn
from lpsmdp.io.size_limits import MOST_ROWS
from lpsmdp.io.text import fold
from lpsmdp.solvers.models.base import Model
from lpsmdp.solvers.problem import Problem

#: The headers, other than metrics, to which the reader of a table gives a meaning.
_OWN_HEADERS = ("state", "action", "next_state", "probability", "time", "reward")


def transition_table(problem: Problem) -> pd.DataFrame:
    """Return a row per state, allowed action and next state. A fleet's state is like "5|1|0", its counts."""
    model = problem.model
    if not model.exportable:
        raise _too_large(model)
    _check_metric_names(problem.metric_names, model)
    process = problem.process
    if process.level:
        warn(
            "the discount is built into the table, as a return to the start state; solve it without one. Its "
            f"present value is the average cost divided by {process.level:.12g}"
        )
    kernel = process.matrix().sorted_indices().tocoo()
    entries = np.flatnonzero(problem.allowed[kernel.row] & (kernel.data > 0))
    if len(entries) > MOST_ROWS:
        raise _too_large(model)
    if model.scenario:  # A table starts in the state of its first row.
        is_later_state = process.state[kernel.row[entries]] != process.start
        entries = entries[np.argsort(is_later_state, kind="stable")]

    pair = kernel.row[entries]
    labels = _state_labels(model)
    columns = {
        "state": labels[process.state[pair]],
        "action": np.array(process.actions, dtype=object)[process.action[pair]],
        "next_state": labels[kernel.col[entries]],
        "probability": np.minimum(kernel.data[entries], 1.0),
        "time": process.time[pair],
    }
    return pd.DataFrame(columns | {name: amount[pair] for name, amount in process.amounts.items()})


def _state_labels(model: Model) -> np.ndarray:
    rows = model.space.labels(model.space.all_states).to_numpy().tolist()
    return np.array(["|".join(map(str, row)) for row in rows], dtype=object)


def _check_metric_names(names: Iterable[str], model: Model) -> None:
    """Refuse a metric of the user's whose column would be read back as another."""
    headers = {fold(header): header for header in (*_OWN_HEADERS, *model.metrics)}
    for name in names:
        if name in model.metrics:
            continue
        if fold(name) in headers:
            raise InputError(
                f"metrics: in a table '{name}' would pass for '{headers[fold(name)]}'; rename it"
            )
        headers[fold(name)] = name


def _too_large(model: Model) -> InputError:
    return InputError(
        f"the table would pass the limit of {model.size.largest:,} {model.size.of} or {MOST_ROWS:,} rows; "
        "use fewer units",
        model.source,
    )
