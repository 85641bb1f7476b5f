"""What a single spreadsheet cell can hold, and how it is read as text."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.io.labels import visible_text
from lpsmdp.io.output import unescape_formula

#: The remedy that ends every message about a formula with no reliable result.
RECALCULATE = "open the workbook in a spreadsheet program, recalculate all of it and save it"
#: What a spreadsheet shows for a formula that failed. #N/A is left out: it is used for "no value".
FORMULA_ERRORS = frozenset(("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"))
#: An integer followed by zero decimals only, such as "7.0" or "7,00".
_ZERO_DECIMALS = re.compile(r"(?P<integer>-?(?:0|[1-9]\d*))[.,]0+")


@dataclass(frozen=True)
class Uncalculated:
    """A formula whose result the workbook does not hold."""

    formula: str

    def __str__(self) -> str:
        return self.formula


def is_blank(cell: Any) -> bool:
    """Return whether the cell is missing or holds nothing but white space."""
    if isinstance(cell, str):
        return not visible_text(cell).strip()
    return cell is None or bool(pd.isna(cell))


def label(cell: Any) -> str:
    """Return the cell as trimmed text: "" for a blank cell, and "7" for the number 7.0."""
    if isinstance(cell, str):
        return unescape_formula(visible_text(cell).strip())
    if is_blank(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def plain_text(cells: list[Any]) -> str | None:
    """Return the cells as lines if all are text with nothing invisible, as in nearly every long column."""
    try:
        text = "\n".join(cells)
    except TypeError:
        return None
    if visible_text(text) == text:
        return text
    return None


def blank_mask(cells: list[Any]) -> np.ndarray:
    """Return a mask of the blank cells. This is quick on a million cells."""
    if plain_text(cells) is not None:
        return ~np.fromiter(map(bool, map(str.strip, cells)), bool, len(cells))
    return np.fromiter(map(is_blank, cells), bool, len(cells))


def labels_of(cells: list[Any]) -> list[str]:
    """Return each cell's `label`. This is quick on a million cells."""
    text = plain_text(cells)
    if text is not None and "'" not in text:
        return list(map(str.strip, cells))
    return list(map(label, cells))


def without_zero_decimals(text: str) -> str:
    """Return "7" for "7.0", which is what a whole number becomes in a column that also has gaps."""
    match = _ZERO_DECIMALS.fullmatch(text)
    if match:
        return match["integer"]
    return text
