"""A linear or mixed-integer program as arrays, and what a solver says of it."""

import math
from dataclasses import dataclass
from typing import Literal

from scipy import sparse

from lpsmdp.smdp.arrays import Floats, Mask

#: HiGHS drops coefficients under 1e-9 and cannot hold a row tighter than 1e-10. Rows of size 1 are
#: multiplied by this, which moves both thresholds out of the way.
BOOST = 1e3
Status = Literal["optimal", "infeasible", "unbounded", "time_limit", "failed"]


@dataclass(frozen=True)
class Linear:
    """Minimise cost x subject to row_lower <= matrix x <= row_upper and lower <= x <= upper."""

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask | None = None


@dataclass(frozen=True)
class Answer:
    status: Status
    values: Floats | None = None
    #: d(objective) / d(bound) of each row; None for a mixed-integer program.
    duals: Floats | None = None
    bound: float = -math.inf


def status_of(condition: str) -> Status:
    names: dict[str, Status] = {
        "convergenceCriteriaSatisfied": "optimal",
        "optimal": "optimal",
        "provenInfeasible": "infeasible",
        "infeasible": "infeasible",
        "infeasibleOrUnbounded": "infeasible",
        "unbounded": "unbounded",
        "maxTimeLimit": "time_limit",
        "feasible": "time_limit",  # What GLPK says when it is stopped.
    }
    return names.get(condition, "failed")
