"""Estimate transition rates from inspection records."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.output import check_targets, json_text, write_files
from ..records.options import CHOICES
from . import options

_COLUMNS = (
    "unit",
    "time",
    "condition",
    "renewed",
    "before",
    "after",
    "interval",
    "event",
    "entry",
    "count",
    "group",
)
_SETTINGS = ("time_unit", "split", "date_order", "missing", "bands", "exact_failures", *CHOICES)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "records",
        type=Path,
        metavar="RECORDS",
        help="CSV, TSV or xlsx, with a row per inspection, unit, pair of inspections or lifetime",
    )
    group = parser.add_argument_group("conditions")
    group.add_argument("--conditions", type=options.names, metavar="A,B,C", help="from best to worst")
    group.add_argument(
        "--bands", type=options.names, metavar="70,60", help="cut a score into conditions, from best to worst"
    )
    group.add_argument(
        "--missing",
        type=options.names,
        action="extend",
        metavar="A,B",
        help="what means 'not inspected', beside an empty cell, NA, n/a and -",
    )
    group.add_argument("--best", choices=CHOICES["best"], help="the best end of a scale of numbers")
    group.add_argument(
        "--transitions", type=options.names, metavar="A:B,B:C", help="allow only these, or 'adjacent'"
    )
    group.add_argument("--split", action="store_true", help="take an unmarked improvement for a renewal")
    group = parser.add_argument_group("times")
    group.add_argument("--time-unit", metavar="UNIT", help="the unit of plain numbers, and of the rates")
    group.add_argument("--exact-failures", action="store_true", help="a failed record is the time of failure")
    group.add_argument("--times", choices=CHOICES["times"], help="what numbers such as 2013 or 41061 are")
    group.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="where 03/04/2025 is ambiguous")
    group = parser.add_argument_group("columns")
    group.add_argument("--layout", choices=CHOICES["layout"], help="by default it is found from the headers")
    for column in _COLUMNS:
        group.add_argument(f"--{column}-column", metavar="HEADER", help=f"the header of the {column} column")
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
    from ..report.terminal import show
    from ..scenario.file import load_unfitted, text_with_rates, with_rates
    from ..scenario.programmes import too_large
    from ..study.fit import fit, rates_for

    if args.out and not args.scenario:
        raise InputError("--out writes a copy of a scenario; name the scenario with --scenario")
    check_targets([args.out] if args.out else [], [args.records, args.scenario])
    scenario = load_unfitted(args.scenario) if args.scenario else None
    fitted = fit(
        args.records,
        args.conditions or None,
        args.transitions,
        columns={c: header for c in _COLUMNS if (header := getattr(args, f"{c}_column"))},
        scenario=scenario,
        **{name: getattr(args, name) for name in _SETTINGS},
        **options.file_options(args),
    )
    ending = fitted.to_toml().rstrip()
    if args.out and scenario:
        rates = rates_for(fitted, scenario)
        with_rates(scenario, rates)  # Rates that make no scenario are refused before anything is written.
        write_files({args.out: text_with_rates(args.scenario, rates)})
        ending = f"Wrote {args.out}. Next: lpsmdp solve {args.out}"
        for problem in too_large(scenario):
            ending = f"Wrote {args.out}. Before it can be solved, change {problem}."
    if args.json:
        print(json_text(fitted.to_dict()), end="")
    else:
        show(_parts(fitted, ending))
    return 0


def _rates(fitted: Any, whose: str, counted: bool) -> Iterator[Any]:
    from ..report.terminal import table, text

    per, units = fitted.time_unit or "unit of the time column", f" of {fitted.units:,} units"
    source = f"{fitted.counts['observed'].sum():,} intervals{units if counted else ''}"
    yield text(f"{whose} per {per}, from {source}", "bold")
    rows = [
        (a, b, "not identified", "", "")
        if math.isnan(rate)
        else (a, b, *(f"{value:.4g}" for value in (rate, *fitted.intervals[a][b])))
        for a, row in fitted.rates.items()
        for b, rate in row.items()
    ]
    yield table(["from", "to", "rate", "95% low", "95% high"], rows, left=2)
    yield text(f"Log-likelihood {fitted.log_likelihood:.3f}")


def _parts(fitted: Any, ending: str) -> Iterator[Any]:
    from ..report.terminal import table, text

    account, counted = str(fitted.reading).splitlines(), fitted.reading.layout != "pairs"
    for name, group in fitted.groups.items():
        yield from _rates(group, f"Group {name}: rates", counted)
        yield from map(text, (*group.notes, ""))
    yield from _rates(fitted, "All groups together: rates" if fitted.groups else "Rates", counted)
    yield from (text(note) for note in fitted.notes if note not in account)
    yield text("\nRecords", "bold")
    yield from map(text, account)
    yield text("\nIntervals, by the condition at each end", "bold")
    counts = [
        (a, b, seen, f"{expected:.1f}")
        for a, b, seen, expected in fitted.counts.itertuples(index=False)
        if seen or expected >= 0.05
    ]
    yield table(list(fitted.counts), counts, left=2)
    yield text(f"\n{ending}")
