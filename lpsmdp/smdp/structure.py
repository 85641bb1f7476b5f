"""What can reach what: recurrent classes of a chain and end components of a process."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components, dijkstra

from lpsmdp.smdp.arrays import Ints, Mask


def recurrent_classes(moves: sparse.csr_array) -> Ints:
    """The recurrent class of each state, numbered from 0; -1 for a transient state."""
    count, label = connected_components(moves, connection="strong")
    source, target = moves.nonzero()
    closed = np.ones(count, dtype=bool)
    closed[label[source[label[source] != label[target]]]] = False
    return np.where(closed[label], np.cumsum(closed)[label] - 1, -1)


def reachable(moves: sparse.csr_array, start: int) -> Mask:
    found = np.zeros(moves.shape[0], dtype=bool)
    found[breadth_first_order(moves, start, return_predecessors=False)] = True
    return found


def end_components(kernel: sparse.csr_array, state: Ints, allowed: Mask) -> Ints:
    """The maximal end component of each pair, or -1.

    An end component is a set of pairs that a policy can keep to for ever while visiting all of them.
    Pairs that can leave their strongly connected component are removed until none is left.
    """
    n = kernel.shape[1]
    pair, target = kernel.nonzero()
    kept = allowed.copy()
    while True:
        live = kept[pair]
        pair, target = pair[live], target[live]
        graph = sparse.csr_array((np.ones(len(pair)), (state[pair], target)), shape=(n, n))
        _, label = connected_components(graph, connection="strong")
        leaking = pair[label[state[pair]] != label[target]]
        if not len(leaking):
            break
        kept[leaking] = False
    return _numbered(label[state], kept)


def _numbered(label: Ints, kept: Mask) -> Ints:
    component = np.full(len(label), -1)
    component[kept] = np.unique(label[kept], return_inverse=True)[1]
    return component


@dataclass(frozen=True)
class Support:
    """Where pairs can lead, for a kernel that is too dense to write down but is made of sparse steps.

    The first nodes are the states. A pair goes from its `state` to its `entry`, and from there chance can
    take any path of `steps`, which has no cycle and ends at a state.
    """

    state: Ints
    entry: Ints
    steps: sparse.csr_array

    def _graph(self, used: Mask) -> sparse.csr_array:
        ends = self.state[used], self.entry[used]
        return self.steps + sparse.csr_array((np.ones(len(ends[0])), ends), self.steps.shape)

    def classes(self, used: Mask) -> Ints:
        """As `recurrent_classes`, for the policy that plays these pairs."""
        return recurrent_classes(self._graph(used))[: self.state[-1] + 1]

    def end_components(self, allowed: Mask) -> Ints:
        """As the function of that name."""
        kept, (source, target), backwards = allowed.copy(), self.steps.nonzero(), self.steps.T.tocsr()
        while True:
            _, label = connected_components(self._graph(kept), connection="strong")
            leaking = label[self.state] != label[self.entry]
            if len(leaks := np.unique(source[label[source] != label[target]])):
                leaking |= np.isfinite(dijkstra(backwards, indices=leaks, min_only=True))[self.entry]
            if not (leaking & kept).any():
                return _numbered(label[self.state], kept)
            kept &= ~leaking
