"""The rows of an .xlsx workbook: from a visible sheet, and with formulas only where they have a result."""

import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io import extent
from lpsmdp.io.cells import RECALCULATE, Uncalculated
from lpsmdp.io.headers import Found, Shape, find_header, fits

_CHUNK = 1 << 22
_FORMULA = re.compile(rb"[<:]f[ >/]")
_FAR_CELL = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>')
_ROW_NUMBER = re.compile(rb'<row r="(\d+)"')
_STALE = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")


class _Workbook:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path, self._stack = path, stack
        with zipfile.ZipFile(path) as archive:
            if sum(part.file_size for part in archive.infolist()) > extent.MOST_BYTES:
                most = extent.MOST_BYTES // 10**6
                raise InputError(f"unpacks to more than the limit of {most} MB; save it as CSV", path)
            # openpyxl reports this flag as set when it is absent, so it is read from the XML.
            books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
            #: Whether the program that saved it says that it did not calculate the formulas.
            self.stale = any(_STALE.search(archive.read(name)) for name in books)
        self.values = self._open(data_only=True)
        #: How many formulas have been read as zero (True), and as anything else.
        self.results: Counter[bool] = Counter()

    def _open(self, data_only: bool) -> Any:
        import openpyxl

        file = self._stack.enter_context(self._path.open("rb"))
        book = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
        for page in book.worksheets:
            page.reset_dimensions()  # Some programs record a wrong size, which would drop rows.
        return self._stack.enter_context(closing(book))

    @cached_property
    def _formulas(self) -> Any:
        return self._open(data_only=False)

    def survey(self, title: str, top: int) -> bool:
        """Refuse a sheet that is plainly too large from a quick look at its XML. Says if it has formulas."""
        from openpyxl.utils import column_index_from_string

        formulas, width, tail = False, 1, b""
        with self.values[title]._get_source() as xml:  # noqa: SLF001
            while chunk := xml.read(_CHUNK):
                chunk, tail = tail + chunk, chunk[-200:]
                formulas = formulas or bool(_FORMULA.search(chunk))
                far = {column_index_from_string(name.decode()) for name in set(_FAR_CELL.findall(chunk))}
                width = max({width} | far)
                filled = max(chunk.rfind(b"</v>"), chunk.rfind(b"</is>"), 0)
                if last := _ROW_NUMBER.match(chunk, max(chunk.rfind(b"<row ", 0, filled), 0)):
                    extent.check_extent(int(last[1]) - top - 1, width, str(self._path))
        return formulas

    def rows(self, title: str, formulas: bool = True) -> Iterator[tuple]:
        if not formulas:
            return map(tuple, self.values[title].values)
        pairs = zip(self.values[title].iter_rows(), self._formulas[title].iter_rows(), strict=True)
        return (tuple(map(self._cell, saved, typed)) for saved, typed in pairs)

    def _cell(self, saved: Any, typed: Any) -> Any:
        if typed.data_type != "f":
            return saved.value
        # A formula that gave empty text is saved with no value too, but with the type of text.
        absent = saved.value is None and (self.stale or saved.data_type not in ("str", "s"))
        if absent or (self.stale and _is_zero(saved.value)):
            return Uncalculated(str(getattr(typed.value, "text", typed.value)))
        self.results[_is_zero(saved.value)] += 1
        return saved.value


def _is_zero(value: Any) -> bool:
    """Programs that cannot calculate save 0, which a cell formatted as a date shows as midnight."""
    return value == 0 or str(value) in ("00:00:00", "0:00:00")


def _choose(book: _Workbook, shapes: Sequence[Shape], sheet: str | None, source: str, advice: str) -> Any:
    """The header's place, the sheet's title, and the hidden sheets that have the same columns."""
    pages = book.values.worksheets
    if sheet is not None and sheet not in (titles := [page.title for page in pages]):
        raise InputError(f"no sheet is called '{sheet}'; choose from {listing(titles)}", source)
    pages = [page for page in pages if sheet in (None, page.title)]
    heads = {page.title: list(islice(book.rows(page.title), extent.HEAD_ROWS)) for page in pages}
    shown = [page.title for page in pages if sheet is not None or page.sheet_state == "visible"]
    fitting = [title for title, head in heads.items() if any(fits(head, shape) for shape in shapes)]
    if fitting and not set(fitting) & set(shown):
        raise InputError(
            f"only the hidden sheet {listing(map(repr, fitting))} has the columns; to read it, name it "
            "with --sheet",
            source,
        )
    found = find_header([heads[title] for title in shown], shapes, source, advice)
    if len(rivals := [title for title in shown if fits(heads[title], found.shape)]) > 1:
        raise InputError(
            f"the sheets {listing(rivals)} all have these columns; choose one with --sheet", source
        )
    title = shown[found.reading]
    return found, title, [other for other in fitting if other != title]


def _collect(rows: Iterator[tuple], source: str) -> list[tuple]:
    """Rows without the empty cells and rows that formatting leaves at their ends."""
    kept: list[tuple] = []
    width = 0
    for number, row in enumerate(rows):
        if row.count(None) == len(row):
            continue
        if row[width:].count(None) < len(row) - width:
            width = max(j for j, cell in enumerate(row) if cell is not None) + 1
        extent.check_extent(number, width, source)
        kept += [()] * (number - len(kept)) + [row[:width]]
    return kept


def read_workbook(path: Path, shapes: Sequence[Shape], sheet: str | None, advice: str) -> tuple[Found, list]:
    """The header's place, and the rows from the header on."""
    source = str(path)
    try:
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns about styles and extensions, which are not read.
            book = _Workbook(path, stack)
            found, title, others = _choose(book, shapes, sheet, source, advice)
            book.results.clear()
            rows = _collect(islice(book.rows(title, book.survey(title, found.row)), found.row, None), source)
    except (InputError, MemoryError):
        raise
    except Exception:  # A damaged workbook fails in whichever of several parsers meets the damage.
        raise InputError(
            "cannot be read as an .xlsx workbook; save it again as .xlsx or CSV", source
        ) from None
    if others:
        warn(
            f"{source}: read the sheet '{title}' and not {listing(map(repr, others))}; --sheet chooses "
            "another"
        )
    # LibreOffice keeps such zeros when it saves, and drops the request to recalculate.
    if book.results[True] > 1 and not book.results[False]:
        warn(f"{source}: every formula is saved as 0; if that is wrong, {RECALCULATE}")
    if book.stale and book.results:
        warn(
            f"{source}: the workbook asks to be recalculated, and {book.results.total():,} formulas count as "
            f"their saved values; if in doubt, {RECALCULATE}"
        )
    return found, rows
