"""The value of waiting, exactly, in one pass over the states.

While a fleet waits it only moves to later states, and its kernel W is a product of triangular stages: one
per pair of conditions in each group, and one for the supply. So x = r + D W x is solved by
back-substitution, keeping an array per stage, for the price of one product with W.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType

import numpy as np
from scipy import sparse

from lpsmdp.fleet.numerics.compiled import loops_for
from lpsmdp.fleet.state.groups import Fleet
from lpsmdp.fleet.state.wear import binomial_change, stages
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.monitor import checkpoint

#: Chances under this share of the chance of any move are left out: under the last digit of their sum.
_TAIL = 1e-18
#: Stages times states, each of which takes 14 bytes.
_MOST_CELLS = 4e7


@dataclass(frozen=True)
class Waits:
    """D: the chance of not waiting in each state as it is, and that of waiting in a later one instead."""

    goes: Floats
    onward: sparse.csr_array | None = None

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        onward = sparse.csr_array((len(self.goes),) * 2) if self.onward is None else self.onward
        return (
            self.goes,
            *(a.astype(np.int32, copy=False) for a in (onward.indptr, onward.indices)),
            onward.data,
        )


class BackSubstitution:
    def __init__(self, fleet: Fleet, units: Sequence[Floats], ticks: sparse.csr_array) -> None:
        tables = []
        listed = [(g, *stage) for g, unit in zip(fleet.groups, units, strict=True) for stage in stages(unit)]
        shape = fleet.size, len(listed)
        position, inside = np.empty(shape, dtype=np.int32), np.empty(shape, dtype=np.int16)
        for k, (group, source, target, leave, stay) in enumerate(reversed(listed)):
            # Laid out so that the states of a line, between which this stage moves, are side by side.
            own, stride, every = len(group.counts), fleet.stride(group), np.arange(fleet.size)
            line = fleet.spread(group, group.lines(source, target).position)
            position[:, k] = (every // (own * stride) * stride + every % stride) * own + line
            inside[:, k] = fleet.spread(group, group.counts[:, source])
            tables.append(binomial_change(group.states.units, leave, stay))
        self._stages = position, inside, *_banded(tables), np.zeros(shape[::-1])
        moves = sparse.csr_array(sparse.triu(ticks, 1))
        steps = moves.indices - np.repeat(np.arange(moves.shape[0]), np.diff(moves.indptr))
        self._supply = moves.indptr.astype(np.int64), steps.astype(np.int64), moves.data, -ticks.diagonal()

    @classmethod
    def of(
        cls, fleet: Fleet, units: Sequence[Floats], ticks: sparse.csr_array | None = None
    ) -> "BackSubstitution | None":
        """From a unit's matrix in each group, and the supply's kernel less the identity if it moves.

        None for a fleet that is too small to gain by it, or has too many stages to keep.
        """
        count = sum(np.count_nonzero(np.triu(unit, 1)) for unit in units)
        if count * fleet.size > _MOST_CELLS or not loops_for(fleet.size):
            return None
        return cls(fleet, units, sparse.csr_array((1, 1)) if ticks is None else ticks)

    @property
    def _loops(self) -> ModuleType:
        """Not kept, since a module cannot be pickled."""
        from lpsmdp.fleet.numerics import loops

        return loops

    def depths(self, wanted: Mask) -> Ints:
        """A policy waits in a small part of a large fleet's states, and what that cannot reach is skipped."""
        return self._loops.depths(wanted, self._stages)

    def backward(self, rhs: Floats, waits: Waits, depths: Ints) -> tuple[Floats, Floats]:
        """x, and W x - x in the states that `depths` was made for."""
        checkpoint(len(rhs))
        return self._loops.backward(
            np.ascontiguousarray(rhs), waits.arrays, self._stages, self._supply, depths
        )

    def forward(self, rhs: Floats, waits: Waits) -> tuple[Floats, Floats]:
        """The transpose: z, and W' y - y for the flow y = D' z that waits."""
        checkpoint(len(rhs))
        return self._loops.forward(np.ascontiguousarray(rhs), waits.arrays, self._stages, self._supply)


def _banded(tables: Sequence[Floats]) -> tuple[np.ndarray, ...]:
    """By stage and units: the fewest that may stay, how many cases follow, their chances, and the sum."""
    shape = len(tables), max(map(len, tables))
    lowest, width, leave = np.zeros(shape, dtype=np.int32), np.zeros(shape, dtype=np.int32), np.zeros(shape)
    for k, table in enumerate(tables):
        n = len(table)
        leave[k, :n] = -table.diagonal()
        kept = table > _TAIL * leave[k, :n, None]
        lowest[k, :n] = kept.argmax(axis=1)
        width[k, :n] = np.where(kept.any(axis=1), n - kept[:, ::-1].argmax(axis=1) - lowest[k, :n], 0)
    band = np.zeros((*shape, width.max()))
    for k, table in enumerate(tables):
        staying = np.minimum(lowest[k, : len(table), None] + np.arange(band.shape[2]), len(table) - 1)
        band[k, : len(table)] = np.take_along_axis(table, staying, axis=1)
    return lowest, width, band, leave
