"""What both routes return."""

from dataclasses import dataclass

from lpsmdp.lp.decomposition import Priced
from lpsmdp.lp.program import Program
from lpsmdp.smdp.arrays import Floats


@dataclass(frozen=True)
class LPSolution:
    """A stationary policy that meets the program's rows. Everything in it is evaluated exactly."""

    status: str
    policy: Floats
    occupation: Floats
    extra: Floats
    objective: float
    bound: float
    priced: Priced
    #: The program in the form in which it was solved, with the same rows in the same order. Other policies
    #: are fairly compared with this one only under it.
    program: Program
    #: False when the bound is a branch-and-bound solver's, and so holds only to that solver's tolerances.
    independent: bool = True
    #: The optimum with randomization, beside a deterministic solution.
    relaxation: float | None = None
    #: The full LP's own objective, before polishing.
    solver_objective: float | None = None
    #: Whether the policy makes use of the tolerance on the rows, because none was found that needs none.
    eased: bool = False

    @property
    def proved(self) -> float:
        """The bound, which a policy that uses the rows' tolerance may undercut."""
        return float(min(self.bound, self.objective))

    @property
    def gap(self) -> float:
        """The distance between objective and bound, as a multiple of what is allowed."""
        return abs(self.objective - self.bound) / self.program.tolerance(self.occupation, self.extra)
