"""Large linear systems A x = b, solved by restarted GMRES until the residual is round-off.

A is given as a function `apply`, and an approximation of its inverse as a function `precondition`. A *cycle*
is the run of GMRES between two restarts.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import checkpoint

#: A linear map, as a function of a vector.
Operator = Callable[[Floats], Floats]

#: The residual aimed for, against the size of the solution: round-off, since the certificate magnifies it.
_TARGET_RESIDUAL = 2e-15
#: The residual that will do once progress is slow.
_ACCEPTED_RESIDUAL = 1e-12
#: Progress is slow if a cycle leaves more than this share of the residual.
_SLOW_RATIO = 0.2
#: A cycle that leaves more than this share of the residual has stalled.
_STALLED_RATIO = 0.98
#: The greatest reduction asked of one cycle: its own estimate of the residual is not true beyond that.
_CYCLE_RATIO = 1e-13
#: The memory for the Krylov basis, which sets the length of a cycle.
_BASIS_BYTES = 500e6
#: What a rough solve leaves of the residual: enough to tell the better action in nearly every state.
_ROUGH_RATIO = 3e-3
#: A rough solve stops after this many steps, whatever is left of the residual.
_ROUGH_STEPS = 30


def _gmres_cycle(apply: Operator, precondition: Operator, residual: Floats, **options: float) -> Floats:
    """Return the correction to the solution that one cycle finds.

    Preconditioning on the right keeps GMRES's residual the true one.
    """
    n = len(residual)
    last_vector = residual[:0]
    last_preconditioned = residual[:0]

    def product(vector: Floats) -> Floats:
        nonlocal last_vector, last_preconditioned
        checkpoint(n)
        last_vector = vector
        last_preconditioned = precondition(vector)
        return apply(last_preconditioned)

    operator = LinearOperator((n, n), matvec=product, dtype=float)
    solution, _ = gmres(operator, residual, maxiter=1, **options)
    # SciPy ends with a product of its own answer, which need not be preconditioned twice.
    if np.array_equal(last_vector, solution):
        return last_preconditioned
    return precondition(solution)


def improve_roughly(apply: Operator, precondition: Operator, residual: Floats, start: Floats) -> Floats:
    """Return `start` with most of its `residual` removed, or as much as a few steps remove."""
    round_off = _TARGET_RESIDUAL * float(np.linalg.norm(start))
    return start + _gmres_cycle(
        apply, precondition, residual, rtol=_ROUGH_RATIO, atol=round_off, restart=_ROUGH_STEPS
    )


def solve_iteratively(
    apply: Operator, precondition: Operator, rhs: Floats, guess: Floats | None = None, cycles: int = 60
) -> Floats | None:
    """Return the solution of apply(x) = rhs, or None if GMRES stalls or runs out of `cycles`."""
    n = len(rhs)
    cycle_length = int(np.clip(_BASIS_BYTES / (8 * n), 30, 250))
    solution = np.zeros(n) if guess is None else guess.copy()
    previous_error = np.inf
    for _ in range(cycles):
        residual = rhs - apply(solution) if solution.any() else rhs
        error = float(np.linalg.norm(residual))
        size = float(np.linalg.norm(rhs) + np.linalg.norm(solution))
        if error <= 10 * _TARGET_RESIDUAL * size:
            return solution
        is_slow = error > _SLOW_RATIO * previous_error
        if is_slow and error <= _ACCEPTED_RESIDUAL * size:
            return solution
        if not error < _STALLED_RATIO * previous_error:  # Written so that NaN counts as a stall.
            return None
        previous_error = error
        solution += _gmres_cycle(
            apply,
            precondition,
            residual,
            rtol=_CYCLE_RATIO,
            atol=_TARGET_RESIDUAL * size,
            restart=cycle_length,
        )
    return None
