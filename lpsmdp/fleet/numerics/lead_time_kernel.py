"""A visit's kernel on a fleet with spares, as a few small dense products.

All that the supply does during a visit is tick, and after as many ticks as it has stages everything has
arrived. So the kernel is the sum over k of the Kronecker products of F_k and T^k, where T is one tick and
F_k has the probability of each move of the units together with k ticks.

Every F_k can be read from the same fleet with room for only one spare: how far a spare that was just
ordered has come counts the ticks.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lpsmdp.fleet.numerics.sojourn import Sojourn
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.scenario.resolved import with_max_stock
from lpsmdp.smdp.arrays import Floats, Ints

#: Past this many states of the units, dense products cost more than the series that they replace.
_MOST_UNIT_STATES = 800


class _Term(NamedTuple):
    """The kernel's term for k ticks.

    Many states of the supply tick to the same one, which need be multiplied by F_k only once.
    """

    #: F_k transposed: the units' end state by their start state.
    unit_moves: Floats
    #: The distinct states that the supply can be in after k ticks.
    destinations: Ints
    #: For each state of the supply, the index of its destination among those.
    destination_index: Ints
    #: Destinations by states of the supply: adds up the states that have the same destination.
    merge: sparse.csr_array


class LeadTimeKernel:
    """A quicker `expect` and `propagate` of `sojourn_of(fleet)`, for one vector at a time."""

    def __init__(self, fleet: Fleet, sojourn_of: Callable[[Fleet], Sojourn]) -> None:
        supply = fleet.supply
        assert supply is not None
        n_supply_states = fleet.n_supply_states
        n_unit_states = fleet.size // n_supply_states
        self._shape = (n_unit_states, n_supply_states)

        # With room for one spare, the supply's state 0 is empty and its state k + 1 is an order k ticks old.
        one_spare_fleet = Fleet(with_max_stock(fleet.scenario, 1))
        just_ordered = np.zeros((n_unit_states, one_spare_fleet.n_supply_states, n_unit_states))
        just_ordered[:, 1] = np.eye(n_unit_states)
        at_end = sojourn_of(one_spare_fleet).propagate(just_ordered.reshape(-1, n_unit_states))
        at_end = at_end.reshape(just_ordered.shape)

        self._terms: list[_Term] = []
        supply_states = np.arange(n_supply_states)
        after_ticks = supply_states
        for ticks in range(supply.most_jumps + 1):
            destinations, destination_index = np.unique(after_ticks, return_inverse=True)
            incidence = sparse.csr_array((np.ones(n_supply_states), (supply_states, destination_index)))
            unit_moves = at_end[:, ticks + 1].copy()
            self._terms.append(_Term(unit_moves, destinations, destination_index, incidence.T.tocsr()))
            after_ticks = supply.tick[after_ticks]

    @staticmethod
    def is_quicker(fleet: Fleet) -> bool:
        """Return whether this fleet gains by it: there is room for several spares, and the units are few."""
        if fleet.supply is None or fleet.supply.max_stock <= 1:
            return False
        return fleet.size <= _MOST_UNIT_STATES * fleet.n_supply_states

    def expect(self, values: Floats) -> Floats:
        """Return, for each start state, the mean of `values` at the end of the visit."""
        by_supply = values.reshape(self._shape).T.copy()
        products = (
            (by_supply[term.destinations] @ term.unit_moves)[term.destination_index] for term in self._terms
        )
        return reduce(np.add, products).T.ravel()

    def propagate(self, flow: Floats) -> Floats:
        """Return where a flow into each state is at the end of the visit: the transpose of `expect`."""
        by_supply = flow.reshape(self._shape).T.copy()
        total = np.zeros(by_supply.shape)
        for term in self._terms:
            total[term.destinations] += (term.merge @ by_supply) @ term.unit_moves.T
        return total.T.ravel()
