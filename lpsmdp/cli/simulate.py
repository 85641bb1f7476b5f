"""Simulate individual units under a policy, and show the spread of spend."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..files.output import json_text
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy", type=Path, metavar="POLICY.csv", help="your own policy (default: the optimal one)"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="the same seed gives the same run (default: 0)"
    )
    parser.add_argument(
        "--precision",
        type=float,
        default=0.004,
        help="standard error as a share of the cost (default: 0.004)",
    )
    parser.add_argument(
        "--period",
        type=lambda text: options.typed("", text),
        metavar="TIME",
        help='the budget period, such as "6 months" (default: a year, or 12 inspections)',
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")
    options.add_model_options(parser)
    options.add_limit_options(parser)


def run(args: argparse.Namespace) -> int:
    from ..report.terminal import show
    from ..study.simulate import simulate

    model = options.load_model(args)
    settings = {key: getattr(args, key) for key in ("seed", "precision", "period")}
    with options.progress_line() as progress:
        found = simulate(
            model,
            args.policy,
            progress=progress,
            **settings,
            **options.solve_options(args),
            **options.file_options(args),
        )
    if args.json:
        print(json_text(found.to_dict()), end="")
    else:
        show(_parts(found, model))
    return 0


def _parts(found: Any, scenario: Any) -> Iterator[Any]:
    from ..report.terminal import table, text
    from ..report.words import number, per_time

    unit, exact, spread = (
        per_time(scenario.currency, scenario.time_unit),
        found.exact_metrics,
        found.period_spend,
    )
    errors = {name: number(error, 2) for name, error in found.standard_errors.items()}
    errors |= dict.fromkeys(found.unreliable, "unreliable")
    error = "unreliable" if "cost" in found.unreliable else f"standard error {errors['cost']}"
    known = "" if math.isnan(exact["cost"]) else f"; exact {number(exact['cost'])}"
    yield text(f"Simulated cost {number(found.average_cost)} {unit}, {error}{known}.", "bold")
    if found.present_value is not None:
        yield text(
            f"Present value {number(found.present_value)}; the rates are the level ones of the same value."
        )
    runs = "independent cycles" if found.present_value is None else "histories"
    yield text(f"{found.cycles:,} {runs}, seed {found.seed}", "dim")
    rows = (
        (name, value, errors[name], exact[name] if known else "") for name, value in found.metrics.items()
    )
    yield table(["Metric", "simulated", "standard error", "exact" if known else ""], rows)
    if spread["mean"] is not None:
        length = f"{number(spread['period'])} {scenario.time_unit or 'time unit'}s"
        yield text(f"\nSpend in a budget period of {length}, over {spread['periods']:,} periods", "bold")
        yield table(
            ["mean", "sd", "5%", "median", "95%"],
            [[spread[k] for k in ("mean", "sd", "p05", "p50", "p95")]],
            left=0,
        )
        if spread["share_over_budget"] is not None:
            yield text(
                f"A budget holds only on average: {spread['share_over_budget']:.0%} of periods go over it."
            )
