"""Reads numbers as spreadsheets write them: "1,234.50", "1.234,5", "€40", "75%", "(12)" or "1/3".

Every column is read twice, with a decimal point and with a decimal comma. The decimal mark is then settled
once for the whole file.
"""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.io.cells import Uncalculated, is_blank
from lpsmdp.io.labels import visible_text
from lpsmdp.io.rounding import SUM_TOLERANCE
from lpsmdp.io.sheet import Sheet

#: The decimal marks, by the names that users give them.
_DECIMAL_MARKS = {"point": ".", "comma": ","}
#: The signs that may stand before or after an amount of money.
_CURRENCY_SIGNS = "$€£¥"
#: Up to this many distinct cells are quick enough to parse one by one.
_SHORT_COLUMN_CELLS = 1000
#: This many filled cells are enough to tell a column of numbers from one of text.
_SAMPLE_CELLS = 200

#: A magnitude and what surrounds it: an accountant's brackets for a negative amount, a sign before or after
#: a currency sign, and a closing currency or percent sign.
_FORMATTED_NUMBER = re.compile(
    rf"(?P<bracket>\()?(?P<outer_sign>[+-]?)\s*[{_CURRENCY_SIGNS}]?\s*(?P<inner_sign>[+-]?)"
    rf"(?P<magnitude>.*?)\s*(?P<suffix>[{_CURRENCY_SIGNS}%]?)(?(bracket)\))"
)
#: A magnitude such as "1/3".
_FRACTION = re.compile(r"(?P<numerator>\d+)\s*/\s*(?P<denominator>[1-9]\d*)")


def _magnitude_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    """Return the pattern of an unsigned number. Inner groups may have two digits, as in "12,34,567"."""
    separator = rf"[{thousands_mark} '\u2019]"
    grouped_digits = rf"[1-9]\d{{0,2}}(?:{separator}\d{{2,3}})*{separator}\d{{3}}"
    return re.compile(
        rf"(?P<integer>\d*|{grouped_digits})"
        rf"(?:[{decimal_mark}](?P<decimals>\d*))?"
        r"(?P<exponent>[eE][+-]?\d+)?"
    )


#: The pattern of a magnitude under each decimal mark. The other mark then separates thousands.
_MAGNITUDES = {"point": _magnitude_pattern(".", ","), "comma": _magnitude_pattern(",", ".")}

#: A column's values under each decimal mark, by the mark's name. NaN stands for a cell that is no number.
Readings = dict[str, np.ndarray]


def parse_number(cell: Any, decimal: str) -> float:
    """Return the cell's value with this decimal mark ("point" or "comma"), or NaN if it is no number."""
    if not isinstance(cell, str):
        if isinstance(cell, Real) and not isinstance(cell, bool):
            return float(cell)
        return math.nan

    text = visible_text(cell).strip().lstrip("'")
    text = text.replace("\u2212", "-").replace("\u2013", "-")  # The minus sign and the en dash.
    match = _FORMATTED_NUMBER.fullmatch(text)
    if not match:
        return math.nan
    bracket, outer_sign, inner_sign, magnitude, suffix = match.groups()
    if outer_sign and inner_sign:
        return math.nan
    value = _parse_magnitude(magnitude, decimal)
    if value is None:
        return math.nan
    if bracket or "-" in (outer_sign, inner_sign):
        value = -value
    if suffix == "%":
        value /= 100
    return value


def _parse_magnitude(text: str, decimal: str) -> float | None:
    """Return the value of an unsigned number or fraction, or None if the text is neither."""
    fraction = _FRACTION.fullmatch(text)
    if fraction:
        return float(fraction["numerator"]) / float(fraction["denominator"])
    match = _MAGNITUDES[decimal].fullmatch(text)
    if not match:
        return None
    integer, decimals, exponent = match.groups(default="")
    if not integer and not decimals:
        return None
    integer_digits = re.sub(r"\D", "", integer)
    return float(f"{integer_digits}.{decimals}{exponent}")


def parse_number_any_mark(cell: Any) -> float:
    """Return the cell's value with a decimal point, or else with a decimal comma, or else NaN."""
    value = parse_number(cell, "point")
    if math.isnan(value):
        return parse_number(cell, "comma")
    return value


def is_number(cell: Any) -> bool:
    """Return whether the cell is a finite number with either mark, or a formula with no saved result."""
    return isinstance(cell, Uncalculated) or math.isfinite(parse_number_any_mark(cell))


def looks_numeric(cells: pd.Series) -> bool:
    """Return whether at least half of the first filled cells are numbers."""
    filled_cells = (cell for cell in cells if not is_blank(cell))
    sample = list(islice(filled_cells, _SAMPLE_CELLS))
    if not sample:
        return False
    number_count = sum(map(is_number, sample))
    return 2 * number_count >= len(sample)


def read_numbers(sheet: Sheet, columns: Sequence[str], decimal: str | None) -> dict[str, np.ndarray]:
    """Return each column's values, and refuse any cell that is not a finite number.

    `decimal` is "point" or "comma", or None to infer the mark from all these columns together.
    """
    if decimal not in (None, *_DECIMAL_MARKS):
        raise InputError(f"decimal: '{decimal}' is not known; choose 'point' or 'comma'")
    column_readings = {column: _read_with_both_marks(sheet, column) for column in columns}
    if decimal is None:
        decimal = _infer_decimal_mark(sheet, column_readings)
    for column, readings in column_readings.items():
        is_invalid = ~np.isfinite(readings[decimal])
        if is_invalid.any():
            raise sheet.error(
                is_invalid,
                column,
                f"is not a finite number (the file's decimal mark is the {decimal}); enter one",
            )
    return {column: readings[decimal] for column, readings in column_readings.items()}


def as_shares(sheet: Sheet, column: str, values: np.ndarray) -> np.ndarray:
    """Return probabilities from the values of a column that may be headed "(%)".

    Cells that are formatted as percentages hold shares already, so only a column that exceeds 1 is divided.
    """
    if sheet.unit(column) == "%" and values.max(initial=0) > 1 + SUM_TOLERANCE:
        return values / 100
    return values


def _read_with_both_marks(sheet: Sheet, column: str) -> Readings:
    """Return the column's values under each decimal mark. Each distinct cell is parsed only once."""
    series = sheet.columns[column]
    if pd.api.types.is_numeric_dtype(series) and not pd.api.types.is_bool_dtype(series):
        return dict.fromkeys(_DECIMAL_MARKS, series.to_numpy(dtype=float, na_value=np.nan))

    codes, cells = sheet.distinct(column)
    if len(cells) > _SHORT_COLUMN_CELLS and all(isinstance(cell, str) for cell in cells):
        plain_readings = _read_plain_numbers(cells)
        if plain_readings is not None:
            return {decimal: values[codes] for decimal, values in plain_readings.items()}
    _refuse_mixed_currencies(sheet, column, codes, cells)
    return {
        decimal: np.array([parse_number(cell, decimal) for cell in cells])[codes]
        for decimal in _DECIMAL_MARKS
    }


def _read_plain_numbers(texts: list[str]) -> Readings | None:
    """Return the readings of texts that are bare digits and one decimal mark, and None for any others.

    Long columns are nearly always like that, and float() reads them far faster than `parse_number`.
    """
    lines = "\n".join(texts)
    if lines.count("\n") != len(texts) - 1:  # A cell has a line break of its own.
        return None
    for decimal, mark in _DECIMAL_MARKS.items():
        if not _is_plain(lines, mark):
            continue
        try:
            values = np.array([float(line) for line in lines.replace(mark, ".").split("\n")])
        except ValueError:
            return None
        # Under the other decimal mark, only the texts without this one are numbers.
        unmarked_values = np.where([mark in text for text in texts], np.nan, values)
        readings = dict.fromkeys(_DECIMAL_MARKS, unmarked_values)
        readings[decimal] = values
        return readings
    return None


def _is_plain(lines: str, mark: str) -> bool:
    """Return whether the lines have only digits, signs, exponents and a `mark` that is surely decimal.

    It cannot separate thousands if some line ends in other than three digits after it, or if it is absent.
    """
    if re.search(rf"[^\d\n{mark}eE+-]", lines):
        return False
    return bool(re.search(rf"(?m)[{mark}](\d\d?|\d{{4,}})$|\A[^{mark}]*\Z", lines))


def _refuse_mixed_currencies(sheet: Sheet, column: str, codes: np.ndarray, cells: list[Any]) -> None:
    """Refuse a column with two currency signs, naming the rows of the one that appears second."""
    text = "".join(map(str, cells))
    signs = sorted((sign for sign in _CURRENCY_SIGNS if sign in text), key=text.index)
    if len(signs) > 1:
        has_second_sign = np.array([signs[1] in str(cell) for cell in cells])
        raise sheet.error(
            has_second_sign[codes], column, f"is in another currency than the {signs[0]} above; convert it"
        )


def _infer_decimal_mark(sheet: Sheet, column_readings: Mapping[str, Readings]) -> str:
    """Return the mark under which more cells are numbers, and "point" on a tie.

    If no cell shows which mark is meant, a cell whose value depends on it is refused.
    """
    point_only_count = 0
    comma_only_count = 0
    for readings in column_readings.values():
        point_only_count += int(
            np.count_nonzero(np.isfinite(readings["point"]) & np.isnan(readings["comma"]))
        )
        comma_only_count += int(
            np.count_nonzero(np.isfinite(readings["comma"]) & np.isnan(readings["point"]))
        )
    if comma_only_count > point_only_count:
        return "comma"
    if point_only_count == 0:
        for column, readings in column_readings.items():
            _refuse_ambiguous_numbers(sheet, column, readings)
    return "point"


def _refuse_ambiguous_numbers(sheet: Sheet, column: str, readings: Readings) -> None:
    """Refuse the first cell, such as "1,234", whose value depends on the decimal mark."""
    is_ambiguous = np.isfinite(readings["point"]) & (readings["point"] != readings["comma"])
    if not is_ambiguous.any():
        return
    if sheet.delimiter != ";":  # Only where commas are decimal marks can 1.234 be a thousand.
        is_ambiguous &= sheet.columns[column].astype(str).str.contains(",").to_numpy(dtype=bool)
    if is_ambiguous.any():
        raise sheet.error(
            is_ambiguous.argmax(),
            column,
            "is ambiguous: the mark may be decimal or for thousands; give --decimal point or --decimal comma",
        )
