"""Discounting, as a change of the process.

Let a pair's cost be its present value, and let the share of its kernel that is discounted away lead back to
the start state. With V the present values, h = V - V(start) then solves h = c - g tau + P h, as long as that
share is one multiple `rate` of every pair's time tau. So the discounted problem is an average-cost one with
a single class: its gain g = rate V(start) is the level cost rate, and V = g / rate + h.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpsmdp.smdp.arrays import Floats


def force_of(discount: float | None) -> float:
    """The continuous rate that is the same as an effective one."""
    return math.log1p(discount or 0.0)


def discounted_time(time: Floats, force: float) -> Floats:
    """The present value of 1 per unit time, for a fixed time."""
    return -np.expm1(-force * time) / force if force else time


@dataclass(frozen=True)
class Restart:
    """The `share` of each row of a kernel that goes to `start`."""

    share: Floats
    start: int

    def kernel(self, plain: sparse.csr_array) -> sparse.csr_array:
        rows = np.arange(plain.shape[0])
        back = sparse.csr_array((self.share, (rows, np.full(len(rows), self.start))), plain.shape)
        kernel = sparse.csr_array(sparse.diags_array(np.maximum(1 - self.share, 0.0)) @ plain + back)
        kernel.eliminate_zeros()
        return kernel

    def drift(self, plain: Floats, values: Floats) -> Floats:
        """For a square kernel, from its `plain` P h - h. `values` may have a column per vector."""
        share = self.share.reshape(-1, *[1] * (values.ndim - 1))
        return plain + share * (values[self.start] - values - plain)

    def inflow(self, flow: Floats) -> Floats:
        """What the restarts alone bring to each state, less what they take."""
        net = -self.share * flow
        net[self.start] -= net.sum()
        return net
