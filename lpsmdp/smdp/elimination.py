"""Gaussian elimination with no subtraction, after Grassmann, Taksar and Heyman (1985).

The matrix is A = diag(outflow) - moves, for states that a chain is sure to leave in the end. Each pivot is
taken as the sum of what still flows out of its state, never as a difference. Every entry of the factors
then has a small *relative* error, however slowly the chain mixes, and so has a solution of one sign.
"""

import heapq
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse

from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import checkpoint

_BLOCK = 48


class TooCostly(Exception):
    """The factors would take more work than was allowed."""


class DenseElimination:
    """By blocks, so that nearly all the work is matrix products. `exits` is what leaves the set of states."""

    def __init__(self, moves: sparse.csr_array, exits: Floats) -> None:
        # Minus the off-diagonal entries of both factors, in place. The diagonal is never read.
        flows, n = np.column_stack([moves.toarray(), exits]), len(exits)
        pivots = np.empty(n)
        for first in range(0, n, _BLOCK):
            checkpoint(n * _BLOCK)
            here, rest = slice(first, last := min(first + _BLOCK, n)), slice(last, None)
            block = np.column_stack([flows[here, here], flows[here, rest].sum(axis=1)])
            for k in range(last - first):
                pivots[first + k] = pivot = block[k, k + 1 :].sum()
                if not pivot > 0:
                    raise ZeroDivisionError
                block[k + 1 :, k] /= pivot
                block[k + 1 :, k + 1 :] += block[k + 1 :, k, None] * block[k, k + 1 :]
            flows[here, here] = block[:, :-1]
            if last < n:
                both = -block[:, :-1]
                np.fill_diagonal(both, pivots[here])
                quick = {"check_finite": False}
                flows[here, rest] = linalg.solve_triangular(
                    both, flows[here, rest], lower=True, unit_diagonal=True, **quick
                )
                flows[rest, here] = linalg.solve_triangular(both, flows[rest, here].T, "T", **quick).T
                flows[rest, rest] += flows[rest, here] @ flows[here, rest]
        self._factors = np.asfortranarray(-flows[:, :n]), np.arange(n, dtype=np.int32)
        np.fill_diagonal(self._factors[0], pivots)

    def solve(self, rhs: Floats, transposed: bool = False) -> Floats:
        return (
            linalg.lu_solve(self._factors, rhs, trans=int(transposed), check_finite=False)
            if len(rhs)
            else rhs
        )


class SparseElimination:
    """State by state, the one with the fewest neighbours first, in floats or in any other `number`."""

    def __init__(
        self, moves: sparse.csr_array, exits: Any, most_work: float, number: Callable = float
    ) -> None:
        n, out = len(exits), list(exits)
        targets, chances, starts = moves.indices.tolist(), moves.data.tolist(), moves.indptr.tolist()
        rows = [dict(zip(targets[a:b], map(number, chances[a:b]), strict=True)) for a, b in pairwise(starts)]
        self._eliminate(rows, out, n, most_work)

    def _eliminate(self, rows: list[dict[int, Any]], out: list[Any], n: int, most_work: float) -> None:
        sources: list[set[int]] = [set() for _ in range(n)]
        for i, row in enumerate(rows):
            for j in row:
                sources[j].add(i)
        queue = sorted((len(rows[k]) * len(sources[k]), k) for k in range(n))
        #: For each state in turn: its pivot, its row of U, and its column of L.
        self._steps: list[tuple[int, Any, dict[int, Any], dict[int, Any]]] = []
        while queue:
            promised, k = heapq.heappop(queue)
            row = rows[k]
            if (work := len(row) * len(sources[k])) > promised:
                heapq.heappush(queue, (work, k))
                continue
            if (most_work := most_work - work) < 0:
                raise TooCostly
            pivot = sum(row.values(), out[k])
            column = {i: rows[i].pop(k) / pivot for i in sources[k]}
            for i, share in column.items():
                out[i] += share * out[k]
                through = rows[i]
                for j, flow in row.items():
                    through[j] = through.get(j, 0) + share * flow
                through.pop(i, None)
            for j in row:
                sources[j].update(column)
                sources[j] -= {j, k}
            self._steps.append((k, pivot, row, column))

    def solve(self, rhs: Floats, transposed: bool = False) -> Floats:
        x = rhs.tolist()
        for k, pivot, row, column in self._steps:
            if transposed:
                x[k] /= pivot
            for j, share in (row if transposed else column).items():
                x[j] += share * x[k]
        for k, pivot, row, column in reversed(self._steps):
            x[k] += sum(share * x[j] for j, share in (column if transposed else row).items())
            if not transposed:
                x[k] /= pivot
        return np.array(x, dtype=rhs.dtype)
