"""Lines and tables, for a terminal of 80 columns or for a page. Users' text is never markup in either."""

import io
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import Any

import pandas as pd
from rich.columns import Columns
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lpsmdp.io.text import plain
from lpsmdp.report.number_format import number

WIDTH, _GUTTER = 80, 2


def text(content: object, style: str = "") -> Text:
    return Text(plain(content), style=style)


def heading(title: str) -> Text:
    return text(f"\n{title}", "bold")


def table(headers: Sequence[object], rows: Iterable[Sequence[object]], left: int = 1) -> Table:
    """A column is no narrower than its longest word where there is room, so that only whole words wrap."""
    grid = Table(box=None, pad_edge=False, padding=(0, 1), header_style="bold")
    cells = [[text(number(cell) if isinstance(cell, float) else cell) for cell in row] for row in rows]
    columns = zip(map(text, headers), *cells, strict=True)
    words = [max(len(word) for cell in column for word in re.split(r"\s", cell.plain)) for column in columns]
    roomy = sum(words) + 2 * len(words) <= WIDTH
    for i, header in enumerate(headers):
        side: Any = "left" if i < left else "right"
        grid.add_column(text(header), justify=side, overflow="fold", min_width=words[i] if roomy else None)
    for row in cells:
        grid.add_row(*row)
    return grid


def side_by_side(tables: Sequence[Table]) -> Iterator[Any]:
    """As many to a row as fit, with an empty line between rows."""
    console, row, used = Console(width=WIDTH), list[Table](), 0
    for each in tables:
        width = console.measure(each).maximum
        if row and used + width > WIDTH:
            yield from (Columns(row, padding=(0, _GUTTER)), text(""))
            row, used = [], 0
        row, used = [*row, each], used + width + _GUTTER
    yield Columns(row, padding=(0, _GUTTER))


def frame_table(frame: pd.DataFrame, most: int = 25) -> Iterator[Any]:
    shown = frame.head(most).astype(object)
    headers = [str(name).replace("_", " ").replace(".", ".\n") for name in frame.columns]
    yield table(headers, shown.where(shown.notna(), "").itertuples(index=False), left=0)
    if len(frame) > most:
        yield text(f"... and {len(frame) - most:,} more rows", "dim")


def show(parts: Iterable[Any], console: Console | None = None) -> None:
    """Into a file or a pipe, a sentence stays on one line."""
    sized = console is None and sys.stdout.isatty()
    console = console or Console(highlight=False, width=None if sized else WIDTH)
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, Text) and not sized)


def as_text(parts: Iterable[Any]) -> str:
    buffer = io.StringIO()
    show(parts, Console(file=buffer, width=WIDTH, force_terminal=False, force_jupyter=False))
    return buffer.getvalue()


def _html(part: Table | Text) -> str:
    if isinstance(part, Text):
        line = escape(part.plain.strip())
        return line and (f"<p><b>{line}</b></p>" if part.style == "bold" else f"<p>{line}</p>")
    sides = [f' style="text-align:{column.justify}"' for column in part.columns]

    def row(tag: str, cells: Iterable[Any]) -> str:
        return "".join(
            f"<{tag}{side}>{escape(str(cell))}</{tag}>" for side, cell in zip(sides, cells, strict=True)
        )

    body = "".join(
        f"<tr>{row('td', cells)}</tr>" for cells in zip(*(c.cells for c in part.columns), strict=True)
    )
    head = row("th", (column.header for column in part.columns))
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def as_html(parts: Iterable[Table | Text]) -> str:
    return "".join(map(_html, parts))
