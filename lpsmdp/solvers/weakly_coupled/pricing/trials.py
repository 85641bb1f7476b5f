"""A policy with its long-run averages, and how far they can be trusted."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from lpsmdp.errors import NotCertifiedError
from lpsmdp.lp.tolerances import OPTIMALITY
from lpsmdp.policy.base import Policy
from lpsmdp.smdp.arrays import Floats
from lpsmdp.solvers.records import PolicyValue
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows

#: Two estimates differ if they are so many standard errors apart.
CLEARLY = 3.0
#: A simulated policy is shown to meet a row if it does by so many standard errors.
SHOWN = 3.0
#: Runs that differ by no more than this share differ by round-off.
_ALIKE = 1e-12

P = TypeVar("P", bound=Policy)
P_co = TypeVar("P_co", bound=Policy, covariant=True)


@dataclass(frozen=True, eq=False)
class Trial(Generic[P_co]):
    """A policy that has been priced."""

    policy: P_co
    #: The averages of each independent run, or one row of exact ones.
    samples: Floats
    #: False if the runs had not reached their long run. The samples then serve only to rank policies.
    settled: bool = True
    #: Errors that the spread of the runs does not show, each as a change in the averages.
    doubts: Floats | None = None

    @property
    def exact(self) -> bool:
        return len(self.samples) == 1

    @property
    def mean(self) -> Floats:
        return self.samples.mean(axis=0)

    def error(self, functions: Floats) -> Floats:
        """Return the standard error of a linear function of the averages, or of each row of functions."""
        values = self.samples @ functions.T
        if self.exact:
            return np.zeros(values.shape[1:])
        varies = np.ptp(values, axis=0) > _ALIKE * np.abs(values[0])
        variance = varies * values.var(axis=0, ddof=1) / len(values)
        if self.doubts is not None:
            variance = variance + ((self.doubts @ functions.T) ** 2).sum(axis=0)
        return np.sqrt(variance)

    def value(self, averages: FleetAverages) -> PolicyValue:
        """Return the policy with its metrics. Raises NotCertifiedError if they have not settled."""
        if not self.settled:
            raise unsettled_error()
        metrics = averages.named(self.mean)
        parts = averages.named(self.mean, averages.parts)
        errors = None
        if not self.exact:
            errors = {name: float(self.error(function)) for name, function in averages.metrics.items()}
        return PolicyValue(self.policy, metrics, parts, averages.present_value(metrics["cost"]), errors)

    def dearer_than(self, other: "Trial[Policy]", cost: Floats) -> bool:
        """Return whether it costs more than another, beyond the doubt in both."""
        doubt = CLEARLY * math.hypot(self.error(cost), other.error(cost))
        round_off = OPTIMALITY * abs(cost @ other.mean)
        return bool(cost @ (self.mean - other.mean) > doubt + round_off)

    def missed(self, rows: Rows, errors: float) -> Floats:
        """Return by what share of its size each row fails to hold by so many standard errors."""
        return rows.violation(self.mean, errors * self.error(rows.matrix) / rows.size)


def unsettled_error() -> NotCertifiedError:
    """Return the error that stands in for a long-run figure that was not reached."""
    return NotCertifiedError(
        "the simulation did not settle, so there is no long-run figure. Give a discount, a longer "
        "inspection_interval, or more time if there is a limit"
    )
