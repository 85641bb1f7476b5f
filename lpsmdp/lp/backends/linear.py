"""A linear or mixed-integer program as arrays, and a solver's answer to it."""

import math
from dataclasses import dataclass
from typing import Literal

from scipy import sparse

from lpsmdp.smdp.arrays import Floats, Mask

#: HiGHS drops coefficients under 1e-9 and cannot hold a row tighter than 1e-10. Rows of size 1 are
#: multiplied by this, which moves both thresholds out of the way.
ROW_SCALE = 1e3
#: How a solve ended. Only the built-in HiGHS reports "iteration_limit", when its option
#: `simplex_iteration_limit` or `ipm_iteration_limit` stops it.
Status = Literal["optimal", "infeasible", "unbounded", "time_limit", "iteration_limit", "failed"]


@dataclass(frozen=True)
class ArrayLP:
    """Minimise cost x subject to row_lower <= matrix x <= row_upper and lower <= x <= upper."""

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    #: The columns that must be whole numbers.
    integer: Mask | None = None

    @property
    def has_integers(self) -> bool:
        """Whether this is a mixed-integer program."""
        return self.integer is not None and bool(self.integer.any())


@dataclass(frozen=True)
class Answer:
    """How a solve ended, and what it found."""

    status: Status
    #: The value of each column; None if no feasible point was found. A stopped solve may have one.
    values: Floats | None = None
    #: d(objective) / d(bound) of each row; None for a mixed-integer program.
    duals: Floats | None = None
    #: The solver's lower bound on the objective.
    bound: float = -math.inf
    #: The branch-and-bound nodes that the built-in HiGHS explored; 0 from any other solver.
    nodes: int = 0
    #: The simplex iterations that it took, over all nodes; 0 from any other solver.
    iterations: int = 0
