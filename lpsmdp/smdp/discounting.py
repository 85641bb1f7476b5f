"""Discounting, reduced to the average-cost criterion by restarting the process.

Let a pair's cost c be its present value, and let the share of its kernel that is discounted away lead back to
the start state. Suppose that this share is the same multiple `rate` of every pair's time tau. With V the
present values, h = V - V(start) then solves

    h = c - g tau + P h.

So the discounted problem is an average-cost problem with a single recurrent class. Its gain
g = rate V(start) is the level cost rate (the constant rate with the same present value), and
V = g / rate + h.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lpsmdp.smdp.arrays import Floats


def force_of_interest(discount: float | None) -> float:
    """Return the force of interest: the continuous rate equal to an effective one. It is 0 for None."""
    return math.log1p(discount or 0.0)


def discounted_time(time: Floats, force: float) -> Floats:
    """Return the present value of 1 per unit time, paid for a fixed `time`."""
    if not force:
        return time
    return -np.expm1(-force * time) / force


@dataclass(frozen=True)
class Restart:
    """A change to a kernel: the `share` of each row goes to the state `start` instead."""

    share: Floats
    start: int

    def kernel(self, plain: sparse.csr_array) -> sparse.csr_array:
        """Return the kernel with restarts, given the `plain` one without."""
        rows = np.arange(plain.shape[0])
        columns = np.full(len(rows), self.start)
        restarts = sparse.csr_array((self.share, (rows, columns)), plain.shape)
        continuing_share = sparse.diags_array(np.maximum(1 - self.share, 0.0))
        kernel = sparse.csr_array(continuing_share @ plain + restarts)
        kernel.eliminate_zeros()
        return kernel

    def drift(self, plain: Floats, values: Floats) -> Floats:
        """Return P h - h for a square kernel with restarts, given the `plain` P h - h without.

        `values` is h. It may have a column per vector.
        """
        trailing_axes = (1,) * (values.ndim - 1)
        share = self.share.reshape(-1, *trailing_axes)
        return plain + share * (values[self.start] - values - plain)

    def inflow(self, flow: Floats) -> Floats:
        """Return the part of `flow` that restarts bring to each state, less the part that they take away."""
        net_inflow = -self.share * flow
        net_inflow[self.start] -= net_inflow.sum()
        return net_inflow
