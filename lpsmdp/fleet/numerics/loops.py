"""The loops over states that NumPy cannot express, compiled by Numba. `compiled.py` says when.

Indices are unsigned where it counts: Numba then need not test them for a negative, and can vectorise.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from lpsmdp.smdp.arrays import Floats, Ints, Mask

#: Terms of a series that one pass over the states takes together: one line of the processor's cache.
TERMS = 8
#: Smaller flows are dropped. Their products would be subnormal, which is slow.
_NO_FLOW = 1e-150


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "nogil": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # There is no folder to keep the machine code in, so it is compiled each time.
        return numba.njit(**options)(function)


@_compiled
def series(
    jumps: tuple, own: Floats, scale: Floats, weights: Floats, implicit: bool, forward: bool, arrays: tuple
) -> None:
    """`TERMS` steps of Horner's rule on `total`, for a triangular step U = own + scale J, or if `implicit`
    for R = (I - scale J)^-1 own.
    """
    (starts, targets, rates), (values, total, terms) = jumps, arrays
    n, others = len(values), np.zeros(TERMS)
    for i in range(n):
        s = i if forward else n - 1 - i
        others[:] = 0.0
        for entry in range(starts[s], starts[s + 1]):
            t, rate = np.uint64(targets[entry]), rates[entry] * scale[s]
            for j in range(TERMS):
                others[j] += rate * terms[t, j]
        value, stay, sofar = values[s], own[s], total[s]
        for j in range(TERMS):
            if implicit:
                terms[s, j] = sofar = stay * (sofar + weights[j] * value) + others[j]
            else:
                terms[s, j] = sofar
                sofar = stay * sofar + (weights[j] * value + others[j])
        total[s] = sofar if abs(sofar) > _NO_FLOW else 0.0


@_compiled
def depths(wanted: Mask, stages: tuple) -> Ints:
    """In each state, how many stages have to be worked out for W x to be known where it is `wanted`."""
    position, inside, lowest = stages[:3]
    n, count = position.shape
    depth, reached = np.zeros(n, dtype=np.int16), np.full((count, n), np.iinfo(np.int16).max, dtype=np.int16)
    for s in range(n):
        needed = wanted[s]
        for k in range(count - 1, -1, -1):
            units = inside[s, k]
            line = position[s, k] - units
            if needed:
                depth[s] = max(depth[s], k + 1)
                reached[k, line] = min(reached[k, line], lowest[k, units])
            needed = needed or units >= reached[k, line]
    return depth


@_compiled
def backward(rhs: Floats, policy: tuple, stages: tuple, supply: tuple, depth: Ints) -> tuple[Floats, Floats]:
    """x = rhs + D W x, from the last state to the first. Returns x, and W x - x where `depth` is full.

    Before x is known in a state, each stage's value there is `known` + (1 - `gone`) x.
    """
    (goes, starts, targets, chances), (position, inside, lowest, width, band, leave, laid) = policy, stages
    shelf_starts, shelf_steps, shelf_chances, shelf_leave = supply
    n, count = position.shape
    x, change, knowns, gones = np.empty(n), np.empty(n), np.empty(count), np.empty(count)
    shelf = 0
    for s in range(n - 1, -1, -1):
        shelf = shelf - 1 if shelf else len(shelf_leave) - 1
        known, gone = 0.0, shelf_leave[shelf]
        for entry in range(shelf_starts[shelf], shelf_starts[shelf + 1]):
            known += shelf_chances[entry] * x[s + shelf_steps[entry]]
        for k in range(depth[s]):
            knowns[k], gones[k], units = known, gone, inside[s, k]
            first, later = np.uint64(position[s, k] - units + lowest[k, units]), 0.0
            for j in range(np.uint64(width[k, units])):
                later += band[k, units, j] * laid[k, first + j]
            known = later + (1 - leave[k, units]) * known
            gone += leave[k, units] * (1 - gone)
        total = rhs[s] + (1 - goes[s]) * known
        for entry in range(starts[s], starts[s + 1]):
            total += chances[entry] * (x[targets[entry]] + change[targets[entry]])
        x[s] = value = total / (goes[s] + (1 - goes[s]) * gone)
        change[s] = known - gone * value
        for k in range(depth[s]):
            laid[k, position[s, k]] = knowns[k] + (1 - gones[k]) * value
        if depth[s] < count:
            laid[depth[s], position[s, depth[s]]] = known + (1 - gone) * value
    return x, change


@_compiled
def forward(rhs: Floats, policy: tuple, stages: tuple, supply: tuple) -> tuple[Floats, Floats]:
    """The transpose: z = rhs + W' y with y = D' z, from the first state on. Returns z and W' y - y."""
    (goes, starts, targets, chances), (position, inside, lowest, width, band, leave, laid) = policy, stages
    shelf_starts, shelf_steps, shelf_chances, shelf_leave = supply
    n, count = position.shape
    # Until a state's turn, `z` gathers what ticks bring to it, and `change` what orders do.
    z, change, knowns, gones = np.zeros(n), np.zeros(n), np.empty(count), np.empty(count)
    laid[:] = 0.0
    shelf = -1
    for s in range(n):
        shelf = shelf + 1 if shelf + 1 < len(shelf_leave) else 0
        worn, moved = 0.0, 0.0
        for k in range(count - 1, -1, -1):
            knowns[k], gones[k], share = worn, moved, leave[k, inside[s, k]]
            worn = laid[k, position[s, k]] + (1 - share) * worn
            moved += share * (1 - moved)
        known, gone = z[s] + (1 - shelf_leave[shelf]) * worn, moved + shelf_leave[shelf] * (1 - moved)
        z[s] = value = (rhs[s] + known + (1 - gone) * change[s]) / (goes[s] + (1 - goes[s]) * gone)
        flow = change[s] + (1 - goes[s]) * value
        change[s] = known - gone * flow
        for entry in range(starts[s], starts[s + 1]):
            change[targets[entry]] += chances[entry] * value
        for entry in range(shelf_starts[shelf], shelf_starts[shelf + 1]):
            z[s + shelf_steps[entry]] += shelf_chances[entry] * (worn + (1 - moved) * flow)
        for k in range(count):
            entering, units = knowns[k] + (1 - gones[k]) * flow, inside[s, k]
            if abs(entering) > _NO_FLOW:
                first = np.uint64(position[s, k] - units + lowest[k, units])
                for j in range(np.uint64(width[k, units])):
                    laid[k, first + j] += entering * band[k, units, j]
    return z, change
