"""What a policy decides in some states, in the planner's terms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpsmdp.smdp.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Decisions:
    """Arrays with a row per decision, sorted by state. A state has several rows where a policy randomizes."""

    #: Which of the states that were asked about the decision is for.
    state: Ints
    probability: Floats
    #: A position in the space's `actions`: a visit, or a table's action. For a fleet, 0 is no visit.
    action: Ints
    #: A column for each of the space's `slots`: the units treated by periodic work. Other models have none.
    treated: Ints
    #: The spares to order.
    order: Ints

    @classmethod
    def certain(cls, action: Ints, treated: Ints) -> "Decisions":
        """Return one decision per state, with no order."""
        count = len(action)
        return cls(np.arange(count), np.ones(count), action, treated, np.zeros(count, dtype=np.intp))

    @classmethod
    def merged(cls, parts: Sequence["Decisions"]) -> "Decisions":
        """Return the rows of all the parts, sorted by state."""
        joined = cls(
            np.concatenate([part.state for part in parts]),
            np.concatenate([part.probability for part in parts]),
            np.concatenate([part.action for part in parts]),
            np.concatenate([part.treated for part in parts]),
            np.concatenate([part.order for part in parts]),
        )
        return joined.take(np.argsort(joined.state, kind="stable"))

    def __len__(self) -> int:
        return len(self.state)

    @property
    def has_work(self) -> Mask:
        """Which of a fleet's decisions send the crew or treat a unit."""
        return (self.action > 0) | self.treated.any(axis=1)

    def take(self, rows: Ints | Mask) -> "Decisions":
        """Return these rows."""
        return Decisions(
            self.state[rows], self.probability[rows], self.action[rows], self.treated[rows], self.order[rows]
        )

    def or_wait(self, goes: Mask) -> "Decisions":
        """Return the same decisions where `goes` is true, and no work in the other rows."""
        return replace(self, action=self.action * goes, treated=self.treated * goes[:, None])

    def distinct(self) -> tuple["Decisions", Ints]:
        """Return one row for each different action, and for every row which of those it has."""
        import pandas as pd

        code = np.zeros(len(self), dtype=np.intp)
        for column in (self.action, self.order, *self.treated.T):
            if column.any():
                code, _ = pd.factorize(code * (int(column.max()) + 1) + column)
        example = np.zeros(code.max(initial=-1) + 1, dtype=np.intp)
        example[code] = np.arange(len(self))
        return self.take(example), code
