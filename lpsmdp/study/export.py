"""`export`: a fleet's coefficients as a transition table."""

from typing import Unpack

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, warn
from lpsmdp.io.extent import MOST_ROWS
from lpsmdp.study.models.opening import Model
from lpsmdp.study.problem import ModelOptions, Problem


def export(model: Model, **options: Unpack[ModelOptions]) -> pd.DataFrame:
    """A fleet's coefficients as a transition table. A state's label is its counts, such as "5|1|0"."""
    problem = Problem(model, **options)
    too_large = InputError(
        f"the table would pass the limit of {problem.model.size.largest:,} {problem.model.size.of} or "
        f"{MOST_ROWS:,} rows; use fewer units",
        problem.model.source,
    )
    if not problem.model.exportable:
        raise too_large
    process = problem.process
    if process.level:
        warn(
            "the discount is built into the table, as a return to the start state; solve it without one. Its "
            f"present value is the average cost divided by {process.level:.12g}"
        )
    kernel = process.matrix().sorted_indices().tocoo()
    kept = problem.allowed[kernel.row] & (kernel.data > 0)
    pair = kernel.row[kept]
    if len(pair) > MOST_ROWS:
        raise too_large
    # A table starts in the state of its first row.
    order = (
        np.argsort(process.state[pair] != process.start, kind="stable")
        if problem.model.scenario
        else slice(None)
    )
    pair, kept = pair[order], np.flatnonzero(kept)[order]
    labels = np.array(problem.model.flat_labels(), dtype=object)
    columns = {
        "state": labels[process.state[pair]],
        "action": np.array(process.actions, dtype=object)[process.action[pair]],
        "next_state": labels[kernel.col[kept]],
        "probability": np.minimum(kernel.data[kept], 1.0),
        "time": process.time[pair],
    }
    return pd.DataFrame(columns | {name: amount[pair] for name, amount in process.amounts.items()})
