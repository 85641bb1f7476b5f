"""Spares on hand and on their way: one more factor of the fleet.

An order enters the last stage, and at each tick everything moves one stage on, the first into stock.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse, special

from lpsmdp.fleet.state.components import Deferred, Kernel, Matrix
from lpsmdp.scenario.state_counts import StateCounts
from lpsmdp.smdp.arrays import Floats, Ints


class Supply:
    """`counts` has what is on hand, and then what is due after one tick, two and so on. State 0 is empty.

    Ticks come at random at `rate`. With periodic work that is 0, and each decision applies `tick` itself.
    """

    def __init__(self, max_stock: int, columns: tuple[str, ...], rate: float) -> None:
        self.max_stock, self.columns, self.rate = max_stock, columns, rate
        # Room that is not yet ordered comes first and the shelf last, so spares move as wearing units do.
        self._states = StateCounts(max_stock, len(columns) + 1)
        self.counts = self._states.counts[:, :0:-1]
        self.stock, self.position = self.counts[:, 0], self.counts.sum(axis=1)
        self.exit_rate = np.where(self.position > self.stock, rate, 0.0)
        self.most_jumps = len(columns) - 1
        later = np.column_stack([self.counts[:, 1:], np.zeros(len(self.stock), dtype=np.intp)])
        later[:, 0] += self.stock
        self.tick = self.index(later)

    def index(self, counts: Ints) -> Ints:
        return self._states.index(np.column_stack([self.max_stock - counts.sum(axis=1), counts[:, ::-1]]))

    def ordered(self, among: Ints, quantity: Ints) -> Ints:
        return self._states.moved(0, 1, quantity, among)

    def used(self, among: Ints, quantity: Ints) -> Ints:
        return self._states.moved(len(self.columns), 0, quantity, among)

    def _change(self, chances: Sequence[float] | Floats) -> sparse.csr_array:
        """The kernel less the identity, if there are 1, 2, ... ticks with these chances."""
        n, target = len(self.tick), self.tick
        moving, total = np.flatnonzero(self.tick != np.arange(n)), sparse.csr_array((n, n))
        for chance in chances:
            total += sparse.csr_array((np.full(len(moving), chance), (moving, target[moving])), (n, n))
            target = self.tick[target]
        return sparse.csr_array(total - sparse.diags_array(total.sum(axis=1)))

    @cached_property
    def jumps(self) -> sparse.csr_array:
        moving = np.flatnonzero(self.exit_rate)
        return sparse.csr_array((self.exit_rate[moving], (moving, self.tick[moving])), (len(self.tick),) * 2)

    def change_over(self, time: float) -> sparse.csr_array:
        ticks, mean = np.arange(1, self.most_jumps), self.rate * time
        some = np.exp(special.xlogy(ticks, mean) - mean - special.gammaln(ticks + 1))
        return self._change([*some, special.gammainc(self.most_jumps, mean)])

    def over(self, times: Floats) -> Sequence[Kernel]:
        return Deferred(len(times), lambda i: Matrix(self.change_over(times[i])))

    def unsettled(self, time: float) -> float:
        return float(special.gammaincc(self.most_jumps, self.rate * time))

    def effort(self, states: int) -> tuple[float, float]:
        return 3e4 + states * (8 + self.most_jumps), 12.0 * len(self.tick) * len(self.columns)
