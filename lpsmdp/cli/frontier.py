"""Trace the exact curve of least cost against a metric."""

import argparse
from pathlib import Path

from lpsmdp.cli import options
from lpsmdp.io.output import check_targets


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("--metric", required=True, help="such as availability or spend")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="where the curve and its policies go"
    )
    parser.add_argument("--sense", choices=("min", "max", "both"), help="trace a floor, a ceiling, or both")
    parser.add_argument(
        "--tolerance",
        type=float,
        default=1e-9,
        help="leave out vertices that matter less than this share of the cost (default: 1e-9)",
    )
    options.add_model_options(parser)
    options.add_limit_options(parser)


def run(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    from lpsmdp.api.frontier import frontier

    check_targets(
        [args.out / name for name in ("frontier.csv", "frontier.png", "thresholds.csv")], [args.file]
    )
    model = options.load_model(args)
    with options.progress_line() as progress:
        curve = frontier(
            model,
            args.metric,
            sense=args.sense,
            tolerance=args.tolerance,
            progress=progress,
            **options.solve_options(args),
        )
        curve.save(args.out)
    options.show_result(curve, False, f"Wrote frontier.csv, frontier.png and policies/ in {args.out}.")
    return 0 if curve.complete else 4
