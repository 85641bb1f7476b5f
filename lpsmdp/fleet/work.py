"""What the process needs to know of a kind of work. Waiting is one, and so is each visit."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from ..smdp.arrays import Floats, Ints, Mask
from .costs import Accrued


class Work(ABC):
    """A list of choices, each made in one state, with the map from each to the next decision.

    Arrays run over the choices. By default there is one in every state, and it has the work's only name.
    """

    #: How long each choice takes, on average.
    time: Floats
    accrued: Accrued
    #: The chance that each choice leaves its state. Only its size matters.
    leave: Floats
    #: A state that every choice can lead to, if there is one.
    anchor: int | None = None
    #: The time for which the fleet is left to run undisturbed, if that is all that this work does.
    undisturbed: float = 0.0

    def __init__(self, n_states: int, names: tuple[str, ...], state: Ints | None = None) -> None:
        self.n_states, self.names, self._one_each = n_states, names, state is None
        self.state = np.arange(n_states) if state is None else state
        #: Each choice's position in `names`.
        self.action = np.zeros(len(self.state), dtype=np.intp)
        #: The choices that a policy may make.
        self.open: Mask = np.ones(len(self.state), dtype=bool)

    @abstractmethod
    def drift(self, values: Floats) -> Floats:
        """P h - h for every choice."""

    @abstractmethod
    def inflow(self, flow: Floats) -> Floats:
        """What a flow through the choices brings to each state, less what it takes."""

    @abstractmethod
    def matrix(self) -> sparse.csr_array:
        """The kernel, choices by states."""

    def per_state(self, values: Floats) -> Floats:
        return values if self._one_each else np.bincount(self.state, values, self.n_states)

    def at_choices(self, by_state: Floats) -> Floats:
        return by_state if self._one_each else by_state[self.state]
