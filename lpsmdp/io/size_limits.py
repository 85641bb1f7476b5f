"""Limits on the size of a spreadsheet, so that a huge one is refused before it fills the memory."""

from lpsmdp.errors import InputError

#: The largest file. It also applies to a workbook once unpacked, since a small one can unpack to any size.
MOST_BYTES = 400_000_000
#: The most rows below the header, since all of them are held in memory.
MOST_ROWS = 5_000_000
#: The most cells, counted as rows times the widest row, since short rows are padded to that width.
MOST_CELLS = 100_000_000
#: The header is looked for in this many rows, which leaves room for titles and notes above it.
HEAD_ROWS = 60


def check_size(rows: int, width: int, source: str) -> None:
    """Refuse a table that is over the limits.

    Readers call this as a file streams past, with the number of rows seen below the header and the width of
    the widest.
    """
    if rows > MOST_ROWS:
        raise InputError(f"more than the limit of {MOST_ROWS:,} rows; split or aggregate the data", source)
    if (rows + 1) * width > MOST_CELLS:
        raise InputError(f"more than the limit of {MOST_CELLS:,} cells; delete unused columns", source)
