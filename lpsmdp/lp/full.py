"""The full route: the whole LP, balance equations included, is rescaled and given to a solver.

The solver's answer is only as accurate as its tolerances. So it serves as a hint to `certifying`, which makes
it into a policy and proves the bound, or falls back on decomposition.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import ROW_SCALE, Answer, ArrayLP
from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.program import Flow, Point, Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.arrays import Mask
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.tolerances import ROUND_OFF


class ScaledLP:
    """The full LP in units that make its coefficients and its solution of size 1.

    Neither depends on the user's units of time or money. The columns are the occupation measure, then the
    auxiliary variables (the passages of a multichain model, or the sums of a factored one), then the extra
    variables. The rows are the flow equations, and then the side rows.
    """

    def __init__(self, flow: Flow, program: Program) -> None:
        process = program.process
        self._program = program
        self._n_sums = flow.n_sums
        self._n_auxiliary = flow.matrix.shape[1] - process.n_pairs
        sojourn = _typical_sojourn(program)

        #: The occupation measure that one unit of each pair's column stands for.
        self.unit = 1 / np.maximum(process.leave * sojourn, process.time)
        auxiliary_unit = self.unit.max() if flow.n_sums else 1.0
        self._column_scale = np.r_[self.unit, np.full(self._n_auxiliary, auxiliary_unit), program.extra_unit]

        # Balance rows sum to zero, so one is redundant; keeping it would only invite round-off to disagree.
        self._flow_rows = np.arange(min(1, flow.n_balance), len(flow.values))
        flow_scale = np.where(self._flow_rows < flow.n_balance, sojourn, 1.0)
        self._row_scale = ROW_SCALE * np.r_[flow_scale, 1 / program.row_size]

        #: The factor by which the objective is multiplied.
        self.cost_scale = ROW_SCALE / program.cost_size
        #: The scaled LP.
        self.linear = self._scaled_linear(flow)

    def _scaled_linear(self, flow: Flow) -> ArrayLP:
        """Return the LP as arrays, with the row, column and cost scales applied."""
        program = self._program
        extras = program.extras
        n_auxiliary = self._n_auxiliary
        n_flow_columns = flow.matrix.shape[1]

        no_auxiliary = sparse.csr_array((len(program.names), n_auxiliary))
        side_block = sparse.hstack([program.rows, no_auxiliary, extras.columns])
        no_extras = sparse.csr_array((len(self._flow_rows), len(extras.cost)))
        flow_block = sparse.hstack([flow.matrix[self._flow_rows], no_extras])
        matrix = sparse.diags_array(self._row_scale) @ sparse.vstack([flow_block, side_block])
        matrix = matrix @ sparse.diags_array(self._column_scale)

        pair_upper = np.where(program.allowed, np.inf, 0.0)
        # Passages, if there are any, belong to pairs and are forbidden with them. Sums are never forbidden.
        auxiliary_upper = pair_upper[:n_auxiliary]
        if flow.n_sums:
            auxiliary_upper = np.full(n_auxiliary, np.inf)
        flow_values = flow.values[self._flow_rows]
        cost = np.r_[program.cost, np.zeros(n_auxiliary), extras.cost]
        return ArrayLP(
            cost=cost * self._column_scale * self.cost_scale,
            matrix=sparse.csr_array(matrix),
            row_lower=np.r_[flow_values, program.lower] * self._row_scale,
            row_upper=np.r_[flow_values, program.upper] * self._row_scale,
            lower=np.r_[np.zeros(n_flow_columns), extras.lower] / self._column_scale,
            upper=np.r_[pair_upper, auxiliary_upper, extras.upper] / self._column_scale,
            integer=np.r_[np.zeros(n_flow_columns, dtype=bool), extras.integer],
        )

    def basis(self, start: BestPolicy) -> tuple[Mask, Mask]:
        """Return the basic columns and rows of the optimum without side rows: dual feasible with them too."""
        n_pairs = len(self.unit)
        basic_columns = np.zeros(len(self._column_scale), dtype=bool)
        basic_columns[start.choice] = True
        basic_columns[n_pairs : n_pairs + self._n_sums] = True
        basic_rows = np.arange(len(self._row_scale)) >= len(self._flow_rows)
        return basic_columns, basic_rows

    def point(self, answer: Answer) -> Point:
        """Return a solver's answer in the program's own units. Prices are zero if it has no duals."""
        assert answer.values is not None
        n_pairs = len(self.unit)
        values = answer.values[: len(self._column_scale)] * self._column_scale
        scaled_duals = answer.duals
        if scaled_duals is None:
            scaled_duals = np.zeros(len(self._row_scale))
        duals = scaled_duals * self._row_scale / self.cost_scale
        return Point(
            occupation=values[:n_pairs],
            extra=values[n_pairs + self._n_auxiliary :],
            prices=duals[len(self._flow_rows) :],
        )

    def objective(self, scaled: float) -> float:
        """Return a value of the scaled objective in the program's own units."""
        return scaled / self.cost_scale + self._program.offset


def _typical_sojourn(program: Program) -> float:
    """Return the mean time between changes of state under the typical policy.

    If that policy all but never changes state, return the mean time of a decision.
    """
    process = program.process
    change_rate = float(program.typical @ process.leave)
    mean_time = process.time.mean()
    if change_rate * mean_time > ROUND_OFF:
        return 1 / change_rate
    return mean_time


def solve_full(
    flow: Flow, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> LPSolution:
    """Return the certified optimum of a model without integer variables.

    `start` is the optimum without the side rows.
    """
    hint = _solver_optimum(flow, program, start, monitor, backend)
    solution = certified_optimum(program, start, monitor, hint)
    solver_objective = None
    if hint is not None:
        solver_objective = program.objective(hint.occupation, hint.extra)
    return replace(solution, solver_objective=solver_objective)


def _solver_optimum(
    flow: Flow, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> Point | None:
    """Return the solver's optimum of the full LP, or None if it finds none in time."""
    process = program.process
    scaled = ScaledLP(flow, program)
    starting_bases: list[tuple[Mask, Mask] | None] = [None]
    if process.unichain or (flow.n_sums and start.chain.classes.max() == 0):
        # A solve that fails from a starting basis may well succeed without one.
        starting_bases = [scaled.basis(start), None]
    for basis in starting_bases:
        if monitor.expired:
            break
        monitor.report(
            f"solving the LP: {process.n_pairs:,} frequencies, {scaled.linear.matrix.nnz:,} coefficients"
        )
        answer = solve_linear(scaled.linear, backend, time_limit=monitor.remaining, basis=basis)
        if answer.status == "optimal":
            return scaled.point(answer)
        if answer.status != "failed":
            break
    return None
