"""Large linear systems, by restarted GMRES driven down to round-off."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from .process import Floats

Operator = Callable[[Floats], Floats]

_TARGET = 2e-15
_ACCEPTED = 1e-12
_BASIS_BYTES = 500e6


def solve_iteratively(
    apply: Operator, precondition: Operator, rhs: Floats, guess: Floats | None = None, cycles: int = 60
) -> Floats | None:
    """The solution of apply(v) = rhs, or None if GMRES stalls short of it."""
    n = len(rhs)
    # Preconditioning on the right keeps GMRES's residual the true one.
    operator = LinearOperator((n, n), matvec=lambda v: apply(precondition(v)), dtype=float)
    restart = int(np.clip(_BASIS_BYTES / (8 * n), 30, 250))
    solution = np.zeros(n) if guess is None else guess.copy()
    previous = np.inf
    for _ in range(cycles):
        residual = rhs - apply(solution) if solution.any() else rhs
        error = float(np.linalg.norm(residual))
        size = float(np.linalg.norm(rhs) + np.linalg.norm(solution))
        if error <= 10 * _TARGET * size or (error > 0.2 * previous and error <= _ACCEPTED * size):
            return solution
        if not error < 0.98 * previous:
            return None
        previous = error
        step, _ = gmres(operator, residual, rtol=1e-13, atol=_TARGET * size, restart=restart, maxiter=1)
        solution += precondition(step)
    return None
