"""Solve over a grid of scenario values, and map where a threshold is optimal."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal, DecimalException
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import options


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
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: one per core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    options.add_model_options(parser)
    options.add_limit_options(parser)


def _values(key: str, text: str) -> Iterator[Any]:
    if text[0] in "[{":  # Lists or tables, whose own commas do not separate values.
        parsed = options.typed("", f"[{text}]")
        yield from parsed if isinstance(parsed, list) else [text]
        return
    for item in options.names(text):
        if not re.fullmatch(r"[-+\d.eE ]+(:[-+\d.eE ]+){1,2}", item):
            yield options.typed(key, item)
            continue
        try:
            first, last, step = [*map(Decimal, item.split(":")), Decimal(1)][:3]
            if (last - first) / step < 0:
                raise DecimalException
            count = int((last - first) / step) + 1
        except DecimalException:
            raise InputError(
                f"--vary {key}={item}: the range is empty; write FROM:TO:STEP, such as 100:500:100"
            ) from None
        yield from (options.typed(key, str(first + i * step)) for i in range(count))


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; run pip install ".[dask]" in the checkout') from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: cannot connect ({error}); check the address") from None
    with client:
        yield client.get_executor(pure=False)


def run(args: argparse.Namespace) -> int:
    from ..report.terminal import frame_table, show, text
    from ..study.sweeps import sweep

    stated = [options.assignment("--vary", item, "units=4,6,8") for item in args.vary]
    vary = {key: _values(key, values) for key, values in stated}
    if len(vary) < len(stated):
        raise InputError("--vary names a key twice; list all its values once")
    model = options.load_model(args)
    with _cluster(args.scheduler) as executor, options.progress_line(log=True) as progress:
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
        headline += f" The optimum saves at most {table['relative_gap'].max():.1%} over the best one."
    shown = table[[*vary, "status", "average_cost", "threshold_cost", "gap"]]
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
