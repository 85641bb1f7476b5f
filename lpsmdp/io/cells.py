"""What a single cell can hold."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import pandas as pd

from lpsmdp.io.output import unprotect

RECALCULATE = "open the workbook in a spreadsheet program, recalculate all of it and save it"
#: What a spreadsheet shows for a formula that failed. #N/A is left out: it is used for "no value".
FORMULA_ERRORS = frozenset(("#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"))
_WHOLE = re.compile(r"(-?(?:0|[1-9]\d*))[.,]0+")


@dataclass(frozen=True)
class Uncalculated:
    """A formula whose result the workbook does not hold."""

    formula: str

    def __str__(self) -> str:
        return self.formula


def is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else cell is None or bool(pd.isna(cell))


def label(cell: Any) -> str:
    if isinstance(cell, str):
        return unprotect(unicodedata.normalize("NFC", cell).strip())
    if is_blank(cell):
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def without_zero_decimals(text: str) -> str:
    """ "7" for "7.0", which is what a whole number becomes in a column that also has gaps."""
    found = _WHOLE.fullmatch(text)
    return found[1] if found else text
