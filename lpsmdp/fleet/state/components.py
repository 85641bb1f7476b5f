"""A fleet's state as a tuple of components, each an independent continuous-time Markov chain.

Because the components are independent, the fleet's kernel over a fixed time is the Kronecker product of
their kernels, and its generator Q is the Kronecker sum of their generators. Because each component only
moves to later states, Q is upper triangular.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lpsmdp.fleet.state.kernels import Kernel, KroneckerKernel, LazyKernels
from lpsmdp.smdp.arrays import Floats, Ints

#: About how many numbers stay in the processor's cache while an operator is applied to them.
_CACHED_NUMBERS = 200_000


class KernelCost(NamedTuple):
    """Rough costs of one kernel. They only choose between methods that are equally exact."""

    #: The time to apply it to one vector.
    nanoseconds: float
    #: The memory to keep it.
    n_bytes: float


class StateComponent(Protocol):
    """One part of a fleet's state, such as a group of identical units or the supply of spares.

    State 0 is the start. Between decisions a component moves independently of the others, and only to
    states with a higher index.
    """

    # What the component is: its states, and how it moves among them.

    #: The names of the whole numbers that describe a state, as users see them.
    columns: tuple[str, ...]
    #: States by columns: those numbers.
    counts: Ints

    def index(self, counts: Ints) -> Ints:
        """Return the state that each row of `counts` describes."""

    def transitions(self, times: Floats) -> Sequence[Kernel]:
        """Return the kernel exp(Q t) for each time t. Each is built when it is asked for."""

    # The same motion as a generator Q, for random durations and for finding what can reach what.

    #: The rate of leaving each state: minus the diagonal of Q.
    exit_rate: Floats

    @property
    def jumps(self) -> sparse.csr_array:
        """Q without its diagonal."""

    # Numerical estimates, which set step sizes, end infinite sums and choose between methods.

    #: The most jumps that the component can make before it is absorbed.
    most_jumps: int

    def unabsorbed_bound(self, time: float) -> float:
        """Return an upper bound on the probability of not being absorbed after `time`, from any state."""

    def kernel_cost(self, fleet_states: int) -> KernelCost:
        """Return the cost of one of its kernels within a fleet of this many states."""


class Product:
    """The joint Markov chain of several components. The first varies slowest in the order of states."""

    def __init__(self, components: Sequence[StateComponent]) -> None:
        self.components = tuple(components)
        #: The number of states of each component.
        self.shape = tuple(len(component.counts) for component in components)
        self.size = math.prod(self.shape)
        self.exit_rate = np.zeros(self.size)
        for component in components:
            self.exit_rate += self.spread(component, component.exit_rate)
        self.max_exit_rate = float(self.exit_rate.max())
        self.most_jumps = sum(component.most_jumps for component in components)
        self._scratch: Floats = np.empty(0)

    @property
    def columns(self) -> list[str]:
        return [name for component in self.components for name in component.columns]

    @property
    def counts(self) -> Ints:
        """States by columns: the counts of all components, side by side."""
        return np.hstack([self.spread(component, component.counts) for component in self.components])

    def index(self, counts: Ints) -> Ints:
        """Return the state that each row of `counts` describes."""
        column_ends = np.cumsum([len(component.columns) for component in self.components])
        blocks = np.split(counts, column_ends[:-1], axis=1)
        indices = [component.index(block) for component, block in zip(self.components, blocks, strict=True)]
        return np.asarray(np.ravel_multi_index(indices, self.shape))

    def transitions(self, times: Floats) -> Sequence[Kernel]:
        """Return the joint kernel for each time. Each is built when it is asked for."""
        by_component = [component.transitions(times) for component in self.components]
        return LazyKernels(len(times), lambda i: self.joint_kernel([kernels[i] for kernels in by_component]))

    def transition(self, time: float) -> Kernel:
        """Return the joint kernel over one time."""
        return self.transitions(np.array([time]))[0]

    def joint_kernel(self, kernels: Sequence[Kernel]) -> Kernel:
        """Combine one kernel for each of the first components. Any other components do not move."""
        if len(self.components) == 1:
            return kernels[0]
        return KroneckerKernel(self.shape, kernels)

    def stride(self, component: StateComponent) -> int:
        """Return how much the joint index grows when this component's index grows by one."""
        axis = self.components.index(component)
        return math.prod(self.shape[axis + 1 :])

    def spread(self, component: StateComponent, values: Floats) -> Floats:
        """Expand an array over one component's states to an array over the joint states."""
        axis = self.components.index(component)
        repetitions = math.prod(self.shape[:axis])
        stride = self.stride(component)
        if repetitions == stride == 1:
            return values
        component_state = np.tile(np.repeat(np.arange(len(values)), stride), repetitions)
        return values[component_state]

    def index_shift(self, component: StateComponent, target: Ints) -> Ints:
        """Return the shift of each joint index when one component goes from its state s to `target[s]`."""
        shift = (target - np.arange(len(target))) * self.stride(component)
        return self.spread(component, shift)

    @cached_property
    def jumps(self) -> sparse.csr_array:
        """The generator Q without its diagonal. It is upper triangular, as each component's is."""
        jumps = self.components[0].jumps
        for component in self.components[1:]:
            jumps = sparse.kronsum(component.jumps, jumps, format="csr")
        return jumps

    @cached_property
    def jumps_transposed(self) -> sparse.csr_array:
        return self.jumps.T.tocsr()

    @cached_property
    def uniformized(self) -> sparse.csr_array:
        """The transition matrix I + Q / max_exit_rate of the uniformized chain."""
        rate = self.max_exit_rate
        return sparse.csr_array(self.jumps / rate + sparse.diags_array(1 - self.exit_rate / rate))

    def scratch(self, n_columns: int) -> Floats:
        """Return an array with a row per state and arbitrary contents.

        It is reused between calls, since a large new array takes as long to allocate as to fill.
        """
        if self._scratch.shape != (self.size, n_columns):
            self._scratch = np.empty((self.size, n_columns))
        return self._scratch


def triangular_solver(matrix: sparse.sparray) -> Any:
    """Prepare a triangular matrix to `solve` with. Nothing is pivoted, so nothing is subtracted."""
    return splu(matrix.tocsc(), permc_spec="NATURAL", diag_pivot_thresh=0, relax=1, panel_size=1)


def batch_width(n_states: int) -> int:
    """Return how many vectors to apply an operator to at once, so that they stay in the processor's cache."""
    return max(4, _CACHED_NUMBERS // n_states)
