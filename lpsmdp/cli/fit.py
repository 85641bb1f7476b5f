"""Estimate transition rates from records of inspections or of failures."""

import argparse
from pathlib import Path

from lpsmdp.cli import options, record_options
from lpsmdp.errors import InputError
from lpsmdp.io.output import check_targets, write_files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "records",
        type=Path,
        metavar="RECORDS",
        help="CSV, TSV or xlsx, with a row per inspection, unit, pair of inspections, life or failure",
    )
    group = record_options.add(parser, fitting=True)
    group.add_argument("--conditions", type=options.names, metavar="A,B,C", help="from best to worst")
    options.add_file_options(parser)
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object instead of text")
    group.add_argument(
        "--scenario", type=Path, metavar="FILE", help="take conditions and time unit from this scenario"
    )
    group.add_argument(
        "--out", type=Path, metavar="FILE", help="write a copy of the scenario with the fitted rates"
    )


def run(args: argparse.Namespace) -> int:
    from lpsmdp.analysis.fit import rates_for
    from lpsmdp.api.fit import fit, rates_of
    from lpsmdp.scenario.file import load_unfitted, text_with_rates, with_rates
    from lpsmdp.scenario.programmes import too_large

    if args.out and not args.scenario:
        raise InputError("--out writes a copy of a scenario; name the scenario with --scenario")
    check_targets([args.out] if args.out else [], [args.records, args.scenario])
    scenario = load_unfitted(args.scenario) if args.scenario else None
    fitted = fit(args.records, args.conditions or None, scenario=scenario, **record_options.given(args))
    ending = fitted.to_toml().rstrip()
    if args.out and scenario:
        rates = rates_for(rates_of(fitted), scenario)
        with_rates(scenario, rates)  # Rates that make no scenario are refused before anything is written.
        write_files({args.out: text_with_rates(args.scenario, rates)})
        ending = f"Wrote {args.out}. Next: lpsmdp solve {args.out}"
        for problem in too_large(scenario) if scenario.spares or not scenario.treatments else ():
            ending = f"Wrote {args.out}. Before it can be solved, change {problem}."
    options.show_result(fitted, args.json, f"\n{ending}")
    return 0
