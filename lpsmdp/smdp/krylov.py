"""Large linear systems, by restarted GMRES driven down to round-off."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import checkpoint

Operator = Callable[[Floats], Floats]

#: The residual aimed for, against the size of the solution: round-off, since the certificate magnifies it.
_TARGET = 2e-15
#: The residual that will do once a cycle leaves more than `_SLOW` of the last one.
_ACCEPTED, _SLOW = 1e-12, 0.2
#: A cycle that leaves more than this has stalled.
_STALLED = 0.98
#: The most that one cycle is asked to gain: its own estimate of the residual is not true beyond that.
_PER_CYCLE = 1e-13
_BASIS_BYTES = 500e6
#: What a rough step leaves of the residual: enough to tell the better action in nearly every state.
_ROUGHLY, _ROUGH_STEPS = 3e-3, 30


def _cycle(apply: Operator, precondition: Operator, residual: Floats, **options: float) -> Floats:
    """One cycle's step. Preconditioning on the right keeps GMRES's residual the true one."""
    n, last = len(residual), (residual[:0], residual[:0])

    def product(v: Floats) -> Floats:
        nonlocal last
        checkpoint(n)
        last = v, precondition(v)
        return apply(last[1])

    found, _ = gmres(LinearOperator((n, n), matvec=product, dtype=float), residual, maxiter=1, **options)
    # SciPy ends with a product of its own answer, which need not be preconditioned twice.
    return last[1] if np.array_equal(last[0], found) else precondition(found)


def improve_roughly(apply: Operator, precondition: Operator, residual: Floats, start: Floats) -> Floats:
    """`start`, with most of its residual gone, or as much as a few steps take away."""
    floor = _TARGET * float(np.linalg.norm(start))
    return start + _cycle(apply, precondition, residual, rtol=_ROUGHLY, atol=floor, restart=_ROUGH_STEPS)


def solve_iteratively(
    apply: Operator, precondition: Operator, rhs: Floats, guess: Floats | None = None, cycles: int = 60
) -> Floats | None:
    """The solution of apply(v) = rhs, or None if GMRES stalls short of it."""
    n = len(rhs)
    restart = int(np.clip(_BASIS_BYTES / (8 * n), 30, 250))
    solution = np.zeros(n) if guess is None else guess.copy()
    previous = np.inf
    for _ in range(cycles):
        residual = rhs - apply(solution) if solution.any() else rhs
        error = float(np.linalg.norm(residual))
        size = float(np.linalg.norm(rhs) + np.linalg.norm(solution))
        if error <= 10 * _TARGET * size or (error > _SLOW * previous and error <= _ACCEPTED * size):
            return solution
        if not error < _STALLED * previous:
            return None
        previous = error
        solution += _cycle(
            apply, precondition, residual, rtol=_PER_CYCLE, atol=_TARGET * size, restart=restart
        )
    return None
