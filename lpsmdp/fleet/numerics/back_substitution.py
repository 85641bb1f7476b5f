"""Solves the equations of waiting, x = r + D W x, exactly and in one pass over the states.

W is the kernel of one inspection interval, and D has a policy's probabilities of waiting. While a fleet
waits it only moves to later states, and W is a product of triangular stages: one per pair of conditions in
each group (`state/thinning.py`), and one for the supply. So back-substitution, keeping one array per stage,
solves the equations for the price of one product with W.

This module lays out the arrays. The passes themselves are in `loops.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lpsmdp.fleet.numerics.compiled import csr_arrays, loops_for
from lpsmdp.fleet.state.groups import Fleet, Group
from lpsmdp.fleet.state.thinning import Stage, binomial_change, stages
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.monitor import checkpoint

#: Probabilities under this share of the probability of any move are left out: they are under its last digit.
_TAIL = 1e-18
#: The limit on stages times states, each of which takes 14 bytes.
_MOST_CELLS = 4e7


@dataclass(frozen=True)
class WaitProbabilities:
    """The matrix D: the probability, in each state, of waiting from that state or from a later one."""

    #: One less the diagonal of D: the probability of not waiting in the state as it is.
    not_waiting: Floats
    #: The rest of D: the probability of going to a later state at once, as by an order, and waiting there.
    to_later: sparse.csr_array | None = None

    @cached_property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """`not_waiting`, and then the three arrays of `to_later`, as the loops take them."""
        to_later = self.to_later
        if to_later is None:
            n_states = len(self.not_waiting)
            to_later = sparse.csr_array((n_states, n_states))
        return (self.not_waiting, *csr_arrays(to_later))


class _Bands(NamedTuple):
    """The binomial tables off their diagonals, indexed by stage and by the units in the stage's source."""

    #: The fewest units that stay with a probability that counts.
    fewest: NDArray[np.int32]
    #: How many outcomes count, from `fewest` upwards.
    width: NDArray[np.int32]
    #: The probabilities of those outcomes, along a third axis.
    band: Floats
    #: The probability that any unit leaves.
    leave: Floats


class _StageArrays(NamedTuple):
    """The stages of wear, from the last in time to the first."""

    #: States by stages: the state's position in an order that keeps each line of the stage together.
    position: NDArray[np.int32]
    #: States by stages: the units in the stage's source, which is also the state's place in its line.
    in_source: NDArray[np.int16]
    #: Stages by positions: where a pass keeps its intermediate vector of each stage.
    partial: Floats


class _SupplyArrays(NamedTuple):
    """The supply's kernel off its diagonal, in compressed sparse rows."""

    row_starts: Ints
    #: How much each move adds to the index of the state.
    offsets: Ints
    probabilities: Floats
    #: The probability of any move, from each state of the supply.
    leave: Floats


class BackSubstitution:
    """Solves x = r + D W x and its transpose, for one kernel W and any D. Build it with `of`."""

    def __init__(
        self, fleet: Fleet, unit_matrices: Sequence[Floats], supply_change: sparse.csr_array
    ) -> None:
        group_stages = [
            (group, stage)
            for group, unit_matrix in zip(fleet.groups, unit_matrices, strict=True)
            for stage in stages(unit_matrix)
        ]
        group_stages.reverse()
        tables = [binomial_change(group.states.units, stage) for group, stage in group_stages]
        # The loops get plain tuples, so that Numba's cache of machine code refers to no class of ours.
        self._bands = tuple(_bands(tables))
        self._stages = tuple(_stage_arrays(fleet, group_stages))
        self._supply = tuple(_supply_arrays(supply_change))

    @classmethod
    def of(
        cls, fleet: Fleet, unit_matrices: Sequence[Floats], supply_change: sparse.csr_array | None = None
    ) -> "BackSubstitution | None":
        """Build it from a unit matrix per group and, if the supply moves, its kernel less the identity.

        Returns None if the fleet has too many stages to keep, or does not get the compiled loops.
        """
        n_stages = sum(np.count_nonzero(np.triu(unit_matrix, 1)) for unit_matrix in unit_matrices)
        if n_stages * fleet.size > _MOST_CELLS or loops_for(fleet.size) is None:
            return None
        if supply_change is None:
            supply_change = sparse.csr_array((1, 1))
        return cls(fleet, unit_matrices, supply_change)

    @property
    def _loops(self) -> ModuleType:
        """The compiled loops. They are not kept in an attribute, since a module cannot be pickled."""
        from lpsmdp.fleet.numerics import loops

        return loops

    def depths(self, wanted: Mask) -> Ints:
        """Return how many stages `backward` must compute in each state to know W x in the `wanted` states.

        A policy waits in a small part of a large fleet's states, and what those cannot reach is skipped.
        """
        return self._loops.depths(wanted, self._stages, self._bands)

    def backward(self, rhs: Floats, waits: WaitProbabilities, depths: Ints) -> tuple[Floats, Floats]:
        """Solve x = rhs + D W x. Return x, and W x - x, which holds in the states that `depths` wanted."""
        checkpoint(len(rhs))
        rhs = np.ascontiguousarray(rhs)
        return self._loops.backward(rhs, waits.arrays, self._stages, self._bands, self._supply, depths)

    def forward(self, rhs: Floats, waits: WaitProbabilities) -> tuple[Floats, Floats]:
        """Solve z = rhs + W' D' z. Return z, and W' y - y for the flow y = D' z that waits."""
        checkpoint(len(rhs))
        rhs = np.ascontiguousarray(rhs)
        return self._loops.forward(rhs, waits.arrays, self._stages, self._bands, self._supply)


def _stage_arrays(fleet: Fleet, group_stages: Sequence[tuple[Group, Stage]]) -> _StageArrays:
    """Lay out each stage so that the states of a line, between which it moves, are side by side."""
    n_stages = len(group_stages)
    position = np.empty((fleet.size, n_stages), dtype=np.int32)
    in_source = np.empty((fleet.size, n_stages), dtype=np.int16)
    for k, (group, stage) in enumerate(group_stages):
        position[:, k] = _line_positions(fleet, group, stage)
        in_source[:, k] = fleet.spread(group, group.counts[:, stage.source])
    return _StageArrays(position, in_source, partial=np.zeros((n_stages, fleet.size)))


def _line_positions(fleet: Fleet, group: Group, stage: Stage) -> Ints:
    """Return each state's position when sorted by the other components, and then by the stage's lines."""
    within_group = fleet.spread(group, group.lines(stage.source, stage.target).position)
    n_group_states = len(group.counts)
    stride = fleet.stride(group)
    state = np.arange(fleet.size)
    other_components = state // (n_group_states * stride) * stride + state % stride
    return other_components * n_group_states + within_group


def _bands(tables: Sequence[Floats]) -> _Bands:
    """Cut each stage's binomial table, less the identity, down to the entries that count."""
    shape = (len(tables), max(len(table) for table in tables))
    fewest = np.zeros(shape, dtype=np.int32)
    width = np.zeros(shape, dtype=np.int32)
    leave = np.zeros(shape)
    for k, table in enumerate(tables):
        n_rows = len(table)
        leave[k, :n_rows] = -table.diagonal()
        significant = table > _TAIL * leave[k, :n_rows, None]
        first = significant.argmax(axis=1)
        end = n_rows - significant[:, ::-1].argmax(axis=1)
        fewest[k, :n_rows] = first
        width[k, :n_rows] = np.where(significant.any(axis=1), end - first, 0)
    band = np.zeros((*shape, width.max()))
    for k, table in enumerate(tables):
        n_rows = len(table)
        staying = np.minimum(fewest[k, :n_rows, None] + np.arange(band.shape[2]), n_rows - 1)
        band[k, :n_rows] = np.take_along_axis(table, staying, axis=1)
    return _Bands(fewest, width, band, leave)


def _supply_arrays(supply_change: sparse.csr_array) -> _SupplyArrays:
    """Lay out the supply's kernel less the identity. The supply is the last component, so its stride is 1."""
    moves = sparse.csr_array(sparse.triu(supply_change, 1))
    rows = np.repeat(np.arange(moves.shape[0]), np.diff(moves.indptr))
    return _SupplyArrays(
        row_starts=moves.indptr.astype(np.int64),
        offsets=(moves.indices - rows).astype(np.int64),
        probabilities=moves.data,
        leave=-supply_change.diagonal(),
    )
