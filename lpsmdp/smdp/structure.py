"""What can reach what: recurrent classes of a chain and end components of a process."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .arrays import Ints, Mask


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
    component = np.full(len(state), -1)
    component[kept] = np.unique(label[state[kept]], return_inverse=True)[1]
    return component
