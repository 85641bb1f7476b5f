"""The two routes from a process with limits to a solution. Each states a program, and then solves it.

`Decomposition` states it from the limits. The other route, in `pyomo.route`, reads it from a Pyomo model.
"""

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
    """A way to state the linear program of a process, and to solve it."""

    name: str

    def state(self, typical: Floats) -> Statement:
        """Return the program as it now stands. `typical` is the occupation measure of a sensible policy."""

    def solve(self, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend) -> LPSolution:
        """Return the certified optimum. Raises Unreachable if no policy meets the rows."""


class Decomposition:
    """The route for limits on metrics, by Dantzig-Wolfe decomposition. Only the master is a Pyomo model."""

    name = "decomposition"

    def __init__(self, process: SMDP, limits: Sequence[Limit], allowed: Mask) -> None:
        self._process = process
        self._limits = limits
        self._allowed = allowed

    def state(self, typical: Floats) -> Statement:
        """Return the program that minimises cost, with one row for each limit."""
        cost = self._process.amounts["cost"]
        program = Program.from_limits(self._process, cost, self._limits, self._allowed, typical)
        return Statement(program, dict(enumerate(self._limits)))

    def solve(self, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend) -> LPSolution:
        """Return the certified optimum, over deterministic policies if `backend` asks for that."""
        if backend.deterministic:
            # Imported late because it imports Pyomo, which takes longer than many a solve.
            from lpsmdp.lp.deterministic import solve_deterministic

            return solve_deterministic(None, program, start, monitor, backend)
        return certified_optimum(program, start, monitor)
