"""Find the optimal policy, certify it, and compare it with every threshold."""

import argparse
from pathlib import Path

from ..errors import InfeasibleError, InputError, NotCertifiedError
from ..files.output import check_targets, json_text, write_files
from . import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_limit_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object instead of text")
    group.add_argument(
        "--out", type=Path, metavar="DIR", help="write summary.json, policy.csv and thresholds.csv"
    )
    group.add_argument("--report", type=Path, metavar="FILE.html", help="write a self-contained page")
    group.add_argument(
        "--rules", action="store_true", default=None, help="search for simple rules on a large fleet too"
    )


def run(args: argparse.Namespace) -> int:
    from ..report.summary import failure_summary, result_files
    from ..report.terminal import result_parts, show
    from ..study.result import view_of
    from ..study.solve import solve

    targets = (
        [args.out / name for name in ("summary.json", "policy.csv", "thresholds.csv")] if args.out else []
    )
    if args.report and args.report.suffix.lower() not in (".html", ".htm"):
        raise InputError("the report is a web page; end its name with .html", args.report)
    check_targets([*targets, args.report] if args.report else targets, [args.file])
    model = options.load_model(args)
    try:
        with options.progress_line() as progress:
            result = solve(model, progress=progress, rules=args.rules, **options.solve_options(args))
    except (InfeasibleError, NotCertifiedError) as error:
        summary = json_text(failure_summary(error))
        if args.json:
            print(summary, end="")
        # A failed run never replaces results that are already there.
        if args.out and not any(path.exists() for path in targets):
            write_files({args.out / "summary.json": summary})
        raise
    view = view_of(result)
    files = result_files(view, args.out) if args.out else {}
    if args.report:
        from ..report.html import page

        files[args.report] = page(view)
    write_files(files)
    if args.json:
        print(json_text(result.to_dict()), end="")
    else:
        show(result_parts(view))
    return 0 if result.status == "optimal" else 4
