"""Reads the rows of an .xlsx workbook, from a visible sheet unless another is named.

Formulas are never evaluated. A formula counts as the result that was saved with it, and becomes an
`Uncalculated` cell if there is none.
"""

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io import size_limits
from lpsmdp.io.cells import RECALCULATE, Uncalculated
from lpsmdp.io.headers import HeaderLocation, Shape, find_header, has_header
from lpsmdp.isolation import warnings_ignored

#: A sheet's XML is scanned this many bytes at a time, so that it is never in memory whole.
_CHUNK_BYTES = 1 << 22
#: Chunks overlap by this many bytes, so that no tag is missed by being cut in two.
_OVERLAP_BYTES = 200
#: The tag of a formula, with or without a namespace.
_FORMULA_TAG = re.compile(rb"[<:]f[ >/]")
#: The tag of a cell with content beyond column Z. Nearer cells cannot make a sheet too wide.
_FAR_CELL_TAG = re.compile(rb'<c r="(?P<column>[A-Z]{2,3})\d+"[^>/]*>')
#: The tag that opens a row.
_ROW_TAG = re.compile(rb'<row r="(?P<number>\d+)"')
#: The settings by which the program that saved a workbook says that it did not calculate the formulas.
_RECALCULATION_FLAG = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")


class _Workbook:
    """An open workbook that streams rows, and counts the formula results in them. `stack` closes it."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path = path
        self._stack = stack
        with zipfile.ZipFile(path) as archive:
            _check_unpacked_size(archive, path)
            #: Whether the program that saved it says that it did not calculate the formulas.
            self.needs_recalculation = _has_recalculation_flag(archive)
        #: The openpyxl workbook in which a formula's cell holds its saved result.
        self.values = self._open(data_only=True)
        #: How many formulas have been read as their saved result.
        self.result_count = 0
        #: How many of those results were zero.
        self.zero_result_count = 0

    def _open(self, data_only: bool) -> Any:
        import openpyxl

        file = self._stack.enter_context(self._path.open("rb"))
        book = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
        for worksheet in book.worksheets:
            worksheet.reset_dimensions()  # Some programs record a wrong size, which would drop rows.
        return self._stack.enter_context(closing(book))

    @cached_property
    def _formulas(self) -> Any:
        """The openpyxl workbook in which a formula's cell holds the formula. No one workbook gives both."""
        return self._open(data_only=False)

    def reset_counts(self) -> None:
        """Forget the formula results that have been read so far."""
        self.result_count = 0
        self.zero_result_count = 0

    def scan(self, title: str, header_row: int) -> bool:
        """Return whether a sheet has formulas, from a quick look at its XML. Refuse one plainly too large."""
        from openpyxl.utils import column_index_from_string

        has_formulas = False
        width = 1
        overlap = b""
        with self.values[title]._get_source() as xml:  # noqa: SLF001
            while chunk := xml.read(_CHUNK_BYTES):
                next_overlap = chunk[-_OVERLAP_BYTES:]
                chunk = overlap + chunk
                overlap = next_overlap
                if not has_formulas:
                    has_formulas = bool(_FORMULA_TAG.search(chunk))
                for column in set(_FAR_CELL_TAG.findall(chunk)):
                    width = max(width, column_index_from_string(column.decode()))
                last_row_number = _last_filled_row_number(chunk)
                if last_row_number is not None:
                    size_limits.check_size(last_row_number - header_row - 1, width, str(self._path))
        return has_formulas

    def rows(self, title: str, check_formulas: bool = True) -> Iterator[tuple]:
        """Return an iterator over a sheet's rows. Checking formulas means parsing the sheet twice."""
        if not check_formulas:
            return map(tuple, self.values[title].values)
        row_pairs = zip(self.values[title].iter_rows(), self._formulas[title].iter_rows(), strict=True)
        return (tuple(map(self._read_cell, value_row, formula_row)) for value_row, formula_row in row_pairs)

    def _read_cell(self, value_cell: Any, formula_cell: Any) -> Any:
        """Return a cell's saved value, or `Uncalculated` for a formula that has no real result."""
        value = value_cell.value
        if formula_cell.data_type != "f":
            return value
        if self.needs_recalculation:
            is_uncalculated = value is None or _is_zero(value)
        else:
            # A formula that gave empty text is saved with no value too, but with the type of text.
            is_uncalculated = value is None and value_cell.data_type not in ("str", "s")
        if is_uncalculated:
            formula = getattr(
                formula_cell.value, "text", formula_cell.value
            )  # An array formula is an object.
            return Uncalculated(str(formula))
        self.result_count += 1
        if _is_zero(value):
            self.zero_result_count += 1
        return value


@dataclass(frozen=True)
class _ChosenSheet:
    """The sheet of a workbook that is to be read."""

    title: str
    header: HeaderLocation
    #: The other sheets that have one of the shapes, such as hidden ones with the same columns.
    alternatives: list[str]


def read_workbook(
    path: Path, shapes: Sequence[Shape], sheet: str | None, advice: str
) -> tuple[HeaderLocation, list]:
    """Return the header's location, and the rows from the header on."""
    source = str(path)
    try:
        # openpyxl warns about styles and extensions, which are not read.
        with ExitStack() as stack, warnings_ignored():
            book = _Workbook(path, stack)
            chosen = _choose_sheet(book, shapes, sheet, source, advice)
            book.reset_counts()  # Choosing has read the first rows of every sheet.
            has_formulas = book.scan(chosen.title, chosen.header.row)
            all_rows = book.rows(chosen.title, check_formulas=has_formulas)
            rows = _trimmed_rows(islice(all_rows, chosen.header.row, None), source)
    except (InputError, MemoryError):
        raise
    except Exception:  # A damaged workbook fails in whichever of several parsers meets the damage.
        raise InputError(
            "cannot be read as an .xlsx workbook; save it again as .xlsx or CSV", source
        ) from None

    if chosen.alternatives:
        alternatives = listing(map(repr, chosen.alternatives))
        warn(f"{source}: read the sheet '{chosen.title}' and not {alternatives}; --sheet chooses another")
    # LibreOffice saves uncalculated formulas with their zeros, and drops the request to recalculate.
    if book.result_count > 1 and book.zero_result_count == book.result_count:
        warn(f"{source}: every formula is saved as 0; if that is wrong, {RECALCULATE}")
    if book.needs_recalculation and book.result_count > 0:
        warn(
            f"{source}: the workbook asks to be recalculated, and {book.result_count:,} formulas count as "
            f"their saved values; if in doubt, {RECALCULATE}"
        )
    return chosen.header, rows


def _choose_sheet(
    book: _Workbook, shapes: Sequence[Shape], sheet: str | None, source: str, advice: str
) -> _ChosenSheet:
    """Return the sheet called `sheet`, or else the one visible sheet that has the header."""
    worksheets = book.values.worksheets
    titles = [worksheet.title for worksheet in worksheets]
    if sheet is None:
        eligible_titles = [worksheet.title for worksheet in worksheets if worksheet.sheet_state == "visible"]
    elif sheet in titles:
        titles = [title for title in titles if title == sheet]
        eligible_titles = titles
    else:
        raise InputError(f"no sheet is called '{sheet}'; choose from {listing(titles)}", source)

    heads = {title: list(islice(book.rows(title), size_limits.HEAD_ROWS)) for title in titles}
    matching_titles = [
        title for title, head in heads.items() if any(has_header(head, shape) for shape in shapes)
    ]
    if matching_titles and set(matching_titles).isdisjoint(eligible_titles):
        raise InputError(
            f"only the hidden sheet {listing(map(repr, matching_titles))} has the columns; to read it, name "
            "it with --sheet",
            source,
        )

    header = find_header([heads[title] for title in eligible_titles], shapes, source, advice)
    same_shape_titles = [title for title in eligible_titles if has_header(heads[title], header.shape)]
    if len(same_shape_titles) > 1:
        raise InputError(
            f"the sheets {listing(same_shape_titles)} all have these columns; choose one with --sheet", source
        )
    chosen_title = eligible_titles[header.candidate]
    alternatives = [title for title in matching_titles if title != chosen_title]
    return _ChosenSheet(chosen_title, header, alternatives)


def _trimmed_rows(rows: Iterator[tuple], source: str) -> list[tuple]:
    """Return the rows without the empty cells and rows that formatting leaves at their ends."""
    trimmed: list[tuple] = []
    width = 0
    for position, row in enumerate(rows):
        if row.count(None) == len(row):
            continue
        is_wider = row[width:].count(None) < len(row) - width
        if is_wider:
            width = max(j for j, cell in enumerate(row) if cell is not None) + 1
        size_limits.check_size(position, width, source)
        # Empty rows between filled ones stay, so that every row keeps its number.
        empty_row_count = position - len(trimmed)
        trimmed.extend([()] * empty_row_count)
        trimmed.append(row[:width])
    return trimmed


def _check_unpacked_size(archive: zipfile.ZipFile, path: Path) -> None:
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > size_limits.MOST_BYTES:
        limit_megabytes = size_limits.MOST_BYTES // 10**6
        raise InputError(f"unpacks to more than the limit of {limit_megabytes} MB; save it as CSV", path)


def _has_recalculation_flag(archive: zipfile.ZipFile) -> bool:
    """Return whether the XML asks for recalculation. openpyxl reports the flag as set when it is absent."""
    names = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(_RECALCULATION_FLAG.search(archive.read(name)) for name in names)


def _last_filled_row_number(xml: bytes) -> int | None:
    """Return the number of the last row with a value or inline text in a piece of XML, if it shows one."""
    last_value_position = max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), 0)
    row_position = max(xml.rfind(b"<row ", 0, last_value_position), 0)
    match = _ROW_TAG.match(xml, row_position)
    if match:
        return int(match["number"])
    return None


def _is_zero(value: Any) -> bool:
    """Return whether a value is the 0 that programs which cannot calculate save, or 0 shown as midnight."""
    return value == 0 or str(value) in ("00:00:00", "0:00:00")
