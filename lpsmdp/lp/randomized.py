"""The best policy that may randomize, by whichever method suits the program."""

from ..smdp.iteration import BestPolicy
from ..smdp.watch import Watch
from .certifying import certified_optimum
from .engine import Engine
from .full import solve_full
from .integers import solve_with_integers
from .program import Flow, Program
from .solution import Solution


def solve_randomized(
    flow: Flow | None, program: Program, start: BestPolicy, watch: Watch, engine: Engine
) -> Solution:
    """`flow` has the rows of the full LP, if there is one."""
    if program.extras.integer.any():
        return solve_with_integers(flow, program, start, watch, engine)
    if flow is None:
        return certified_optimum(program, start, watch)
    return solve_full(flow, program, start, watch, engine)
