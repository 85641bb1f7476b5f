"""What `solve` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..errors import InputError, suggest
from ..files.output import FORMAT, csv_text, finite_only, json_text, write_files
from ..scenario.schema import Scenario
from ..smdp.optimum import Solution
from ..smdp.program import Program
from .problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class LimitResult:
    """A limit at the optimum. `shadow_price` is d(optimal cost) / d(bound).

    At a kink the price is `one_sided`: `shadow_price` then holds for tightening the limit, or for
    relaxing it if it cannot be tightened. A deterministic optimum moves in steps and has no price.
    """

    metric: str
    sense: str
    bound: float
    value: float
    binding: bool
    shadow_price: float | None
    one_sided: bool = False
    price_if_tightened: float | None = None
    price_if_relaxed: float | None = None


@dataclass(frozen=True)
class Threshold:
    """The rule "take `action` when `level` or more units have failed"."""

    action: str
    level: int
    average_cost: float


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """A policy with its exact cost and the proof of how good it is. docs/python.md lists the fields."""

    status: str
    method: str
    average_cost: float
    lower_bound: float
    certificate: str
    metrics: Mapping[str, float]
    limits: tuple[LimitResult, ...]
    shadow_prices: Mapping[str, float]
    policy: pd.DataFrame
    objective: float
    objective_bound: float
    _problem: Problem
    _program: Program
    _solution: Solution
    #: True when the analyst replaced the objective, so that `lower_bound` need not meet the cost.
    _own_objective: bool = False
    randomized_cost: float | None = None
    cost_parts: Mapping[str, float] = field(default_factory=dict)
    cost_by_start: Mapping[str, float] | None = None
    thresholds: pd.DataFrame | None = None
    best_threshold: Threshold | None = None
    threshold_optimal: bool | None = None
    threshold_losses: pd.DataFrame | None = None
    rules: pd.DataFrame | None = None
    monotone_counter_example: tuple[dict[str, int], dict[str, int]] | None = None
    abandonment_cost: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def scenario(self) -> Scenario | None:
        """The fleet that was solved; None for a table."""
        return self._problem.scenario

    @property
    def threshold_gap(self) -> float | None:
        """What the best threshold costs above this policy, per unit time."""
        return self.best_threshold.average_cost - self.average_cost if self.best_threshold else None

    @property
    def monotone(self) -> bool | None:
        """Whether more wear never turns a visit into waiting; None for a table."""
        return self.monotone_counter_example is None if self.scenario else None

    @cached_property
    def randomized(self) -> pd.DataFrame:
        """The rows of `policy` for the states in which it tosses a coin."""
        return self.policy[self.policy.duplicated(list(self._problem.labels.columns), keep=False)]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        summary: dict[str, Any] = {
            "format": FORMAT,
            "status": self.status,
            "method": self.method,
            "average_cost": self.average_cost,
            "lower_bound": self.lower_bound,
            "certificate": self.certificate,
            "metrics": dict(self.metrics),
            "limits": [asdict(limit) for limit in self.limits],
            "randomized": self.randomized.to_dict("records"),
        }
        if self.scenario:
            losses = self.threshold_losses
            summary |= {
                "best_threshold": asdict(self.best_threshold) if self.best_threshold else None,
                "threshold_optimal": self.threshold_optimal,
                "threshold_gap": self.threshold_gap,
                "threshold_losses": [] if losses is None else losses.head(20).to_dict("records"),
                "cost_parts": dict(self.cost_parts),
                "rules": None if self.rules is None else self.rules.to_dict("records"),
                "monotone": self.monotone,
                "monotone_counter_example": self.monotone_counter_example,
                "abandonment_cost": self.abandonment_cost,
            }
        else:
            summary["cost_by_start"] = self.cost_by_start
        if self.randomized_cost is not None:
            summary["randomized_cost"] = self.randomized_cost
        if self._own_objective:
            summary |= {"objective": self.objective, "objective_bound": self.objective_bound}
        return finite_only(summary | {"notes": list(self.notes)})

    def _files(self, folder: Path) -> dict[Path, str | bytes]:
        files: dict[Path, str | bytes] = {folder / "policy.csv": csv_text(self.policy)}
        if self.thresholds is not None:
            files[folder / "thresholds.csv"] = csv_text(self.thresholds)
        return files | {folder / "summary.json": json_text(self.to_dict())}

    def save(self, folder: str | Path) -> None:
        """Write summary.json, policy.csv and, for a fleet, thresholds.csv."""
        write_files(self._files(Path(folder)))

    def plot(self, kind: str | None = None) -> "Figure":
        """A Matplotlib figure: "policy", "time", "thresholds" or "costs". A table has only "time"."""
        from ..report import plots

        kinds = plots.available(self)
        if kind is not None and kind not in kinds:
            raise InputError(f"this result has no figure '{kind}'; {suggest(kind, kinds)}")
        return plots.draw(self, kind or next(iter(kinds)))

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        from ..report.html import page

        write_files({Path(path): page(self)})

    def _repr_html_(self) -> str:
        from ..report.html import fragment

        return fragment(self)

    def __str__(self) -> str:
        from ..report.terminal import result_text

        return result_text(self)

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status!r}, average_cost={self.average_cost:.10g}, "
            f"lower_bound={self.lower_bound:.10g})"
        )
