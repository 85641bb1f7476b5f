"""The options that say how to read inspection records."""

import argparse
from typing import Any

from lpsmdp.cli import options
from lpsmdp.errors import InputError
from lpsmdp.records.options import CHOICES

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
#: The columns of a log or a sheet of years, which are all that can say how each unit is now.
_OF_UNITS = ("unit", "time", "condition", "renewed", "group")
_SETTINGS = (
    "time_unit",
    "split",
    "date_order",
    "missing",
    "bands",
    "exact_failures",
    "transitions",
    *CHOICES,
)


def add(parser: argparse.ArgumentParser, fitting: bool) -> Any:
    """Returns the group of options on conditions."""
    conditions = parser.add_argument_group("conditions in the records")
    conditions.add_argument(
        "--bands", type=options.names, metavar="70,60", help="cut a score into conditions, from best to worst"
    )
    conditions.add_argument(
        "--missing",
        type=options.names,
        action="extend",
        metavar="A,B",
        help="what means 'not inspected', beside an empty cell, NA, n/a and -",
    )
    conditions.add_argument("--best", choices=CHOICES["best"], help="the best end of a scale of numbers")
    group = parser.add_argument_group("times in the records")
    group.add_argument("--time-unit", metavar="UNIT", help="the unit of plain numbers, and of the rates")
    group.add_argument("--times", choices=CHOICES["times"], help="what numbers such as 2013 or 41061 are")
    group.add_argument("--date-order", choices=("dmy", "mdy", "ymd"), help="where 03/04/2025 is ambiguous")
    if fitting:
        conditions.add_argument(
            "--transitions", type=options.names, metavar="A:B,B:C", help="allow only these, or 'adjacent'"
        )
        conditions.add_argument(
            "--split", action="store_true", help="take an unmarked improvement for a renewal"
        )
        group.add_argument(
            "--exact-failures", action="store_true", help="a failed record is the time of failure"
        )
    group = parser.add_argument_group("columns of the records")
    group.add_argument("--layout", choices=CHOICES["layout"], help="by default it is found from the headers")
    for column in _COLUMNS if fitting else _OF_UNITS:
        group.add_argument(f"--{column}-column", metavar="HEADER", help=f"the header of the {column} column")
    return conditions


def given(args: argparse.Namespace) -> dict[str, Any]:
    """As keywords of `fit`."""
    found = {name: value for name in _SETTINGS if (value := getattr(args, name, None)) not in (None, False)}
    columns = {c: header for c in _COLUMNS if (header := getattr(args, f"{c}_column", None))}
    if args.records is None and (stray := [*found, *(f"{column}_column" for column in columns)]):
        raise InputError(
            f"--{stray[0].replace('_', '-')} says how to read records; give --records, or drop it"
        )
    return found | {"columns": columns} | options.file_options(args)
