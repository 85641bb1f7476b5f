"""Give the exact cost of your own policy, and where it loses against the optimum."""

import argparse
from pathlib import Path

from lpsmdp.cli import options
from lpsmdp.io.output import check_targets, csv_text, json_text, write_files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--policy", type=Path, required=True, metavar="POLICY.csv", help="a file like solve's policy.csv"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object instead of text")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write evaluation.json and losses.csv")
    options.add_model_options(parser)
    options.add_limit_options(parser)


def run(args: argparse.Namespace) -> int:
    from lpsmdp.api.evaluate import evaluate

    targets = [args.out / "evaluation.json", args.out / "losses.csv"] if args.out else []
    check_targets(targets, [args.file, args.policy])
    model = options.load_model(args)
    with options.progress_line() as progress:
        found = evaluate(
            model, args.policy, progress=progress, **options.solve_options(args), **options.file_options(args)
        )
    summary = json_text(found.to_dict())
    write_files(dict(zip(targets, (summary, csv_text(found.losses)), strict=False)))
    options.show_result(found, args.json)
    return 0 if found.optimum.status in ("optimal", "bounded") else 4
