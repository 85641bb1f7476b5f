"""Exact policy evaluation when the kernel is at hand as a matrix. Periodic and multichain policies too."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from lpsmdp.errors import NotCertifiedError
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.elimination import DenseElimination, SparseElimination, TooCostly
from lpsmdp.smdp.equations import Anchored, Bordered, Equations, Structure
from lpsmdp.smdp.process import SMDP, Values
from lpsmdp.smdp.structure import recurrent_classes

_ALWAYS_DENSE, _MOST_DENSE, _MOST_SPARSE_WORK = 400, 8000, 2e6
#: Above this share of nonzeros, a sparse factor fills in to a dense one anyway.
_DENSE_SHARE = 0.02
_OUT_OF_RANGE = (
    "under some policy the process takes more than 1e300 steps to get from one state to another, which "
    "floating point cannot hold; set chances that are too small to matter to 0"
)


def without_self_loops(kernel: sparse.csr_array, state: Ints) -> sparse.csr_array:
    """The kernel's moves to other states. Their sum gives 1 - P(s | s) with no cancellation."""
    moves = kernel.copy()
    moves.data[moves.indices == np.repeat(state, np.diff(moves.indptr))] = 0.0
    moves.eliminate_zeros()
    return moves


def _equations(chain: Structure) -> Equations:
    """Elimination without subtraction where that is quick, or where the quick way would lose its digits."""
    n = len(chain.time)
    if n > _ALWAYS_DENSE and (n > _MOST_DENSE or chain.moves.nnz < _DENSE_SHARE * n * n):
        bordered = Bordered(chain)
        if bordered.is_sound():
            return bordered
        with suppress(TooCostly):
            return Anchored(chain, partial(SparseElimination, most_work=_MOST_SPARSE_WORK))
        if n > _MOST_DENSE:
            return bordered  # The certificate will show whether that was good enough.
    return Anchored(chain, DenseElimination)


@contextmanager
def _in_range() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except ZeroDivisionError:
        raise NotCertifiedError(_OUT_OF_RANGE) from None


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise NotCertifiedError(_OUT_OF_RANGE)
    return values


class MatrixChain:
    """A policy whose own rows of the kernel are written out."""

    iterative = False

    def __init__(self, process: SMDP, policy: Floats, without_subtraction: bool = False) -> None:
        self._process, self._policy, self._careful = process, policy, without_subtraction
        used = np.flatnonzero(policy)
        self.moves = process.moves(used)
        if len(used) > process.n_states:
            weights = sparse.csr_array((policy[used], (process.state[used], np.arange(len(used)))))
            self.moves = sparse.csr_array(weights @ self.moves)
        self.classes = recurrent_classes(self.moves)
        self.structure = Structure(self.moves, self.per_state(process.time), self.classes)

    @cached_property
    def _equations(self) -> Equations:
        return Anchored(self.structure, DenseElimination) if self._careful else _equations(self.structure)

    def per_state(self, amount: Floats) -> Floats:
        return self._process.per_state(self._policy * amount)

    def values(self, cost: Floats, guess: Values | None = None, rough: bool = False) -> Values:
        with _in_range():
            gain, bias = self._equations.values(self.per_state(cost))
        return _finite(gain), _finite(bias)

    def occupation(self) -> Floats:
        own, count = self.classes[self._process.start], self.classes.max() + 1
        with _in_range():
            if count == 1 or own >= 0:
                time = (np.arange(count) == max(own, 0)).astype(float)
            else:
                time = self._equations.absorption(self._process.start)
            visits = self._equations.visits(np.zeros(len(self.classes)), time)
        return self._policy * np.maximum(_finite(visits), 0.0)[self._process.state]

    def response(self, shift: Floats) -> Floats:
        process, pairs = self._process, np.flatnonzero(shift)
        moves, moved = process.moves(pairs), shift[pairs]
        inflow = moves.T @ moved - np.bincount(
            process.state[pairs], moved * moves.sum(axis=1), process.n_states
        )
        spent = self.structure.per_class(process.per_state(shift * process.time))
        with _in_range():
            visits = self._equations.visits(np.where(self.classes >= 0, inflow, 0.0), -spent)
        return shift + self._policy * _finite(visits)[process.state]
