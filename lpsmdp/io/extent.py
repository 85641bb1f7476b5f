"""How large a spreadsheet may be."""

from lpsmdp.errors import InputError

MOST_BYTES = 400_000_000
MOST_ROWS = 5_000_000
MOST_CELLS = 100_000_000
#: The header is looked for in this many rows.
HEAD_ROWS = 60


def check_extent(rows: int, width: int, source: str) -> None:
    """Called as a file streams past, with the rows seen below the header and the widest of them."""
    if rows > MOST_ROWS:
        raise InputError(f"more than the limit of {MOST_ROWS:,} rows; split or aggregate the data", source)
    if (rows + 1) * width > MOST_CELLS:
        raise InputError(f"more than the limit of {MOST_CELLS:,} cells; delete unused columns", source)
