"""A model's coefficients as a transition table."""

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, warn
from lpsmdp.io.size_limits import MOST_ROWS
from lpsmdp.solvers.problem import Problem


def transition_table(problem: Problem) -> pd.DataFrame:
    """Return a row per state, allowed action and next state. A fleet's state is its counts, such as "5|1|0"."""
    model = problem.model
    too_large = InputError(
        f"the table would pass the limit of {model.size.largest:,} {model.size.of} or {MOST_ROWS:,} rows; "
        "use fewer units",
        model.source,
    )
    if not model.exportable:
        raise too_large
    process = problem.process
    if process.level:
        warn(
            "the discount is built into the table, as a return to the start state; solve it without one. Its "
            f"present value is the average cost divided by {process.level:.12g}"
        )
    kernel = process.matrix().sorted_indices().tocoo()
    entries = np.flatnonzero(problem.allowed[kernel.row] & (kernel.data > 0))
    if len(entries) > MOST_ROWS:
        raise too_large
    if model.scenario:  # A table starts in the state of its first row.
        entries = entries[np.argsort(process.state[kernel.row[entries]] != process.start, kind="stable")]
    pair = kernel.row[entries]
    cells = model.space.labels(model.space.all_states).to_numpy().tolist()
    labels = np.array(["|".join(map(str, row)) for row in cells], dtype=object)
    columns = {
        "state": labels[process.state[pair]],
        "action": np.array(process.actions, dtype=object)[process.action[pair]],
        "next_state": labels[kernel.col[entries]],
        "probability": np.minimum(kernel.data[entries], 1.0),
        "time": process.time[pair],
    }
    return pd.DataFrame(columns | {name: amount[pair] for name, amount in process.amounts.items()})
