"""The route that solves a Pyomo model, which the analyst may have extended.

A full model has every row of the LP in it. Without the rows of flow balance it is the master problem of the
decomposition, whose columns are whole policies and so balance by themselves.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lpsmdp.errors import InputError, warn
from lpsmdp.lp.backends.dispatch import check_backend
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.deterministic import solve_deterministic
from lpsmdp.lp.program import Flow, Program, Statement
from lpsmdp.lp.pyomo.loader import load_duals, load_solution
from lpsmdp.lp.pyomo.matrices import StandardForm, standard_form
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
    """Builds the Pyomo model, reads it back as a program, solves that, and loads the answer into it."""

    def __init__(self, process: SMDP, limits: Sequence[Limit], allowed: Mask, full: bool) -> None:
        self.name = "full" if full else "decomposition"
        self._process = process
        self._allowed = allowed
        model = build_model(process, limits, allowed, full)
        self._reader = Reader(model, process, allowed, full)

    @property
    def model(self) -> Any:
        """The Pyomo model."""
        return self._reader.model

    @property
    def frequencies(self) -> list[Any]:
        """The Pyomo variables of the occupation measure, in the order of the pairs."""
        return self._reader.frequencies

    def replace_model(self, model: Any) -> None:
        """Go on with a copy of the model, such as a clone or one that was pickled. Refuses anything else."""
        refusal = InputError(
            "lp.model can be replaced only by a copy of itself, with the same frequencies and flow rows; for "
            "another model, call build_lp again"
        )
        if not hasattr(model, "component"):
            raise refusal
        frequency = model.component("frequency")
        if frequency is None or list(frequency) != pair_keys(self._process):
            raise refusal
        flow = self._reader.flow
        new_reader = Reader(model, self._process, self._allowed, full=flow is not None)
        if flow is not None and new_reader.flow is not None:
            is_copy = _same_rows(flow, new_reader.flow)
        else:
            is_copy = getattr(model, "fingerprint", None) == self.model.fingerprint
        if not is_copy:
            raise refusal
        self._reader = new_reader

    def state(self, typical: Floats) -> Statement:
        """Return the program as it now stands. `typical` is the occupation measure of a sensible policy."""
        self._reading = self._reader.read(typical)
        return self._reading.statement

    def standard_form(self) -> StandardForm:
        """Return the full model as it now stands, in the form of `scipy.optimize.linprog`."""
        return standard_form(self._reader, self._process)

    def solve(self, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend) -> LPSolution:
        """Return the certified optimum. Raises Unreachable if no policy meets the rows."""
        flow = self._reader.flow
        check_backend(backend)
        if flow is None and backend.name != "highs":
            warn(
                f"'{backend.name}' is not used: at this size there is no full LP, and HiGHS solves the master"
            )
        # The analyst may have changed the objective, or forbidden pairs.
        start = optimize(self._process, program.cost, program.allowed, monitor, start)
        if backend.deterministic:
            return solve_deterministic(flow, program, start, monitor, backend)
        return solve_randomized(flow, program, start, monitor, backend)

    def load(self, solution: LPSolution, prices: Sequence[float] | None) -> None:
        """Put the answer into the model's variables, and the rows' prices into its `dual` suffix."""
        load_solution(self._reader, self._reading, solution)
        load_duals(self._reader, self._reading, solution, prices)


def _same_rows(first: Flow, second: Flow) -> bool:
    if first.matrix.shape != second.matrix.shape:
        return False
    differences = first.matrix != second.matrix
    return differences.nnz == 0 and np.array_equal(first.values, second.values)
