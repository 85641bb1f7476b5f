"""The solver that the analyst names, and what its options mean for the search as a whole."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from lpsmdp.errors import InputError

#: What solvers call their limit on time, and their relative and absolute gaps, in lower case.
_TIME = ("time_limit", "timelimit", "tmlim", "sec", "seconds", "limits/time", "maxtime")
_RELATIVE = (
    "mip_rel_gap",
    "mipgap",
    "ratio",
    "ratiogap",
    "limits/gap",
    "miprelstop",
    "mip_tolerances_mipgap",
)
_ABSOLUTE = ("mip_abs_gap", "mipgapabs", "allowablegap", "limits/absgap", "mipabsstop")


@dataclass(frozen=True)
class Backend:
    """The Pyomo solver to use, its options, and whether the policy must never randomize."""

    name: str = "highs"
    options: dict[str, Any] = field(default_factory=dict)
    deterministic: bool = False

    def _number(self, names: tuple[str, ...], default: float) -> float:
        for name, value in self.options.items():
            if str(name).lower() in names:
                try:
                    return float(value)
                except (TypeError, ValueError):
                    raise InputError(
                        f"solver_options: {name} = {value!r} is not a number; give one"
                    ) from None
        return default

    @property
    def seconds(self) -> float:
        """A limit on time among the options. It goes for the whole solve, which may call the solver often."""
        return self._number(_TIME, math.inf)

    def untimed(self) -> "Backend":
        return replace(self, options={k: v for k, v in self.options.items() if str(k).lower() not in _TIME})

    def stops_at(self, value: float, bound: float) -> bool:
        """Whether the options allow this gap."""
        allowed = max(self._number(_RELATIVE, 0.0) * abs(value), self._number(_ABSOLUTE, 0.0))
        return allowed > 0 and value - bound <= allowed < math.inf

    def scaled(self, factor: float) -> "Backend":
        """For an objective that has been multiplied by `factor`."""
        gaps = {k: float(v) * factor for k, v in self.options.items() if str(k).lower() in _ABSOLUTE}
        return replace(self, options=self.options | gaps)

    def with_defaults(self, options: dict[str, Any]) -> "Backend":
        return replace(self, options=options | self.options)
