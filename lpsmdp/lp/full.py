"""The full route: the whole Pyomo model goes to the solver, rescaled, and its answer is polished."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import BOOST, Answer, Linear
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.program import Flow, Point, Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Mask
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.tolerances import ROUND_OFF


class ScaledLP:
    """The model in units that make its coefficients and its solution of size 1.

    Neither depends on the user's units of time or money. Columns are the frequencies, the passages of a
    multichain model or the sums of a factored one, and the analyst's variables; rows are the flow rows and
    then the side rows.
    """

    def __init__(self, flow: Flow, program: Program) -> None:
        process, own = program.process, program.extras
        self._program, self._sums = program, flow.n_sums
        n, passages = process.n_pairs, flow.matrix.shape[1] - process.n_pairs
        changes = float(program.typical @ process.leave)
        period = 1 / changes if changes * process.time.mean() > ROUND_OFF else process.time.mean()
        #: The frequency that one unit of each column stands for.
        self.unit = 1 / np.maximum(process.leave * period, process.time)
        self._columns = np.r_[
            self.unit, np.full(passages, self.unit.max() if flow.n_sums else 1.0), program.extra_unit
        ]
        # Balance rows sum to zero, so one is redundant; keeping it would only invite round-off to disagree.
        self._kept = np.arange(min(1, flow.n_balance), len(flow.values))
        flow_scale = np.where(self._kept < flow.n_balance, period, 1.0)
        self._rows = BOOST * np.r_[flow_scale, 1 / program.row_size]
        self.cost_scale = BOOST / program.cost_size
        side = sparse.hstack([program.rows, sparse.csr_array((len(program.names), passages)), own.columns])
        top = sparse.hstack([flow.matrix[self._kept], sparse.csr_array((len(self._kept), len(own.cost)))])
        matrix = (
            sparse.diags_array(self._rows) @ sparse.vstack([top, side]) @ sparse.diags_array(self._columns)
        )
        open_pairs = np.where(program.allowed, np.inf, 0.0)
        self.linear = Linear(
            np.r_[program.cost, np.zeros(passages), own.cost] * self._columns * self.cost_scale,
            sparse.csr_array(matrix),
            np.r_[flow.values[self._kept], program.lower] * self._rows,
            np.r_[flow.values[self._kept], program.upper] * self._rows,
            np.r_[np.zeros(n + passages), own.lower] / self._columns,
            np.r_[open_pairs, np.full(passages, np.inf) if flow.n_sums else open_pairs[:passages], own.upper]
            / self._columns,
            np.r_[np.zeros(n + passages, dtype=bool), own.integer],
        )

    def basis(self, start: BestPolicy) -> tuple[Mask, Mask]:
        """The basis of the policy that is optimal without side rows: dual feasible with them too."""
        columns = np.zeros(len(self._columns), dtype=bool)
        columns[start.choice] = columns[len(self.unit) : len(self.unit) + self._sums] = True
        return columns, np.arange(len(self._rows)) >= len(self._kept)

    def point(self, answer: Answer) -> Point:
        assert answer.values is not None
        values = answer.values[: len(self._columns)] * self._columns
        duals = np.zeros(len(self._rows)) if answer.duals is None else answer.duals
        extra = values[len(values) - len(self._program.extras.cost) :]
        return Point(
            values[: len(self.unit)], extra, (duals * self._rows / self.cost_scale)[len(self._kept) :]
        )

    def objective(self, scaled: float) -> float:
        return scaled / self.cost_scale + self._program.offset


def solve_full(
    flow: Flow, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> LPSolution:
    """Solve a model without integer variables. `start` is the optimum without the side rows."""
    process = program.process
    scaled = ScaledLP(flow, program)
    hint, one_class = None, process.unichain or (flow.n_sums and start.chain.classes.max() == 0)
    # A solve that fails from a starting basis may well succeed from nothing.
    for basis in [scaled.basis(start), None] if one_class else [None]:
        if monitor.expired:
            break
        monitor.say(
            f"solving the LP: {process.n_pairs:,} frequencies, {scaled.linear.matrix.nnz:,} coefficients"
        )
        answer = solve_linear(scaled.linear, backend, time_limit=monitor.remaining, basis=basis)
        if answer.status == "optimal":
            hint = scaled.point(answer)
        if answer.status != "failed":
            break
    solution = certified_optimum(program, start, monitor, hint)
    return replace(
        solution, solver_objective=program.objective(hint.occupation, hint.extra) if hint else None
    )
