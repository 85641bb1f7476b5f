"""The full route: every state-action pair in a Pyomo model, which the analyst may extend."""

from collections.abc import Sequence

import numpy as np

from ..smdp.arrays import Floats, Mask
from ..smdp.iteration import BestPolicy
from ..smdp.process import Process
from ..smdp.watch import Watch
from .deterministic import solve_deterministic
from .full import solve_full
from .limits import Limit
from .program import Program, Statement
from .pyomo_model import build_model
from .pyomo_reader import Reader
from .solution import Solution
from .solvers import Engine


class FullRoute:
    name = "full"

    def __init__(self, process: Process, limits: Sequence[Limit], allowed: Mask) -> None:
        self.model = build_model(process, limits, allowed)
        self.frequencies = list(self.model.frequency.values())
        self._reader = Reader(self.model, process)
        self._extras: list = []

    def state(self, typical: Floats) -> Statement:
        reading = self._reader.read(typical)
        program, limits = reading.program, {}
        self._extras = reading.variables
        for row, constraint in enumerate(reading.constraints):
            if constraint is not None and constraint.parent_component() is self.model.component("limit"):
                metric, sense = constraint.index()
                bound = (program.lower if sense == "min" else program.upper)[row]
                limits[row] = Limit(metric, sense, float(bound))
        return Statement(program, limits, reading.sign)

    def solve(self, program: Program, start: BestPolicy, watch: Watch, engine: Engine) -> Solution:
        """Solve, and load the answer into the model's variables."""
        method = solve_deterministic if engine.deterministic else solve_full
        solution = method(self._reader.flow, program, start, watch, engine)
        extra = np.where(program.extras.integer, np.round(solution.extra), solution.extra)
        values = np.r_[solution.frequency, extra].tolist()
        for variable, value in zip(self.frequencies + self._extras, values, strict=True):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        return solution
