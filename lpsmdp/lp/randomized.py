"""The best policy that may randomize, by whichever method suits the program."""

from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.full import solve_full
from lpsmdp.lp.integers import solve_with_integers
from lpsmdp.lp.program import Flow, Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.monitor import Monitor


def solve_randomized(
    flow: Flow | None, program: Program, start: BestPolicy, monitor: Monitor, backend: Backend
) -> LPSolution:
    """Return the optimum over randomized policies. `flow` has the full LP's equations, if it has any."""
    if program.extras.integer.any():
        return solve_with_integers(flow, program, start, monitor, backend)
    if flow is None:
        return certified_optimum(program, start, monitor)
    return solve_full(flow, program, start, monitor, backend)
