"""Write a fleet's coefficients as a transition table."""

import argparse
from pathlib import Path

from lpsmdp.cli import options
from lpsmdp.errors import InputError, warn
from lpsmdp.io.output import check_targets, csv_text, print_utf8, write_files


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model_options(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE.csv", help="where to write it (default: standard output)"
    )


def run(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    from lpsmdp.api.export import export

    if args.out and args.out.suffix.lower() != ".csv":
        raise InputError("the table is written as CSV; end the name with .csv", args.out)
    if args.out:
        check_targets([args.out], [args.file])
    model = options.load_model(args)
    if getattr(model, "limits", None):
        warn("a table has no place for the scenario's [limits]; give them again with --min and --max")
    text = csv_text(export(model, actions=args.actions, start=args.start, discount=args.discount))
    if args.out:
        write_files({args.out: text})
    else:
        print_utf8(text)
    return 0
