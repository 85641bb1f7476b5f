"""The solver that the analyst names, and what its options mean for the search as a whole."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from lpsmdp.errors import InputError

#: What solvers call their limit on time, in lower case.
_TIME_LIMIT_NAMES = ("time_limit", "timelimit", "tmlim", "sec", "seconds", "limits/time", "maxtime")
#: What solvers call their relative gap, in lower case.
_RELATIVE_GAP_NAMES = (
    "mip_rel_gap",
    "mipgap",
    "ratio",
    "ratiogap",
    "limits/gap",
    "miprelstop",
    "mip_tolerances_mipgap",
)
#: What solvers call their absolute gap, in lower case.
_ABSOLUTE_GAP_NAMES = ("mip_abs_gap", "mipgapabs", "allowablegap", "limits/absgap", "mipabsstop")


@dataclass(frozen=True)
class Backend:
    """The solver to use, by its name in Pyomo, its options, and whether the policy must never randomize."""

    name: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)
    deterministic: bool = False

    def _numeric_option(self, names: tuple[str, ...], default: float) -> float:
        """Return the value of the first option that has one of these names, or `default`."""
        for name, value in self.options.items():
            if str(name).lower() not in names:
                continue
            try:
                return float(value)
            except (TypeError, ValueError):
                raise InputError(f"solver_options: {name} = {value!r} is not a number; give one") from None
        return default

    @property
    def seconds(self) -> float:
        """The time limit among the options. It is for the whole solve, which may call the solver often."""
        return self._numeric_option(_TIME_LIMIT_NAMES, math.inf)

    def without_time_limit(self) -> "Backend":
        """Return a copy without any time limit among its options."""
        options = {
            name: value for name, value in self.options.items() if str(name).lower() not in _TIME_LIMIT_NAMES
        }
        return replace(self, options=options)

    def stops_at(self, value: float, bound: float) -> bool:
        """Return whether the options allow the gap between an objective `value` and its lower `bound`."""
        relative_gap = self._numeric_option(_RELATIVE_GAP_NAMES, 0.0)
        absolute_gap = self._numeric_option(_ABSOLUTE_GAP_NAMES, 0.0)
        allowed_gap = max(relative_gap * abs(value), absolute_gap)
        return allowed_gap > 0 and value - bound <= allowed_gap < math.inf

    def scaled(self, factor: float) -> "Backend":
        """Return a copy whose absolute gap suits an objective that has been multiplied by `factor`."""
        scaled_gaps = {
            name: float(value) * factor
            for name, value in self.options.items()
            if str(name).lower() in _ABSOLUTE_GAP_NAMES
        }
        return replace(self, options=self.options | scaled_gaps)

    def with_defaults(self, options: dict[str, Any]) -> "Backend":
        """Return a copy with `options` added. Those that are already set keep their values."""
        return replace(self, options=options | self.options)
