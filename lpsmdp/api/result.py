"""What `solve` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from lpsmdp.analysis.findings import Findings, analyse
from lpsmdp.errors import InputError, suggest, warn
from lpsmdp.io.output import write_files
from lpsmdp.io.runs import public_call
from lpsmdp.policy.base import Policy
from lpsmdp.report import summary
from lpsmdp.report.notebook import Shown
from lpsmdp.report.notes import certificate_sentence, note_sentences
from lpsmdp.scenario.schema import Scenario
from lpsmdp.solvers.base import Solution, Solver
from lpsmdp.solvers.records import LimitResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Result(Shown):
    """A policy with its cost, and the proof of how good it is.

    Rates are per unit of the model's time. An attribute that does not apply to the model is None.
    """

    _findings: Findings

    # ------------------------------------------------------------------ the optimum

    @property
    def status(self) -> str:
        """Either "optimal" or "bounded", or what stopped the search: "time_limit" or "gap_limit"."""
        return self._findings.optimum.status

    @property
    def method(self) -> str:
        """The route taken: "full", "decomposition" or "bounded"."""
        return self._findings.optimum.method

    @property
    def average_cost(self) -> float:
        """The long-run cost rate of the policy."""
        return self._findings.optimum.cost

    @property
    def lower_bound(self) -> float:
        """No policy within the limits costs less."""
        return self._findings.optimum.lower_bound

    @property
    def certificate(self) -> str:
        """What is proved, as a sentence."""
        return certificate_sentence(self._findings.optimum.certificate)

    @property
    def policy(self) -> pd.DataFrame:
        """The table behind policy.csv."""
        return self._findings.policy_frame

    @property
    def policies(self) -> Mapping[str, Policy]:
        """The best policy, and each that an output words, by kind. `evaluate` and `simulate` take them."""
        policies = {"best": self._findings.optimum.value.policy}
        return policies | {each.kind: each.policy for each in self._findings.advice.instructions}

    @property
    def randomized(self) -> pd.DataFrame:
        """The rows of `policy` for the states in which it tosses a coin."""
        return self._findings.randomized_rows

    @property
    def metrics(self) -> Mapping[str, float]:
        """The long-run rate of every metric."""
        return self._findings.optimum.value.metrics

    @property
    def cost_parts(self) -> Mapping[str, float]:
        """A fleet's cost rate by kind of charge."""
        return self._findings.optimum.value.cost_parts

    @property
    def present_value(self) -> float | None:
        """With a discount: the cost from the start state. All rates are then the level ones of that value."""
        return self._findings.optimum.value.present_value

    @property
    def standard_error(self) -> float | None:
        """Of `average_cost`; None where that is exact."""
        return self._findings.optimum.value.standard_error

    @property
    def standard_errors(self) -> Mapping[str, float] | None:
        """Of each metric, where they are simulated."""
        return self._findings.optimum.value.standard_errors

    @property
    def limits(self) -> tuple[LimitResult, ...]:
        """Each limit, with its value and its shadow price."""
        return self._findings.optimum.limits

    @property
    def shadow_prices(self) -> Mapping[str, float]:
        """d(objective) / d(bound), by a limit's metric or a constraint's Pyomo name."""
        return self._findings.optimum.shadow_prices

    @property
    def objective(self) -> float:
        """The objective's value: the cost, unless you replaced it."""
        return self._findings.optimum.objective

    @property
    def objective_bound(self) -> float:
        """No policy within the constraints has a better objective."""
        return self._findings.optimum.certificate.bound

    @property
    def randomized_cost(self) -> float | None:
        """Beside a deterministic optimum: the cost if randomizing were allowed."""
        return self._findings.optimum.randomized_cost

    @property
    def scenario(self) -> Scenario | None:
        """The fleet that was solved; None for a table."""
        return self._findings.scenario

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Anything else that you should know, as sentences."""
        return note_sentences(self._findings.notes)

    @property
    def cost_by_start(self) -> Mapping[str, float] | None:
        """For a table: the policy's cost rate from each state."""
        return self._findings.cost_by_start

    @property
    def outlook(self) -> pd.DataFrame | None:
        """For a large fleet: from the start, the mix of conditions and the spend in each year."""
        return self._findings.outlook

    # ------------------------------------------------------------------ simpler policies

    @property
    def thresholds(self) -> pd.DataFrame | None:
        """The table behind thresholds.csv. On a large fleet most of it is worked out only now."""
        check = self._findings.thresholds
        return check.table.get() if check else None

    @property
    def best_threshold(self) -> summary.Threshold | None:
        """The cheapest threshold that meets the limits: its `action`, `level` and `average_cost`."""
        return summary.best_threshold(self._findings)

    @property
    def threshold_optimal(self) -> bool | None:
        """Whether that threshold is optimal; None if that is not known."""
        return self._findings.threshold_optimal

    @property
    def threshold_gap(self) -> float | None:
        """What it costs above this policy."""
        return self._findings.threshold_gap

    @property
    def threshold_losses(self) -> pd.DataFrame | None:
        """The states in which it loses, largest loss first."""
        best = self._findings.best_threshold
        return best.losses if best else None

    @cached_property
    def rules(self) -> pd.DataFrame | None:
        """The best simple rule found of each family. Past 100 states the search is made only now."""
        return summary.rule_frame(self._findings)

    @property
    def best_fixed_rule(self) -> summary.FixedRule | None:
        """For periodic work: the best fixed treatment per condition."""
        return summary.best_fixed_rule(self._findings)

    @property
    def monotone(self) -> bool | None:
        """Whether more wear never turns a visit into waiting."""
        found = self._findings.monotonicity
        return found.counter_example is None if found else None

    @property
    def monotone_counter_example(self) -> tuple[dict[str, int], dict[str, int]] | None:
        """Two states one step of wear apart, where the policy is readier to go in the better one."""
        found = self._findings.monotonicity
        return found.counter_example if found else None

    @property
    def abandonment_cost(self) -> float | None:
        """The cost of letting the fleet stand, if that is lower and meets the limits."""
        return self._findings.abandonment_cost

    # ------------------------------------------------------------------ spares

    @property
    def best_stock_rule(self) -> summary.StockRule | None:
        """The best (s, S) rule, with the best maintenance for it."""
        return summary.spares_figures(self._findings).best_stock_rule

    @property
    def stock_rule_gap(self) -> float | None:
        """What it costs above this policy."""
        return summary.spares_figures(self._findings).stock_rule_gap

    @property
    def stock_rule_losses(self) -> pd.DataFrame | None:
        """The states in which it loses, largest loss first."""
        return summary.spares_figures(self._findings).stock_rule_losses

    @property
    def ordering(self) -> pd.DataFrame | None:
        """The table of orders, a row per cell."""
        return summary.spares_figures(self._findings).ordering

    @property
    def ordering_cost(self) -> float | None:
        """The cost of always ordering by that table, with the best maintenance for it."""
        return summary.spares_figures(self._findings).ordering_cost

    @property
    def saving_from_one_more_spare(self) -> float | None:
        """What a `max_stock` that is larger by one would save."""
        return summary.spares_figures(self._findings).saving_from_one_more_spare

    @property
    def cost_without_spares(self) -> float | None:
        """The optimum if parts were always there."""
        return summary.spares_figures(self._findings).cost_without_spares

    @property
    def cost_if_planned_without_spares(self) -> float | None:
        """What the work of that optimum truly costs, with the best orders for it."""
        return summary.spares_figures(self._findings).cost_if_planned_without_spares

    # ------------------------------------------------------------------ output

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `solve --json` prints."""
        return summary.summary(self._findings)

    def details(self) -> str:
        """Return the text that `solve --details` prints."""
        from lpsmdp.report.layout import as_text
        from lpsmdp.report.terminal import details

        return as_text(details(self._findings))

    @public_call
    def save(self, folder: str | Path) -> None:
        """Write summary.json, policy.csv and, for a fleet, thresholds.csv and the folder `policies`.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. The files are written whole or not at all.
        """
        write_files(summary.result_files(self._findings, Path(folder)), Path(folder))

    def plot(self, kind: str | None = None) -> "Figure":
        """Draw the result.

        Parameters
        ----------
        kind : {"policy", "time", "thresholds", "costs", "outlook"}, optional
            By default, the first of these that the result has.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from lpsmdp.report import plots

        kinds = plots.available(self._findings)
        if kind is not None and kind not in kinds:
            raise InputError(f"this result has no figure '{kind}'; {suggest(kind, kinds)}")
        return plots.draw(self._findings, kind or next(iter(kinds)))

    @public_call
    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or Path
            The file to write.
        """
        from lpsmdp.report.html import page

        write_files({Path(path): page(self._findings)})

    def _repr_html_(self) -> str:
        from lpsmdp.report.html import fragment

        return fragment(self._findings)

    def _parts(self) -> Iterator[Any]:
        from lpsmdp.report.first_screen import first_screen

        return iter(first_screen(self._findings))

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status!r}, average_cost={self.average_cost:.10g}, "
            f"lower_bound={self.lower_bound:.10g})"
        )


def findings_of(result: Result) -> Findings:
    """Return the records that a result's reports are made from."""
    return result._findings  # noqa: SLF001


def solve_for_study(solver: Solver) -> Solution:
    """Return the solution for a study. It shows no result's notes, so cautions on limits are warnings."""
    with solver.running():
        solution = solver.solve()
    for hint in solution.hints:
        warn(hint)
    return solution


def result_of(solution: Solution) -> Result:
    """Return a solution with all its findings, in what is left of its solver's time."""
    with solution.solver.running():
        return Result(analyse(solution))
