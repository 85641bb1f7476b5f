"""Roughly how long a solve will take, for the progress line. The figures are from the benchmark's cases."""

import time

import numpy as np

from lpsmdp.solvers.problem import Problem

#: Seconds for each state.
_PER_STATE = 3e-5
#: Seconds for each pair of states in the full LP.
_PER_ENTRY = 1e-6
#: A solve takes about as long as so many products with every action's kernel.
_PRODUCTS = 150
#: Each limit, and the search for the best stock rule, take about as long as so many more solves.
SOLVES_PER_LIMIT = 3
_SOLVES_FOR_SPARES = 5


def _solves(problem: Problem) -> int:
    solves = 1 + SOLVES_PER_LIMIT * len(problem.limits)
    scenario = problem.model.scenario
    if scenario and scenario.spares:
        solves += _SOLVES_FOR_SPARES
    return solves


def before_building(problem: Problem, route: str) -> float:
    """Return the seconds to expect, from the number of states alone."""
    states = problem.model.space.n_states
    if route != "full":
        return _PER_STATE * states * _solves(problem)
    return _PER_ENTRY * states**2 if problem.model.scenario else 0.0


def once_built(problem: Problem) -> float:
    """Return the seconds to expect, from the time that one product with the kernel takes here."""
    process = problem.process
    seconds = []
    for _ in range(2):  # The first may have to prepare the kernels.
        began = time.monotonic()
        process.drift(np.arange(process.n_states) * 1.0)
        seconds.append(time.monotonic() - began)
    return _PRODUCTS * min(seconds) * _solves(problem)
