"""Estimate transition rates from inspection records."""

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.output import check_targets, json_text, write_files
from . import options

_COLUMNS = ("unit", "time", "condition", "renewed")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "records", type=Path, metavar="RECORDS", help="a CSV, TSV or xlsx file: unit, time, condition"
    )
    parser.add_argument("--conditions", type=options.names, metavar="A,B,C", help="from best to worst")
    parser.add_argument("--transitions", type=options.names, metavar="A:B,B:C", help="allow only these")
    parser.add_argument(
        "--time-unit", metavar="UNIT", help="the unit of numeric times, or of the rates for dates"
    )
    parser.add_argument("--split", action="store_true", help="take an unmarked improvement for a renewal")
    parser.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="where 03/04/2025 is ambiguous")
    for column in _COLUMNS:
        parser.add_argument(f"--{column}-column", metavar="HEADER", help=f"the header of the {column} column")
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
    import tomlkit

    from ..files.text import decode
    from ..fleet.scenario import load_scenario
    from ..report.terminal import show
    from ..study.fitting import fit, rates_table

    if args.out and not args.scenario:
        raise InputError("--out writes a copy of a scenario; name the scenario with --scenario")
    check_targets([args.out] if args.out else [], [args.records, args.scenario])
    scenario = load_scenario(args.scenario) if args.scenario else None
    fitted = fit(
        args.records,
        args.conditions or (scenario.conditions if scenario else None),
        args.transitions,
        time_unit=args.time_unit or (scenario.time_unit if scenario else None),
        columns={c: header for c in _COLUMNS if (header := getattr(args, f"{c}_column"))},
        split=args.split,
        date_order=args.date_order,
        **options.file_options(args),
    )
    if args.out and scenario:
        document = tomlkit.parse(decode(args.scenario.read_bytes(), args.scenario))
        document["rates"] = rates_table(fitted.apply_to(scenario).rates).add(tomlkit.nl())
        write_files({args.out: tomlkit.dumps(document)})
    if args.json:
        print(json_text(fitted.to_dict()), end="")
    else:
        show(_parts(fitted, args.out))
    return 0


def _parts(fitted: Any, written: Path | None) -> Iterator[Any]:
    from ..report.terminal import table, text

    per = fitted.time_unit or "unit of the time column"
    yield text(
        f"Rates per {per}, from {fitted.counts['observed'].sum():,} intervals of {fitted.units:,} units",
        "bold",
    )
    rows = [
        (
            a,
            b,
            *(
                ("not identified", "", "")
                if math.isnan(rate)
                else (f"{v:.4g}" for v in (rate, *fitted.intervals[a][b]))
            ),
        )
        for a, row in fitted.rates.items()
        for b, rate in row.items()
    ]
    yield table(["from", "to", "rate", "95% low", "95% high"], rows, left=2)
    yield text(f"Log-likelihood {fitted.log_likelihood:.3f}")
    yield from map(text, fitted.notes)
    yield text("\nIntervals, by the condition at each end", "bold")
    counts = [
        (a, b, seen, f"{expected:.1f}") for a, b, seen, expected in fitted.counts.itertuples(index=False)
    ]
    yield table(list(fitted.counts), counts, left=2)
    yield text(
        f"\nWrote {written}. Next: lpsmdp solve {written}" if written else "\n" + fitted.to_toml().rstrip()
    )
