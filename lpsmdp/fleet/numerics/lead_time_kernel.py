"""A visit's kernel on a fleet with spares, as a few small dense products.

All that the supply does in a visit is tick, and after as many ticks as it has stages everything has arrived.
So the kernel is the sum over k of F_k x T^k, where T is a tick and F_k is the chance of each move of the
units together with k ticks. A fleet with room for one spare shows every F_k: where that spare is counts the
ticks.
"""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import sparse

from lpsmdp.fleet.numerics.sojourn import Sojourn
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.scenario.resolved import with_max_stock
from lpsmdp.smdp.arrays import Floats

#: Past so many states of the units, dense products cost more than the series that they replace.
_MOST_UNIT_STATES = 800


def worth_it(fleet: Fleet) -> bool:
    supply = fleet.supply
    return supply is not None and supply.max_stock > 1 and fleet.size <= _MOST_UNIT_STATES * len(supply.stock)


class LeadTimeKernel:
    """`expect` and `carry` of the span that `span_of` makes, for one vector."""

    def __init__(self, fleet: Fleet, span_of: Callable[[Fleet], Sojourn]) -> None:
        supply, single = fleet.supply, Fleet(with_max_stock(fleet.scenario, 1))
        assert supply is not None
        n, shelves = fleet.size // len(supply.stock), len(supply.stock)
        just_ordered = np.zeros((n, single.size // n, n))
        just_ordered[:, 1] = np.eye(n)
        ends = span_of(single).carry(just_ordered.reshape(-1, n)).reshape(just_ordered.shape)
        self._terms, target = [], np.arange(shelves)
        for ticks in range(supply.most_jumps + 1):
            # Many supplies tick to the same one, which need be multiplied only once.
            reached, which = np.unique(target, return_inverse=True)
            spread = sparse.csr_array((np.ones(shelves), (np.arange(shelves), which)))
            self._terms.append((ends[:, ticks + 1].copy(), reached, which, spread.T.tocsr()))
            target = supply.tick[target]
        self._shape = n, shelves

    def expect(self, values: Floats) -> Floats:
        by_supply = values.reshape(self._shape).T.copy()
        terms = ((by_supply[reached] @ moves)[which] for moves, reached, which, _ in self._terms)
        return reduce(np.add, terms).T.ravel()

    def carry(self, flow: Floats) -> Floats:
        by_supply, total = flow.reshape(self._shape).T.copy(), np.zeros(self._shape[::-1])
        for moves, reached, _, gather in self._terms:
            total[reached] += (gather @ by_supply) @ moves.T
        return total.T.ravel()
