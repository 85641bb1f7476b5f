"""`export`: a fleet's coefficients as a transition table."""

from typing import Unpack

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.extent import MOST_ROWS
from .problem import Model, ModelOptions, Problem

_MOST_EXPORTED_STATES = 3500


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
