"""Many runs of a fleet with periodic work, side by side. Alike units are counted, not listed."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpsmdp.policy.base import Policy
from lpsmdp.policy.decisions import Decisions
from lpsmdp.simulation.periodic import chances_of
from lpsmdp.smdp.arrays import Ints


@dataclass(frozen=True)
class Inspection:
    """One inspection of every run. Each array has a row per run."""

    #: The state as found, and as the work leaves it.
    found: Ints
    left: Ints
    #: The units treated in each slot.
    treated: Ints


class CountSimulation:
    """Runs of a fleet without spares under a policy. States and slots are those of its `partition`."""

    def __init__(self, policy: Policy, start: Ints, runs: int, seed: int) -> None:
        self._policy = policy
        self.partition = policy.partition(start)
        space = self.partition.space
        targets = [slot.group * space.n_conditions + slot.step.target for slot in space.slots]
        one_unit = sparse.eye_array(len(space.columns), dtype=np.int64, format="csc")
        #: Columns by slots: how treating one unit changes the state.
        self._effects = sparse.csr_array(one_unit[:, targets] - one_unit[:, space.slot_columns])
        interval = space.scenario.inspection_interval
        self._wear = np.array([chances_of(group, interval) for group in space.groups])
        self._random = np.random.default_rng(seed)
        self._period = 0
        self._states = np.tile(self.partition.start, (runs, 1))

    def step(self) -> Inspection:
        """Inspect, do what the policy says, and let the units wear until the next inspection."""
        found = self._states
        treated = self._drawn(self._policy.decide_checked(found, self._period))
        left = found + (self._effects @ treated.T).T
        worn = self._random.multinomial(self.partition.space.by_group(left), self._wear)
        self._states = worn.sum(axis=2).reshape(found.shape)
        self._period += 1
        return Inspection(found, left, treated)

    def _drawn(self, decisions: Decisions) -> Ints:
        """Return each run's work. Where the policy randomizes, it is drawn."""
        runs = len(self._states)
        if len(decisions) == runs:
            return decisions.treated
        # Each run's probabilities sum to 1, so run r has the stretch from r to r + 1 of their running sum.
        rows = np.searchsorted(np.cumsum(decisions.probability), np.arange(runs) + self._random.random(runs))
        bounds = np.searchsorted(decisions.state, np.arange(runs + 1))
        return decisions.treated[np.clip(rows, bounds[:-1], bounds[1:] - 1)]
