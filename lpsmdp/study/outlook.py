"""Roughly how long a solve will take, for the progress line. The figures are from the benchmark's cases."""

import time

import numpy as np

from lpsmdp.study.problem import Problem

#: Seconds for each state, and for each pair of states in the full LP.
_PER_STATE, _PER_ENTRY = 3e-5, 1e-6
#: A solve takes about as long as so many products with every action's kernel.
_PRODUCTS = 150
#: Each limit, and the search for the best stock rule, take about so many solves more.
_SOLVES_PER_LIMIT, _SOLVES_FOR_SPARES = 3, 5


def _solves(problem: Problem) -> int:
    scenario = problem.model.scenario
    return (
        1
        + _SOLVES_PER_LIMIT * len(problem.limits)
        + (_SOLVES_FOR_SPARES if scenario and scenario.spares else 0)
    )


def before_building(problem: Problem, route: str) -> float:
    model = problem.model
    if route == "full":
        return _PER_ENTRY * model.n_states**2 if model.scenario else 0.0
    return _PER_STATE * model.n_states * _solves(problem)


def once_built(problem: Problem) -> float:
    """From the time of one product, which also knows the machine and the durations."""
    process, seconds = problem.process, []
    for _ in range(2):  # The first may have to prepare the kernels.
        began = time.monotonic()
        process.drift(np.arange(process.n_states) * 1.0)
        seconds.append(time.monotonic() - began)
    return _PRODUCTS * min(seconds) * _solves(problem)
