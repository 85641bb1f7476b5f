"""Chooses the solver for a problem. Nothing else does."""

from lpsmdp.errors import InputError, suggest
from lpsmdp.solvers.base import Solver
from lpsmdp.solvers.exact.solver import ExactSolver
from lpsmdp.solvers.problem import Problem
from lpsmdp.solvers.settings import Settings
from lpsmdp.solvers.weakly_coupled.solver import WeaklyCoupledSolver

#: In the order in which the method "auto" tries them.
SOLVERS: tuple[type[Solver], ...] = (ExactSolver, WeaklyCoupledSolver)


def open_solver(problem: Problem, settings: Settings) -> Solver:
    """Return the solver that the settings name, or for "auto" the first that supports the problem."""
    if settings.method == "auto":
        # If none does, the first says what is too large.
        kind = next((kind for kind in SOLVERS if kind.supports(problem)), SOLVERS[0])
        return kind(problem, settings)
    named = {method: kind for kind in SOLVERS for method in kind.methods}
    if settings.method not in named:
        raise InputError(f"unknown method '{settings.method}'; {suggest(settings.method, ['auto', *named])}")
    return named[settings.method](problem, settings)
