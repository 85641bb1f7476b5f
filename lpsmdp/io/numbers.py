"""Numbers as spreadsheets write them. The decimal mark is settled once for the whole file."""

import math
import re
from collections.abc import Sequence
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.io.cells import Uncalculated, is_blank
from lpsmdp.io.rounding import EXACT_SUM
from lpsmdp.io.sheet import Sheet

_DRESSED = re.compile(r"(\()?([+-]?)\s*[$€£¥]?\s*([+-]?)(.*?)\s*([$€£¥%]?)(?(1)\))")
_FRACTION = re.compile(r"(\d+)\s*/\s*([1-9]\d*)")
_GRAMMAR = {
    name: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{group}\s'\u2019]\d{{2,3}})*[{group}\s'\u2019]\d{{3}})(?:[{mark}](\d*))?([eE][+-]?\d+)?"
    )
    for name, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def parse_number(cell: Any, decimal: str) -> float:
    """The cell's value with this decimal mark, or NaN."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, Real) and not isinstance(cell, bool) else math.nan
    dressed = _DRESSED.fullmatch(cell.strip().lstrip("'").replace("\u2212", "-").replace("\u2013", "-"))
    if not dressed or (dressed[2] and dressed[3]):
        return math.nan
    sign = -1 if dressed[1] or "-" in dressed[2] + dressed[3] else 1
    if fraction := _FRACTION.fullmatch(dressed[4]):
        value = float(fraction[1]) / float(fraction[2])
    elif (parts := _GRAMMAR[decimal].fullmatch(dressed[4])) and (parts[1] or parts[2]):
        value = float(re.sub(r"\D", "", parts[1]) + "." + (parts[2] or "0") + (parts[3] or ""))
    else:
        return math.nan
    return sign * value / (100 if dressed[5] == "%" else 1)


def either_number(cell: Any) -> float:
    """The cell's value with a decimal point, or else with a decimal comma, or NaN."""
    value = parse_number(cell, "point")
    return parse_number(cell, "comma") if math.isnan(value) else value


def _refuse_mixed_money(sheet: Sheet, column: str, codes: np.ndarray, cells: list[Any]) -> None:
    text = "".join(map(str, cells))
    if len(signs := sorted((sign for sign in "$€£¥" if sign in text), key=text.index)) > 1:
        other = np.array([signs[1] in str(cell) for cell in cells])[codes]
        raise sheet.error(other, column, f"is in another currency than the {signs[0]} above; convert it")


def _both_ways(sheet: Sheet, column: str) -> dict[str, np.ndarray]:
    cells = sheet.columns[column]
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
        return dict.fromkeys(_GRAMMAR, cells.to_numpy(dtype=float, na_value=np.nan))
    codes, texts = sheet.distinct(column)
    # Long columns are nearly always bare digits and one mark, which float() reads far faster.
    if len(texts) > 1000 and all(isinstance(text, str) for text in texts):
        joined = "\n".join(texts)
        for name, mark in (("point", "."), ("comma", ",")):
            if not re.search(rf"[^\d\n{mark}eE+-]", joined) and re.search(
                rf"(?m)[{mark}](\d\d?|\d{{4,}})$|\A[^{mark}]*\Z", joined
            ):
                try:
                    values = np.array([float(text) for text in joined.replace(mark, ".").split("\n")])
                except ValueError:
                    break
                other = np.where([mark in text for text in texts], np.nan, values)
                return {key: (values if key == name else other)[codes] for key in _GRAMMAR}
    _refuse_mixed_money(sheet, column, codes, texts)
    return {name: np.array([parse_number(cell, name) for cell in texts])[codes] for name in _GRAMMAR}


def looks_numeric(cells: pd.Series) -> bool:
    """Whether most of the first filled cells are numbers."""
    sample = list(islice((cell for cell in cells if not is_blank(cell)), 200))
    numbers = sum(isinstance(cell, Uncalculated) or math.isfinite(either_number(cell)) for cell in sample)
    return 2 * numbers >= len(sample) > 0


def read_numbers(sheet: Sheet, columns: Sequence[str], decimal: str | None) -> dict[str, np.ndarray]:
    if decimal not in (None, *_GRAMMAR):
        raise InputError(f"decimal: '{decimal}' is not known; choose 'point' or 'comma'")
    readings = {column: _both_ways(sheet, column) for column in columns}
    if decimal is None:
        alone = {
            name: sum(np.count_nonzero(np.isfinite(r[name]) & np.isnan(r[other])) for r in readings.values())
            for name, other in (("point", "comma"), ("comma", "point"))
        }
        decimal = "comma" if alone["comma"] > alone["point"] else "point"
        for column, reading in readings.items() if not any(alone.values()) else ():
            unclear = np.isfinite(reading["point"]) & (reading["point"] != reading["comma"])
            if sheet.delimiter != ";":  # Only where commas are decimal marks can 1.234 be a thousand.
                unclear &= sheet.columns[column].astype(str).str.contains(",").to_numpy(dtype=bool)
            if unclear.any():
                raise sheet.error(
                    unclear.argmax(),
                    column,
                    "is ambiguous: the mark may be decimal or for thousands; give --decimal point or "
                    "--decimal comma",
                )
    for column, reading in readings.items():
        if (bad := ~np.isfinite(reading[decimal])).any():
            raise sheet.error(
                bad, column, f"is not a finite number (the file's decimal mark is the {decimal}); enter one"
            )
    return {column: reading[decimal] for column, reading in readings.items()}


def as_shares(sheet: Sheet, column: str, values: np.ndarray) -> np.ndarray:
    """Probabilities from a column that may be headed "(%)". Cells formatted as such hold shares already."""
    return values / 100 if sheet.unit(column) == "%" and values.max(initial=0) > 1 + EXACT_SUM else values
