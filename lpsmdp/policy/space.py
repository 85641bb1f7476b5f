"""The states and actions of a model, without its costs or its transition kernel.

A policy needs to know no more than this. States are rows of whole numbers: a fleet's counts, or the position
of a table's state.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from functools import cached_property

import numpy as np
import pandas as pd

from lpsmdp.policy.decisions import Decisions
from lpsmdp.smdp.arrays import Ints, Mask
from lpsmdp.smdp.table import Table, transitions_of


class Space(ABC):
    """What the states and actions of a model are, what they are called, and which actions are open."""

    #: The names of a state's columns, as users see them.
    columns: list[str]
    #: The names that `Decisions.action` counts.
    actions: tuple[str, ...]
    n_states: int

    @property
    def can_list_states(self) -> bool:
        """Whether the states and their actions are few enough to be listed."""
        return True

    @property
    @abstractmethod
    def all_states(self) -> Ints:
        """Every state, in the order of the model's SMDP."""

    @property
    @abstractmethod
    def layout(self) -> Hashable:
        """What two models must have in common for a policy of one to be a policy of the other."""

    @abstractmethod
    def index(self, states: Ints) -> Ints:
        """Return the position of each state in `all_states`."""

    @abstractmethod
    def labels(self, states: Ints) -> pd.DataFrame:
        """Return a row per state, as users see it."""

    def features(self, states: Ints) -> pd.DataFrame:
        """Return the labels, with any sums of them that a user's function may want."""
        return self.labels(states)

    @abstractmethod
    def describe(self, state: Ints) -> str:
        """Return one state as an error message names it."""

    @abstractmethod
    def action_labels(self, decisions: Decisions) -> np.ndarray:
        """Return the name of each decision's action, as policy.csv has it."""

    @abstractmethod
    def is_open(self, states: Ints, decisions: Decisions) -> Mask:
        """Return which decisions the model allows in their states."""

    def why_closed(self, state: Ints) -> str:
        """Return why a state may have fewer actions than a user expects, or "" if there is no such reason."""
        return ""


class TableSpace(Space):
    """The states and actions that a transition table lists."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.columns = ["state"]
        self.actions = table.actions
        self.n_states = len(table.states)

    @cached_property
    def all_states(self) -> Ints:
        return np.arange(self.n_states)[:, None]

    @property
    def layout(self) -> Hashable:
        return self.table.states, self.actions

    def index(self, states: Ints) -> Ints:
        return states[:, 0]

    def labels(self, states: Ints) -> pd.DataFrame:
        names = np.array(self.table.states, dtype=object)
        return pd.DataFrame({"state": names[states[:, 0]].tolist()})

    def describe(self, state: Ints) -> str:
        return f"'{self.table.states[state[0]]}'"

    def action_labels(self, decisions: Decisions) -> np.ndarray:
        return np.array(self.actions, dtype=object)[decisions.action]

    def is_open(self, states: Ints, decisions: Decisions) -> Mask:
        pairs = transitions_of(self.table)
        width = len(self.actions)
        asked = states[decisions.state, 0] * width + decisions.action
        return np.isin(asked, pairs.state * width + pairs.action)
