"""The two routes from a process with limits to a solution. Each states a program, and then solves it."""

from collections.abc import Sequence
from typing import Protocol

from ..smdp.arrays import Floats, Mask
from ..smdp.iteration import BestPolicy
from ..smdp.process import Process
from ..smdp.watch import Watch
from .certifying import certified_optimum
from .engine import Engine
from .limits import Limit
from .program import Program, Statement
from .solution import Solution


class Route(Protocol):
    name: str

    def state(self, typical: Floats) -> Statement:
        """The program as it now stands. `typical` has the frequencies of some sensible policy."""

    def solve(self, program: Program, start: BestPolicy, watch: Watch, engine: Engine) -> Solution:
        """The certified optimum. Raises Unreachable if no policy meets the rows."""


class Decomposition:
    """Limits on metrics, with no Pyomo model but the master's."""

    name = "decomposition"

    def __init__(self, process: Process, limits: Sequence[Limit], allowed: Mask) -> None:
        self._process, self._limits, self._allowed = process, limits, allowed

    def state(self, typical: Floats) -> Statement:
        cost = self._process.amounts["cost"]
        program = Program.from_limits(self._process, cost, self._limits, self._allowed, typical)
        return Statement(program, dict(enumerate(self._limits)))

    def solve(self, program: Program, start: BestPolicy, watch: Watch, engine: Engine) -> Solution:
        if engine.deterministic:
            from .deterministic import (
                solve_deterministic,  # It imports Pyomo, which takes longer than many a solve.
            )

            return solve_deterministic(None, program, start, watch, engine)
        return certified_optimum(program, start, watch)
