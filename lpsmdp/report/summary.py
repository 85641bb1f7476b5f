"""A result as JSON and as files."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from lpsmdp.errors import InfeasibleError, NotCertifiedError
from lpsmdp.io.output import FORMAT, csv_text, finite_only, json_text
from lpsmdp.report.records import View
from lpsmdp.report.rule_words import rule_sentences


def summary(result: View) -> dict[str, Any]:
    found: dict[str, Any] = {
        "format": FORMAT,
        "status": result.status,
        "method": result.method,
        "average_cost": result.average_cost,
        "lower_bound": result.lower_bound,
        "certificate": result.certificate,
        "metrics": dict(result.metrics),
        "limits": [asdict(limit) for limit in result.limits],
        "randomized": result.randomized.to_dict("records"),
    }
    if result.scenario:
        losses = result.threshold_losses
        found |= {
            "best_threshold": asdict(result.best_threshold) if result.best_threshold else None,
            "threshold_optimal": result.threshold_optimal,
            "threshold_gap": result.threshold_gap,
            "threshold_losses": [] if losses is None else losses.head(20).to_dict("records"),
            "cost_parts": dict(result.cost_parts),
            "rules": None if result.rules is None else result.rules.to_dict("records"),
            "monotone": result.monotone,
            "monotone_counter_example": result.monotone_counter_example,
            "abandonment_cost": result.abandonment_cost,
        }
        if result.scenario.treatments:
            found["best_fixed_rule"] = result.best_fixed_rule and asdict(result.best_fixed_rule)
        if result.scenario.spares:
            found |= _supply(result)
    else:
        found["cost_by_start"] = result.cost_by_start
    if result.status == "bounded":
        found |= {
            "standard_error": result.standard_error,
            "standard_errors": result.standard_errors and dict(result.standard_errors),
            "gap": result.average_cost - result.lower_bound,
            "rule": list(rule_sentences(result)),
            "outlook": [] if result.outlook is None else result.outlook.to_dict("records"),
        }
    if result.present_value is not None:
        found["present_value"] = result.present_value
    if result.randomized_cost is not None:
        found["randomized_cost"] = result.randomized_cost
    if result.about.own_objective:
        found |= {"objective": result.objective, "objective_bound": result.objective_bound}
    return finite_only(found | {"notes": list(result.notes)})


def _supply(result: View) -> dict[str, Any]:
    losses = result.stock_rule_losses
    found = {
        "best_stock_rule": result.best_stock_rule and asdict(result.best_stock_rule),
        "stock_rule_gap": result.stock_rule_gap,
        "stock_rule_losses": [] if losses is None else losses.head(20).to_dict("records"),
        "ordering": [] if result.ordering is None else result.ordering.to_dict("records"),
    }
    figures = (
        "ordering_cost",
        "saving_from_one_more_spare",
        "cost_without_spares",
        "cost_if_planned_without_spares",
    )
    return found | {name: getattr(result, name) for name in figures}


def failure_summary(error: InfeasibleError | NotCertifiedError) -> dict[str, Any]:
    found: dict[str, Any] = {
        "format": FORMAT,
        "status": "infeasible",
        "method": error.method,
        "average_cost": None,
    }
    found |= {
        "lower_bound": None,
        "metrics": {},
        "limits": [],
        "best_threshold": None,
        "threshold_optimal": False,
    }
    if isinstance(error, InfeasibleError):
        conflicts = [asdict(conflict) for conflict in error.conflicts]
        found["limits"] = [
            {k: c[k] for k in ("metric", "sense", "bound")} | {"value": None, "shadow_price": None}
            for c in conflicts
        ]
        found["conflicts"] = conflicts
    else:
        found |= {"status": error.status, "lower_bound": error.lower_bound}
    return finite_only(found | {"message": str(error)})


def result_files(result: View, folder: Path) -> dict[Path, str | bytes]:
    files: dict[Path, str | bytes] = {folder / "policy.csv": csv_text(result.policy)}
    if result.thresholds is not None:
        files[folder / "thresholds.csv"] = csv_text(result.thresholds)
    if result.outlook is not None:
        files[folder / "outlook.csv"] = csv_text(result.outlook)
    return files | {folder / "summary.json": json_text(summary(result))}
