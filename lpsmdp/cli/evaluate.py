"""Give the exact cost of your own policy, and where it loses against the optimum."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..files.output import check_targets, csv_text, json_text, write_files
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy", type=Path, required=True, metavar="POLICY.csv", help="a file like solve's policy.csv"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write evaluation.json and losses.csv")
    options.add_model_options(parser)
    options.add_limit_options(parser)


def run(args: argparse.Namespace) -> int:
    from ..report.terminal import show
    from ..study.evaluate import evaluate

    targets = [args.out / "evaluation.json", args.out / "losses.csv"] if args.out else []
    check_targets(targets, [args.file, args.policy])
    model = options.load_model(args)
    with options.progress_line() as progress:
        found = evaluate(
            model, args.policy, progress=progress, **options.solve_options(args), **options.file_options(args)
        )
    summary = json_text(found.to_dict())
    write_files(dict(zip(targets, (summary, csv_text(found.losses)), strict=False)))
    if args.json:
        print(summary, end="")
    else:
        show(_parts(found))
    return 0 if found.optimum.status in ("optimal", "bounded") else 4


def _parts(found: Any) -> Iterator[Any]:
    from ..report.terminal import loss_lines, table, text
    from ..report.words import cost_unit, number, percent_of, present_value_words
    from ..study.evaluate import is_level
    from ..study.result import view_of

    best, gap, level = view_of(found.optimum), found.gap, is_level(found)
    name = {"optimal": "the optimum", "bounded": "the best rule found"}.get(
        best.status, "the best policy found in time"
    )
    side = "more" if gap > 0 else "less"
    versus = (
        "the same as"
        if level
        else f"{number(abs(gap), 4)}{percent_of(abs(gap), best.average_cost)} {side} than"
    )
    yield text(
        f"This policy costs {number(found.average_cost)} {cost_unit(best)}: {versus} {name}, "
        f"{number(best.average_cost)}.",
        "bold",
    )
    if found.standard_error is not None:
        yield text(f"That is simulated, with a standard error of {number(found.standard_error, 2)}.")
    if found.present_value is not None:
        yield text(present_value_words(best, found.present_value))
    if found.broken_limits:
        yield text(f"It breaks: {', '.join(found.broken_limits)}.")
    yield table(
        ["Metric", "this policy", "best"], ((m, v, best.metrics[m]) for m, v in found.metrics.items())
    )
    if not level and best.status != "bounded":
        yield text(f"\nWhere it loses, {cost_unit(best)}", "bold")
        yield from loss_lines(best, found.losses, gap, 8)
