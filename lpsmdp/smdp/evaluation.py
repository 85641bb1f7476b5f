"""Exact policy evaluation when the kernel is at hand as a matrix. Periodic and multichain policies too."""

import warnings
from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..errors import NotCertifiedError
from .arrays import Floats, Ints
from .krylov import solve_iteratively
from .process import Process
from .structure import reachable, recurrent_classes
from .tolerances import TINY

_ALWAYS_DENSE, _MOST_FACTORED, _MOST_DENSE = 400, 800, 8000
#: Above this share of nonzeros, a sparse factor fills in to a dense one anyway.
_DENSE_SHARE = 0.02
_SINGULAR = (
    "the equations of a policy are singular to working precision; look for probabilities or rates "
    "that differ by fifteen orders of magnitude or more"
)


def without_self_loops(kernel: sparse.csr_array, state: Ints) -> sparse.csr_array:
    """The kernel's moves to other states. Their sum gives 1 - P(s | s) with no cancellation."""
    moves = kernel.copy()
    moves.data[moves.indices == np.repeat(state, np.diff(moves.indptr))] = 0.0
    moves.eliminate_zeros()
    return moves


class _System:
    """A square system, solved by whichever method suits its size, with or without transposition."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._scale = 1.0 / np.maximum(abs(matrix).sum(axis=1), TINY)
        self._matrix = sparse.csr_array(sparse.diags_array(self._scale) @ matrix)
        n = matrix.shape[0]
        self._dense = n <= _ALWAYS_DENSE or (n <= _MOST_DENSE and matrix.nnz > _DENSE_SHARE * n * n)
        # Well-mixed sparse chains fill an LU factor in, and are the ones on which GMRES is quick.
        self._iterative = not self._dense and n > _MOST_FACTORED

    @cached_property
    def _factors(self) -> object:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", linalg.LinAlgWarning)
                return linalg.lu_factor(self._matrix.toarray()) if self._dense else splu(self._matrix.tocsc())
        except (RuntimeError, linalg.LinAlgWarning):
            raise NotCertifiedError(_SINGULAR) from None

    def _direct(self, rhs: Floats, transposed: bool) -> Floats:
        if self._dense:
            return linalg.lu_solve(self._factors, rhs, trans=int(transposed), check_finite=False)
        return self._factors.solve(rhs, "T" if transposed else "N")  # type: ignore[attr-defined]

    def solve(self, rhs: Floats, transposed: bool = False) -> Floats:
        matrix = self._matrix.T if transposed else self._matrix
        rhs = rhs if transposed else rhs * self._scale
        solution = solve_iteratively(matrix.dot, lambda v: v, rhs, cycles=3) if self._iterative else None
        if solution is None:
            self._iterative = False
            solution = self._direct(rhs, transposed)
            solution += self._direct(rhs - matrix @ solution, transposed)
        if not np.isfinite(solution).all():
            raise NotCertifiedError(_SINGULAR)
        return solution * self._scale if transposed else solution


class MatrixChain:
    """A policy on an explicit kernel.

    In each recurrent class one state's relative value is fixed at 0, and its column of I - P is reused
    for the class's gain. Transient states follow from the classes they end in.
    """

    def __init__(self, process: Process, moves: sparse.csr_array, policy: Floats) -> None:
        self._process, self._policy, self._pair_moves = process, policy, moves
        used = np.flatnonzero(policy)
        weights = sparse.csr_array(
            (policy[used], (process.state[used], used)), shape=(process.n_states, process.n_pairs)
        )
        self.moves = sparse.csr_array(weights @ moves)
        self._time = weights @ process.time
        self.classes = recurrent_classes(self.moves)
        self._recurrent = np.flatnonzero(self.classes >= 0)
        self._transient = np.flatnonzero(self.classes < 0)
        self._class = self.classes[self._recurrent]
        self._pins = np.unique(self._class, return_index=True)[1]

        outflow = self.moves.sum(axis=1)
        generator = sparse.csr_array(sparse.diags_array(outflow) - self.moves)
        # The gain is solved for in a unit that makes its column as large as the others.
        time = self._time[self._recurrent]
        self._unit = time.sum() / (outflow[self._recurrent].sum() or 1.0)
        n = len(self._recurrent)
        unpinned = np.ones(n)
        unpinned[self._pins] = 0.0
        border = sparse.csr_array((time / self._unit, (np.arange(n), self._pins[self._class])), shape=(n, n))
        inner = generator[self._recurrent][:, self._recurrent]
        self._inner = _System(inner @ sparse.diags_array(unpinned) + border)
        if len(self._transient):
            self._outer = _System(generator[self._transient][:, self._transient])
            self._entry = self.moves[self._transient][:, self._recurrent]

    def values(self, cost: Floats, guess: tuple[Floats, Floats] | None = None) -> tuple[Floats, Floats]:
        cost = self._process.per_state(self._policy * cost)
        inner = self._inner.solve(cost[self._recurrent])
        gains = inner[self._pins] / self._unit
        inner[self._pins] = 0.0
        gain, bias = np.full(len(cost), gains[0]), np.zeros(len(cost))
        gain[self._recurrent], bias[self._recurrent] = gains[self._class], inner
        if len(outside := self._transient):
            if len(gains) > 1:
                gain[outside] = self._outer.solve(self._entry @ gains[self._class])
            bias[outside] = self._outer.solve((cost - gain * self._time)[outside] + self._entry @ inner)
        return gain, bias

    def _absorption(self) -> Floats:
        """The probability of ending in each class."""
        start = self._process.start
        if len(self._pins) == 1 or self.classes[start] >= 0:
            return (np.arange(len(self._pins)) == max(self.classes[start], 0)).astype(float)
        passages = self._outer.solve((self._transient == start).astype(float), transposed=True)
        arrivals = (self._entry.T @ passages) * reachable(self.moves, start)[self._recurrent]
        mass = np.bincount(self._class, np.maximum(arrivals, 0.0))
        return mass / mass.sum()

    def _spread(self, rhs: Floats) -> Floats:
        visits = np.zeros(self._process.n_states)
        visits[self._recurrent] = self._inner.solve(rhs, transposed=True)
        return self._policy * visits[self._process.state]

    def frequencies(self) -> Floats:
        rhs = np.zeros(len(self._recurrent))
        rhs[self._pins] = self._absorption() / self._unit
        return np.maximum(self._spread(rhs), 0.0)

    def response(self, shift: Floats) -> Floats:
        process, moves = self._process, self._pair_moves
        rhs = (moves.T @ shift - process.per_state(shift * moves.sum(axis=1)))[self._recurrent]
        spent = process.per_state(shift * process.time)[self._recurrent]
        rhs[self._pins] = -np.bincount(self._class, spent) / self._unit
        return shift + self._spread(rhs)
