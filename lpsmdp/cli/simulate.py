"""Simulate individual units under a policy, and show the spread of spend."""

import argparse
from pathlib import Path

from lpsmdp.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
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
    """Run the command, and return its exit status."""
    from lpsmdp.api.simulate import simulate

    model = options.load_model(args)
    with options.progress_line() as progress:
        simulation = simulate(
            model,
            args.policy,
            progress=progress,
            seed=args.seed,
            precision=args.precision,
            period=args.period,
            **options.solve_options(args),
            **options.file_options(args),
        )
    options.show_result(simulation, args.json)
    return 0
