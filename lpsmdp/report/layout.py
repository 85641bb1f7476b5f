"""The blocks of which every output is made, lines and tables, and how a terminal shows them.

`page` shows the same blocks as HTML. A user's text is never markup in either.
"""

import io
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal

import pandas as pd
from rich.columns import Columns
from rich.console import Console
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from lpsmdp.io.text import plain
from lpsmdp.report.number_format import number

#: The columns that a table may take.
WIDTH = 80
#: The size of a first screen.
SCREEN_WIDTH = 100
SCREEN_LINES = 24
#: The columns between two tables, or two columns of a table.
_GUTTER = 2

Block = Text | Table


def text(content: object, style: str = "") -> Text:
    """Return a line or a paragraph."""
    return Text(plain(content), style=style)


def heading(title: str) -> Text:
    """Return a bold line, after an empty one."""
    return text(f"\n{title}", "bold")


def table(headers: Sequence[object], rows: Iterable[Sequence[object]], left: int = 1) -> Table:
    """Return a table whose first `left` columns are aligned left, and the others right."""
    sides = "l" * left + "r" * (len(headers) - left)
    return aligned_table(headers, rows, sides)


def aligned_table(headers: Sequence[object], rows: Iterable[Sequence[object]], sides: str) -> Table:
    """Return a table with a letter of `sides`, l or r, for each column. Empty headers are not shown."""
    titles = [text(header) for header in headers]
    cells = [[_cell(value) for value in row] for row in rows]
    has_header = any(title.plain for title in titles)
    grid = Table(box=None, pad_edge=False, padding=(0, 1), header_style="bold", show_header=has_header)

    # Where there is room, a column is no narrower than its longest word, so that only whole words wrap.
    longest_words = [_longest_word(column) for column in zip(titles, *cells, strict=True)]
    has_room = sum(longest_words) + _GUTTER * len(titles) <= WIDTH
    for title, side, longest_word in zip(titles, sides, longest_words, strict=False):
        justify: Literal["left", "right"] = "left" if side == "l" else "right"
        grid.add_column(title, justify=justify, overflow="fold", min_width=longest_word if has_room else None)
    for row in cells:
        grid.add_row(*row)
    return grid


def _cell(value: object) -> Text:
    if isinstance(value, float):
        return text(number(value))
    return text(value)


def _longest_word(cells: Iterable[Text]) -> int:
    return max(len(word) for cell in cells for word in re.split(r"\s", cell.plain))


def frame_table(frame: pd.DataFrame, most: int = 25) -> Iterator[Block]:
    """Yield the first rows of a DataFrame, and how many more it has."""
    shown = frame.head(most).astype(object)
    names = list(map(str, frame.columns))
    space = " " if len("  ".join(names)) <= WIDTH else "\n"
    headers = [name.replace("_", space).replace(".", ".\n") for name in names]
    yield table(headers, shown.where(shown.notna(), "").itertuples(index=False), left=0)
    if len(frame) > most:
        yield text(f"... and {len(frame) - most:,} more rows", "dim")


def side_by_side(tables: Sequence[Table]) -> Iterator[Any]:
    """Yield the tables as many to a row as fit, with an empty line between rows."""
    console = Console(width=WIDTH)
    row: list[Table] = []
    used = 0
    for each in tables:
        width = console.measure(each).maximum
        if row and used + width > WIDTH:
            yield Columns(row, padding=(0, _GUTTER))
            yield text("")
            row = []
            used = 0
        row.append(each)
        used += width + _GUTTER
    yield Columns(row, padding=(0, _GUTTER))


def screen_lines(blocks: Iterable[Block], indent: int = 0) -> list[Text]:
    """Return the lines that blocks take on a first screen, so that they can be counted."""
    width = SCREEN_WIDTH
    if sys.stdout is not None and sys.stdout.isatty():
        width = min(width, Console().width)
    console = Console(file=io.StringIO(), width=width, force_jupyter=False)
    lines = []
    for block in blocks:
        for segments in console.render_lines(Padding(block, (0, 0, 0, indent), expand=False), pad=False):
            line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
            line.rstrip()
            lines.append(line)
    return lines


def show(parts: Iterable[Any]) -> None:
    """Print blocks. Into a file or a pipe, a sentence stays on one line."""
    if sys.stdout.isatty():
        _print(parts, Console(highlight=False), wrap_sentences=True)
    else:
        _print(parts, Console(highlight=False, width=WIDTH), wrap_sentences=False)


def as_text(parts: Iterable[Any]) -> str:
    """Return what `show` prints into a file."""
    buffer = io.StringIO()
    console = Console(file=buffer, width=WIDTH, force_terminal=False, force_jupyter=False)
    _print(parts, console, wrap_sentences=False)
    return buffer.getvalue()


def _print(parts: Iterable[Any], console: Console, wrap_sentences: bool) -> None:
    for part in parts:
        console.print(part, soft_wrap=isinstance(part, Text) and not wrap_sentences)
