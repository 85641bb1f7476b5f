"""The two routes from a process with limits to a solution. Each states a program, and then solves it."""

from collections.abc import Sequence
from typing import Protocol

from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.program import Program, Statement
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.process import SMDP


class Route(Protocol):
    name: str

    def state(self, typical: Floats) -> Statement:
        """The program as it now stands. `typical` has the frequencies of some sensible policy."""

    def solve(self, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend) -> LPSolution:
        """The certified optimum. Raises Unreachable if no policy meets the rows."""


class Decomposition:
    """Limits on metrics, with no Pyomo model but the master's."""

    name = "decomposition"

    def __init__(self, process: SMDP, limits: Sequence[Limit], allowed: Mask) -> None:
        self._process, self._limits, self._allowed = process, limits, allowed

    def state(self, typical: Floats) -> Statement:
        cost = self._process.amounts["cost"]
        program = Program.from_limits(self._process, cost, self._limits, self._allowed, typical)
        return Statement(program, dict(enumerate(self._limits)))

    def solve(self, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend) -> LPSolution:
        if backend.deterministic:
            from lpsmdp.lp.deterministic import (
                solve_deterministic,  # It imports Pyomo, which takes longer than many a solve.
            )

            return solve_deterministic(None, program, start, monitor, backend)
        return certified_optimum(program, start, monitor)
