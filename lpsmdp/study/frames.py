"""Policies and their losses as tables in the user's terms."""

import numpy as np
import pandas as pd

from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.process import SMDP

#: A reduced cost under this share of its terms, or a loss under this share of all, is round-off.
_NO_WORSE, _NO_LOSS = 1e-11, 1e-13


def policy_frame(process: SMDP, labels: pd.DataFrame, policy: Floats, occupation: Floats) -> pd.DataFrame:
    used = np.flatnonzero(policy)
    frame = labels.iloc[process.state[used]].reset_index(drop=True)
    actions = np.array(process.actions, dtype=object)[process.action[used]]
    frame = frame.assign(
        action=actions, probability=policy[used], time_share=(occupation * process.time)[used]
    )
    values = process.present_values(policy)
    return frame if values is None else frame.assign(value=values[process.state[used]])


def loss_frame(process: SMDP, labels: pd.DataFrame, occupation: Floats, optimum: BestPolicy) -> pd.DataFrame:
    """Where a policy loses against the optimum: its frequencies times the reduced costs, largest first."""
    loss = np.where(optimum.reduced > _NO_WORSE * optimum.size, occupation * optimum.reduced, 0.0)
    loss[optimum.choice] = 0.0
    pairs = np.flatnonzero(loss > _NO_LOSS * loss.sum())
    pairs = pairs[np.argsort(-loss[pairs], kind="stable")]
    names, states = np.array(process.actions, dtype=object), process.state[pairs]
    return (
        labels.iloc[states]
        .reset_index(drop=True)
        .assign(
            action=names[process.action[pairs]],
            better_action=names[process.action[optimum.choice[states]]],
            time_share=(occupation * process.time)[pairs],
            loss=loss[pairs],
        )
    )
