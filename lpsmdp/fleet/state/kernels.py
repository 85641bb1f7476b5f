"""Transition kernels as linear operators, so that no matrix over all of a fleet's states is needed.

An operator takes a vector over states, or a matrix with one column per vector.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from lpsmdp.smdp.arrays import Floats

#: Up to this many states, a component's kernel is quicker as one dense product than stage by stage.
_DENSE_STATES = 600


class Kernel(Protocol):
    """The transition matrix W of a Markov chain over some time."""

    def change(self, values: Floats, transposed: bool = False) -> Floats:
        """Return (W - I) values, or (W - I)' values if `transposed`.

        Under slow wear W is close to I, so forming W values first would lose the digits of the difference.
        """


class MatrixKernel:
    """A kernel stored as the dense or sparse matrix W - I."""

    def __init__(self, change_matrix: Any) -> None:
        self._change_matrix = change_matrix

    def change(self, values: Floats, transposed: bool = False) -> Floats:
        if transposed:
            return self._change_matrix.T @ values
        return self._change_matrix @ values


class KroneckerKernel:
    """The Kronecker product of the components' kernels, applied one axis at a time.

    `shape` has the number of states of each component. Components past the last kernel do not move.
    """

    def __init__(self, shape: tuple[int, ...], kernels: Sequence[Kernel]) -> None:
        self._shape = shape
        self._kernels = list(kernels)
        for axis, kernel in enumerate(kernels):
            n_states = shape[axis]
            # Forming the matrix must cost no more than applying the kernel a few times.
            is_cheap = n_states <= _DENSE_STATES and n_states * n_states <= 4 * math.prod(shape)
            if is_cheap and not isinstance(kernel, MatrixKernel):
                self._kernels[axis] = MatrixKernel(kernel.change(np.eye(n_states)))

    def change(self, values: Floats, transposed: bool = False) -> Floats:
        """Sum the change that each component makes to the result of the components before it."""
        total = np.zeros(values.shape)
        for axis, kernel in enumerate(self._kernels):
            shape = (math.prod(self._shape[:axis]), self._shape[axis], -1)
            operand = values + total if axis > 0 else values
            operand = operand.reshape(shape).swapaxes(0, 1)
            axis_change = kernel.change(operand.reshape(len(operand), -1), transposed)
            total.reshape(shape)[...] += axis_change.reshape(operand.shape).swapaxes(0, 1)
        return total


class LazyKernels(Sequence[Kernel]):
    """A sequence of kernels, each built on demand, since hundreds may not fit in memory together."""

    def __init__(self, count: int, build: Callable[[int], Kernel]) -> None:
        self._count = count
        self._build = build

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, i: Any) -> Any:
        position = range(self._count)[i]  # Past the end this raises the IndexError that ends an iteration.
        return self._build(position)
