"""A fleet's state is a tuple of factors, each a continuous-time Markov chain that runs on its own.

Over a fixed time the fleet's kernel is therefore the Kronecker product of the factors' kernels, and its
generator is their Kronecker sum. Operators take a vector over states, or a matrix with a column per vector.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lpsmdp.smdp.arrays import Floats, Ints

#: Up to so many states, a factor's kernel is quicker as one dense product than stage by stage.
_DENSE_STATES = 600


class Kernel(Protocol):
    """Where a chain is after some time, W."""

    def change(self, values: Floats, transposed: bool = False) -> Floats:
        """(W - I) values, or its transpose's. Slow wear keeps its digits, as it would not in W values."""


class StateComponent(Protocol):
    """Left alone, a factor only ever moves to a later state. State 0 is the start."""

    #: A row of whole numbers per state, and the names of those as users see them.
    counts: Ints
    columns: tuple[str, ...]
    exit_rate: Floats
    #: The most jumps that it can make before it comes to rest.
    most_jumps: int

    @property
    def jumps(self) -> sparse.csr_array:
        """The generator without its diagonal."""

    def index(self, counts: Ints) -> Ints:
        """The state of each row of counts."""

    def over(self, times: Floats) -> Sequence[Kernel]:
        """The kernel over each time. Each is built when it is asked for."""

    def unsettled(self, time: float) -> float:
        """At most the chance that it has not come to rest after `time`, from any state."""

    def effort(self, states: int) -> tuple[float, float]:
        """Rough nanoseconds to apply a kernel in a product of so many states, and the bytes of one."""


class Product:
    """All factors together. The first is the slowest to vary in the order of states."""

    def __init__(self, components: Sequence[StateComponent]) -> None:
        self.components = tuple(components)
        self.shape = tuple(len(factor.counts) for factor in components)
        self.size = math.prod(self.shape)
        self.exit_rate = sum(self.spread(factor, factor.exit_rate) for factor in components) + np.zeros(
            self.size
        )
        self.pace = float(self.exit_rate.max())
        self.most_jumps = sum(factor.most_jumps for factor in components)
        self._scratch: Floats = np.empty(0)

    def _around(self, factor: StateComponent) -> tuple[int, int]:
        """The numbers of states of the factors before this one, and of those after it."""
        axis = self.components.index(factor)
        return math.prod(self.shape[:axis]), math.prod(self.shape[axis + 1 :])

    def spread(self, factor: StateComponent, values: Floats) -> Floats:
        """An array over one factor's states, as an array over the fleet's."""
        before, after = self._around(factor)
        if before == after == 1:
            return values
        return values[np.tile(np.repeat(np.arange(len(values)), after), before)]

    def stride(self, factor: StateComponent) -> int:
        """How far the fleet's state moves when this factor goes to its next."""
        return self._around(factor)[1]

    def mapped(self, factor: StateComponent, target: Ints) -> Ints:
        """How far each of the fleet's states moves when one factor goes to its `target` state."""
        return self.spread(factor, (target - np.arange(len(target))) * self.stride(factor))

    @property
    def columns(self) -> list[str]:
        return [name for factor in self.components for name in factor.columns]

    @property
    def counts(self) -> Ints:
        return np.hstack([self.spread(factor, factor.counts) for factor in self.components])

    def index(self, counts: Ints) -> Ints:
        """The state of each row of `counts`."""
        parts = np.split(counts, np.cumsum([len(factor.columns) for factor in self.components])[:-1], axis=1)
        places = [factor.index(part) for factor, part in zip(self.components, parts, strict=True)]
        return np.asarray(np.ravel_multi_index(places, self.shape))

    @cached_property
    def jumps(self) -> sparse.csr_array:
        """The generator without its diagonal. It is triangular, as each factor's is."""
        return reduce(lambda a, b: sparse.kronsum(b, a, format="csr"), (f.jumps for f in self.components))

    @cached_property
    def jumps_back(self) -> sparse.csr_array:
        return self.jumps.T.tocsr()

    def scratch(self, columns: int) -> Floats:
        """An array over the states that is kept, since a large new one takes as long to get as to fill."""
        if self._scratch.shape != (self.size, columns):
            self._scratch = np.empty((self.size, columns))
        return self._scratch

    @cached_property
    def uniformized(self) -> sparse.csr_array:
        return sparse.csr_array(self.jumps / self.pace + sparse.diags_array(1 - self.exit_rate / self.pace))

    def over(self, times: Floats) -> Sequence[Kernel]:
        parts = [factor.over(times) for factor in self.components]
        return Deferred(len(times), lambda i: self.together([kernels[i] for kernels in parts]))

    def together(self, kernels: Sequence[Kernel]) -> Kernel:
        """One kernel for each of the first factors, as one for the fleet. Any others stand still."""
        return kernels[0] if len(self.components) == 1 else _Together(self.shape, kernels)

    def after(self, time: float) -> Kernel:
        return self.over(np.array([time]))[0]


class Deferred(Sequence[Kernel]):
    """Kernels that are built on demand, since hundreds of them may not fit in memory together."""

    def __init__(self, count: int, build: Callable[[int], Kernel]) -> None:
        self._count, self._build = count, build

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, i: Any) -> Any:
        return self._build(range(self._count)[i])


class Matrix:
    """A kernel that is written out, less the identity."""

    def __init__(self, less_identity: Any) -> None:
        self._matrix = less_identity

    def change(self, values: Floats, transposed: bool = False) -> Floats:
        return (self._matrix.T if transposed else self._matrix) @ values


class _Together:
    """The Kronecker product of the factors' kernels, applied one axis at a time."""

    def __init__(self, shape: tuple[int, ...], kernels: Sequence[Kernel]) -> None:
        self._shape, self._kernels = shape, list(kernels)
        for axis, (n, kernel) in enumerate(zip(shape, kernels, strict=False)):
            # Writing it out must cost no more than applying it a few times.
            if n <= _DENSE_STATES and n * n <= 4 * math.prod(shape) and not isinstance(kernel, Matrix):
                self._kernels[axis] = Matrix(kernel.change(np.eye(n)))

    def change(self, values: Floats, transposed: bool = False) -> Floats:
        total = np.zeros(values.shape)
        for axis, kernel in enumerate(self._kernels):
            shape = math.prod(self._shape[:axis]), self._shape[axis], -1
            front = (values + total if axis else values).reshape(shape).swapaxes(0, 1)
            moved = kernel.change(front.reshape(len(front), -1), transposed)
            total.reshape(shape)[...] += moved.reshape(front.shape).swapaxes(0, 1)
        return total


def factorized(triangle: sparse.sparray) -> Any:
    """A triangular matrix, ready to `solve` with. Nothing is pivoted, so nothing is subtracted."""
    return splu(triangle.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)


def batch_width(n_states: int) -> int:
    """How many vectors to push through an operator at once, so that they stay in the processor's cache."""
    return max(4, 200_000 // n_states)
