"""Where a policy loses against the optimum."""

import numpy as np
import pandas as pd

from lpsmdp.policy.space import Space
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.process import SMDP

#: A reduced cost under this share of its terms is round-off.
_NO_WORSE = 1e-11
#: So is a loss under this share of all.
_NO_LOSS = 1e-13


def loss_frame(process: SMDP, space: Space, occupation: Floats, optimum: BestPolicy) -> pd.DataFrame:
    """Return a row per pair with a loss, largest first: the occupation measure times the reduced cost."""
    loss = np.where(optimum.reduced > _NO_WORSE * optimum.size, occupation * optimum.reduced, 0.0)
    loss[optimum.choice] = 0.0
    pairs = np.flatnonzero(loss > _NO_LOSS * loss.sum())
    pairs = pairs[np.argsort(-loss[pairs], kind="stable")]
    states = process.state[pairs]
    action_names = np.array(process.actions, dtype=object)
    return space.labels(space.all_states[states]).assign(
        action=action_names[process.action[pairs]],
        better_action=action_names[process.action[optimum.choice[states]]],
        time_share=(occupation * process.time)[pairs],
        loss=loss[pairs],
    )
