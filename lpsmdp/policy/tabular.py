"""A policy that lists every state: an optimum, or the user's own policy.csv."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.io.sheet import read_sheet
from lpsmdp.policy.base import Policy
from lpsmdp.policy.decisions import Decisions
from lpsmdp.policy.space import Space
from lpsmdp.policy.state_table import read_state_table, state_table_columns
from lpsmdp.smdp.arrays import Ints, fan_out


@dataclass(frozen=True, eq=False)
class TabularPolicy(Policy):
    """A stationary policy, perhaps randomized. `decisions.state` counts the space's `all_states`."""

    decisions: Decisions = field(repr=False)

    @classmethod
    def from_frame(cls, space: Space, frame: pd.DataFrame) -> "TabularPolicy":
        """Return the policy in a table like policy.csv. Raises InputError, naming the row, for a fault."""
        return cls(space, read_state_table(space, read_sheet(frame, state_table_columns(space)), None))

    @classmethod
    def from_function(cls, space: Space, function: Callable[[pd.DataFrame], Any]) -> "TabularPolicy":
        """Return the policy of a function that takes the table of states and names an action for each row."""
        states = space.all_states
        actions = np.asarray(function(space.features(states))).astype(object)
        if actions.shape not in ((), (len(states),)):
            raise InputError("policy: the function must return one action's name per row of the states")
        return cls.from_frame(
            space, space.labels(states).assign(action=np.broadcast_to(actions, len(states)))
        )

    @cached_property
    def first_rows(self) -> Ints:
        """Where each state's decisions begin, and last where they all end."""
        return np.searchsorted(self.decisions.state, np.arange(self.space.n_states + 1))

    def decide(self, states: Ints, period: int = 0) -> Decisions:
        if states is self.space.all_states:
            return self.decisions
        index = self.space.index(states)
        first = self.first_rows[index]
        asked, rank = fan_out(self.first_rows[index + 1] - first)
        return replace(self.decisions.take(first[asked] + rank), state=asked)

    def without_randomizing(self, likeliest: bool = True) -> "TabularPolicy":
        """Return the policy that always takes a state's likeliest decision, or else its least likely."""
        weight = self.decisions.probability
        ranked = np.lexsort((-weight if likeliest else weight, self.decisions.state))
        chosen = self.decisions.take(ranked[self.first_rows[:-1]])
        return TabularPolicy(self.space, replace(chosen, probability=np.ones(len(chosen))))
