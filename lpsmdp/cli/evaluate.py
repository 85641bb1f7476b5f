"""Give the exact cost of your own policy, and where it loses against the optimum."""

import argparse
from pathlib import Path

from lpsmdp.cli import options
from lpsmdp.io.output import check_targets, csv_text, json_text, write_files


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--policy", type=Path, required=True, metavar="POLICY.csv", help="a file like solve's policy.csv"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write evaluation.json and losses.csv")
    options.add_model_options(parser)
    options.add_limit_options(parser)


def run(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    from lpsmdp.api.evaluate import evaluate
    from lpsmdp.solvers.records import FINISHED

    targets = []
    if args.out:
        targets = [args.out / "evaluation.json", args.out / "losses.csv"]
    check_targets(targets, [args.file, args.policy])
    model = options.load_model(args)
    with options.progress_line() as progress:
        evaluation = evaluate(
            model, args.policy, progress=progress, **options.solve_options(args), **options.file_options(args)
        )
    if args.out:
        contents = (json_text(evaluation.to_dict()), csv_text(evaluation.losses))
        write_files(dict(zip(targets, contents, strict=True)), args.out)
    options.show_result(evaluation, args.json)
    return 0 if evaluation.optimum.status in FINISHED else 4
