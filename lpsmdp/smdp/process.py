"""The one interface through which the solver sees a semi-Markov decision process.

A process is a list of state-action *pairs*, sorted by state. Pair (s, a) takes an expected time
tau(s, a), accrues an expected amount of each metric, and leads to state j with probability
P(j | s, a). A *policy* is an array with the probability of each pair given its state; a *choice* is a
deterministic policy, given as one pair per state.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.hints import SearchHints
from lpsmdp.smdp.structure import end_components
from lpsmdp.smdp.tolerances import CANCELLED, NO_CHARGES, UNCHARGED

Values = tuple[Floats, Floats]

_REMEMBERED = 8


class Chain(Protocol):
    """A process under one stationary policy."""

    #: Whether `values` is worth asking for a rough answer.
    iterative: bool

    @property
    def classes(self) -> Ints:
        """The recurrent class of each state, numbered from 0; -1 for a transient state."""

    def values(self, cost: Floats, guess: Values | None = None, rough: bool = False) -> Values:
        """Gain and relative value of each state: the solution of h = c - g tau + P h.

        A `rough` one need only be a good deal better than the `guess`.
        """

    def occupation(self) -> Floats:
        """Long-run decisions per unit time of each pair, from the process's start state."""

    def response(self, shift: Floats) -> Floats:
        """`shift` plus the change in the policy's frequencies that restores balance and total time."""


@dataclass(frozen=True)
class Appraisal:
    """Every pair, set against one policy's gain g and relative values h."""

    gain: Floats
    bias: Floats
    #: c + P h - h - g tau, and the size of its terms.
    reduced: Floats
    size: Floats
    #: P g - g, or None if the gain is the same everywhere.
    slope: Floats | None
    #: The shares of `size` and of the gain that are noise.
    round_off: float
    gain_tie: float


class SMDP(ABC):
    """State-action pairs with their times, metrics and transition kernel."""

    n_states: int
    start: int = 0
    actions: tuple[str, ...]
    state: Ints
    action: Ints
    time: Floats
    amounts: dict[str, Floats]
    #: For a metric that is a share of the time, the rest of the time. It keeps its digits near zero.
    complements: Mapping[str, Floats] = {}
    #: Probability that a pair leaves its state. Only its size matters: it scales rows and round-off.
    leave: Floats
    #: True when every policy is known to have a single recurrent class.
    unichain: bool = False
    #: For a process that stands for a discounted one, a level rate per unit of its present value.
    level: float | None = None

    @abstractmethod
    def drift(self, values: Floats) -> Floats:
        """P h - h for every pair, without the cancellation of forming P h first."""

    @abstractmethod
    def matrix(self) -> sparse.csr_array:
        """The kernel, pairs by states."""

    @property
    def entries(self) -> float:
        """How many nonzeros `matrix` has; infinite if even that is too much work to find."""
        return self.matrix().nnz

    @property
    def writable(self) -> bool:
        """Whether `matrix` is small enough to be asked for."""
        return True

    def shared_rows(self) -> tuple[Ints, sparse.csr_array] | None:
        """If many pairs have the same row of the kernel: each pair's, and the rows as square blocks."""
        return None

    @abstractmethod
    def moves(self, pairs: Ints) -> sparse.csr_array:
        """These rows of the kernel, without the chance of staying in the pair's own state."""

    @abstractmethod
    def chain(self, policy: Floats) -> Chain: ...

    @abstractmethod
    def state_keys(self) -> list[Hashable]:
        """Each state as it is written in the index of the Pyomo model."""

    def end_components_of(self, allowed: Mask) -> Ints:
        """The maximal end component of each pair, or -1 for a pair that no policy uses for ever."""
        if self.unichain:
            return np.where(allowed, 0, -1)
        if (key := allowed.tobytes()) not in self._components:
            if len(self._components) == _REMEMBERED:
                del self._components[next(iter(self._components))]
            self._components[key] = self._end_components(allowed)
        return self._components[key]

    def _end_components(self, allowed: Mask) -> Ints:
        return end_components(self.matrix(), self.state, allowed)

    def present_value(self, rate: float) -> float | None:
        return None if self.level is None else rate / self.level

    def present_values(self, policy: Floats) -> Floats | None:
        """The discounted cost from each state, if the process is discounted."""
        if self.level is None:
            return None
        gain, bias = self.chain(policy).values(self.amounts["cost"])
        return gain / self.level + (bias - bias[self.start])

    @cached_property
    def _components(self) -> dict[bytes, Ints]:
        return {}

    def sharpen(self) -> bool:
        """Change to a slower way of evaluating policies that keeps more digits. False if there is none."""
        return False

    @property
    def hints(self) -> SearchHints:
        """What this kind of process knows that can shorten a search. No answer's validity rests on it."""
        return SearchHints()

    @property
    def n_pairs(self) -> int:
        return len(self.state)

    @cached_property
    def first(self) -> Ints:
        """The first pair of each state."""
        return np.searchsorted(self.state, np.arange(self.n_states))

    def per_state(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first)

    def smallest(self, values: Floats, slack: Floats | float = 0.0) -> Ints:
        """In each state, the first pair whose value is within `slack` of the least."""
        least = np.minimum.reduceat(values, self.first)[self.state]
        candidates = np.flatnonzero(~(values > least + slack))
        return candidates[np.diff(self.state[candidates], prepend=-1) > 0]

    def policy_of(self, choice: Ints) -> Floats:
        policy = np.zeros(self.n_pairs)
        policy[choice] = 1.0
        return policy

    def rates(self, occupation: Floats) -> dict[str, float]:
        """The long-run rate of every metric."""
        rates = {name: float(amount @ occupation) for name, amount in self.amounts.items()}
        return rates | {share: min(rates[share], 1.0) for share in self.complements}

    def magnitude(self, amount: Floats, occupation: Floats) -> float:
        """The size against which an error in a long-run rate is judged.

        It is the rate itself, with a floor for a rate that is near zero because gains cancel costs or
        because the policy avoids every charge. The floor changes with the units as the rate does.
        """
        sizes = np.abs(amount)
        typical = np.median(sizes[sizes > 0]) / self.time.mean() if sizes.any() else 1.0
        gross = float(sizes @ occupation)
        floor = CANCELLED * gross if gross > NO_CHARGES * typical else UNCHARGED * typical
        return max(abs(float(amount @ occupation)), float(floor))
