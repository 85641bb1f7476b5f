"""Solve over a grid of scenario values, and map where a threshold is optimal."""

import argparse
import re
from collections.abc import Iterator
from decimal import Decimal, DecimalException
from pathlib import Path
from typing import Any

from lpsmdp.cli import options
from lpsmdp.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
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
    options.add_worker_options(parser)
    options.add_model_options(parser)
    options.add_limit_options(parser)


def _is_numbers(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, int | float) for item in value)


def _commas_inside_numbers(text: str) -> bool:
    """Whether a list such as 4,000,8,000 or 0,1,0,2 may have been meant as fewer numbers."""
    if re.search(r"\d,0\d", text) or re.search(
        r"[€$£¥]\d{1,3},\d{3}\b|(^|,)\d{1,3},\d{3} ?[^\d,.:eE ]", text
    ):
        return True
    items = options.names(text)
    if len(items) < 4 or not all(item.isdecimal() for item in items):
        return False
    values = list(map(int, items))
    ordered = len(set(values)) == len(values) and sorted(values) in (values, values[::-1])
    grouped = re.fullmatch(r"(\d\d?(,\d{3})+(, ?|$)){2,}", text)
    return not ordered and bool(grouped or (len(values) % 2 == 0 and len(set(values)) < len(values)))


def _values(key: str, text: str) -> Iterator[Any]:
    if text[0] in "[{":  # Lists or tables, whose own commas do not separate values.
        parsed = options.typed("", f"[{text}]")
        if isinstance(parsed, list) and len(parsed) == 1 and _is_numbers(parsed[0]):
            parsed = parsed[0]  # No key takes a list of numbers, so these are the values themselves.
        yield from parsed if isinstance(parsed, list) else [text]
        return
    if key not in ("name", "time_unit", "currency") and _commas_inside_numbers(text):
        raise InputError(
            f"--vary {key}={text}: it is not clear which commas separate values; write numbers without "
            f'commas, such as 4000,8000 or 0.1,0.2. If all of them do, write "{key}=[{text}]"'
        )
    for item in options.names(text):
        if not (found := re.fullmatch(r"([-+\d.eE ]+(?::[-+\d.eE ]+){1,2})(?<=[\d. ])([^\d:]*)", item)):
            yield options.typed(key, item)
            continue
        try:
            first, last, step = [*map(Decimal, found[1].split(":")), Decimal(1)][:3]
            if (last - first) / step < 0:
                raise DecimalException
            count = int((last - first) / step) + 1
        except DecimalException:
            raise InputError(
                f"--vary {key}={item}: the range is empty; write FROM:TO:STEP, such as 100:500:100"
            ) from None
        yield from (options.typed(key, f"{first + i * step} {found[2]}".strip()) for i in range(count))


def run(args: argparse.Namespace) -> int:
    from lpsmdp.api.sweep import sweep
    from lpsmdp.report.layout import frame_table, show, text
    from lpsmdp.report.number_format import NumberFormat

    stated = [options.assignment("--vary", item, "units=4,6,8") for item in args.vary]
    vary = {key: _values(key, values) for key, values in stated}
    if len(vary) < len(stated):
        raise InputError("--vary names a key twice; list all its values once")
    model = options.load_model(args)
    with options.cluster(args.scheduler) as executor, options.progress_line(log=True) as progress:
        table = sweep(
            model,
            vary,
            out=args.out,
            executor=executor,
            workers=args.workers,
            progress=progress,
            **options.solve_options(args),
        )
    failed = table[table["message"].notna()]
    headline = f"A threshold is optimal at {table['threshold_optimal'].sum()} of {len(table)} points."
    if table["relative_gap"].notna().any():
        who = "The best rule found" if (table["status"] == "bounded").any() else "The optimum"
        headline += f" {who} saves at most {table['relative_gap'].max():.1%} over the best one."
    numbers = NumberFormat(table.attrs["time_unit"], table.attrs["currency"])
    costs = {"average_cost": "cost", "threshold_cost": "best threshold", "gap": "saving"}
    shown = table[[*vary, "status"]].assign(
        **{name: table[key].map(numbers.rate, na_action="ignore") for key, name in costs.items()}
    )
    headline += f" Costs: {numbers.unit}."
    reasons = (
        [text(f"{len(failed)} points have no answer. The first: {failed['message'].iloc[0]}")]
        if len(failed)
        else []
    )
    show(
        [
            text(headline, "bold"),
            *frame_table(shown),
            *reasons,
            text(f"Wrote sweep.csv and sweep.png in {args.out}."),
        ]
    )
    return 0
