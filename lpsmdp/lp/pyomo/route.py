"""A Pyomo model that the analyst may extend, as a route.

The full route has every row of the LP in it. Without the rows of flow balance it is the master of the
decomposition, whose columns are whole policies and so balance by themselves.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lpsmdp.errors import InputError, warn
from lpsmdp.lp.backends.dispatch import check_backend
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.deterministic import solve_deterministic
from lpsmdp.lp.program import Program, Statement
from lpsmdp.lp.pyomo.loader import load_duals, load_solution
from lpsmdp.lp.pyomo.model import build_model, pair_keys
from lpsmdp.lp.pyomo.reader import Reader
from lpsmdp.lp.randomized import solve_randomized
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.iteration import BestPolicy, optimize
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.process import SMDP


class PyomoRoute:
    def __init__(self, process: SMDP, limits: Sequence[Limit], allowed: Mask, full: bool) -> None:
        self.name = "full" if full else "decomposition"
        self._process, self._allowed = process, allowed
        self._reader = Reader(build_model(process, limits, allowed, full), process, allowed, full)

    @property
    def model(self) -> Any:
        return self._reader.model

    @property
    def frequencies(self) -> list[Any]:
        return self._reader.frequencies

    def adopt(self, model: Any) -> None:
        """Go on with a copy of the model, such as a clone or one that was pickled."""
        ours = self._reader
        refusal = InputError(
            "lp.model can be replaced only by a copy of itself, with the same frequencies and flow rows; for "
            "another model, call build_lp again"
        )
        frequency = model.component("frequency") if hasattr(model, "component") else None
        if frequency is None or list(frequency) != pair_keys(self._process):
            raise refusal
        theirs = Reader(model, self._process, self._allowed, ours.flow is not None)
        if ours.flow and theirs.flow:
            same = (
                ours.flow.matrix.shape == theirs.flow.matrix.shape
                and not (ours.flow.matrix != theirs.flow.matrix).nnz
            )
            if not (same and np.array_equal(ours.flow.values, theirs.flow.values)):
                raise refusal
        elif getattr(model, "fingerprint", None) != ours.model.fingerprint:
            raise refusal
        self._reader = theirs

    def state(self, typical: Floats) -> Statement:
        self._reading = self._reader.read(typical)
        return self._reading.statement

    def solve(self, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend) -> LPSolution:
        flow = self._reader.flow
        check_backend(backend)
        if flow is None and backend.name != "highs":
            warn(
                f"'{backend.name}' is not used: at this size there is no full LP, and HiGHS solves the master"
            )
        # The analyst may have changed the objective, or barred pairs.
        start = optimize(self._process, program.cost, program.allowed, monitor, start)
        method = solve_deterministic if backend.deterministic else solve_randomized
        return method(flow, program, start, monitor, backend)

    def load(self, solution: LPSolution, prices: Sequence[float] | None) -> None:
        """Put the answer into the model's variables, and the rows' prices into its `dual` suffix."""
        load_solution(self._reader, self._reading, solution)
        load_duals(self._reader, self._reading, solution, prices)
