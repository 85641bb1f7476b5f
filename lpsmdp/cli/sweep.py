"""Solve over a grid of scenario values, and map where a threshold is optimal."""

import argparse
from pathlib import Path

from lpsmdp.cli import options
from lpsmdp.cli.vary import values_of
from lpsmdp.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=V1,V2",
        help="a list, or a range FROM:TO[:STEP] with both ends; repeat for a grid",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="where sweep.csv and sweep.png go; run again to resume",
    )
    parser.add_argument(
        "--refine",
        action="store_true",
        help="with one key: find by bisection where the best threshold or the verdict on it changes",
    )
    options.add_worker_options(parser)
    options.add_model_options(parser)
    options.add_limit_options(parser)


def run(args: argparse.Namespace) -> int:
    """Run the command, and return its exit status."""
    from lpsmdp.api.sweep import sweep
    from lpsmdp.report.layout import show, text
    from lpsmdp.report.studies.sweep import sweep_parts

    stated = [options.assignment("--vary", item, "units=4,6,8") for item in args.vary]
    vary = {key: values_of(key, values) for key, values in stated}
    if len(vary) < len(stated):
        raise InputError("--vary names a key twice; list all its values once")
    model = options.load_model(args)
    with (
        options.saying_if_terminated("run it again to resume"),
        options.cluster(args.scheduler) as executor,
        options.progress_line(log=True) as progress,
    ):
        table = sweep(
            model,
            vary,
            out=args.out,
            refine=args.refine,
            executor=executor,
            workers=args.workers,
            progress=progress,
            **options.solve_options(args),
        )
    files = "sweep.csv, sweep.png and breakpoints.csv" if args.refine else "sweep.csv and sweep.png"
    show([*sweep_parts(table), text(f"\nWrote {files} in {args.out}.")])
    return 0
