"""Reads months that are written as one number, such as 315 or 201503 for March 2015."""

import numpy as np
import pandas as pd

from lpsmdp.io.dates import FIRST_SHORT_YEAR
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.text import fold
from lpsmdp.records.options import MONTH_FORMS
from lpsmdp.smdp.arrays import Floats

#: The years that four digits may stand for.
_LONG_YEARS = (1800, 2100)
#: This many values rule out nearly every column that holds no months.
_VALUES_TRIED_FIRST = 1000
#: A pattern in the digits counts if plain numbers would show it less often than this.
_SIGNIFICANCE = 1e-3
#: The two-digit years of one file lie within this many of each other.
_MOST_YEARS_SPANNED = 40


def first_days(months_since_1970: np.ndarray) -> Floats:
    """Return the first day of each month, in days since 1970."""
    return months_since_1970.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(float)


def _year_and_month(values: Floats, form: str) -> tuple[Floats, Floats]:
    """Return the year and the month of each number. The year is NaN if the number does not fit the form."""
    year_base = 10 ** form.count("y")
    if form.startswith("mm"):
        month, year = np.divmod(values, year_base)
    else:
        year, month = np.divmod(values, 100)
    is_valid = (values % 1 == 0) & (month >= 1) & (month <= 12) & (year >= 0) & (year < year_base)
    if year_base == 100:
        year = FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100
    is_valid &= (year >= _LONG_YEARS[0]) & (year <= _LONG_YEARS[1])
    return np.where(is_valid, year, np.nan), month


def read_months(sheet: Sheet, column: str, values: Floats, form: str) -> Floats:
    """Return the first day of each month, in days since 1970. `values` are the column's numbers."""
    year, month = _year_and_month(values, form)
    is_invalid = np.isnan(year)
    if is_invalid.any():
        raise sheet.error(is_invalid, column, f"is not a month written as {form.upper()}; correct it")
    return first_days(12 * (year - 1970) + month - 1)


def form_in_header(title: str) -> str | None:
    """Return the form that a header such as "Date (MMYY)" states, if it states one."""
    letters = fold(title)
    if "dd" in letters:
        return None
    return next((form for form in MONTH_FORMS if form in letters), None)


def _digits_show_months(distinct_values: Floats, form: str) -> bool:
    """Return whether the last two digits keep to a narrower range than plain numbers would."""
    hundreds, last_digits = np.divmod(distinct_values.astype(int), 100)
    if len(np.unique(hundreds)) < 3:
        return False
    # Readings that are taken at round figures also have few endings.
    if np.gcd.reduce(last_digits - last_digits.min()) not in (1, 2, 3, 4):
        return False
    if form == "mmyy":
        last_digits = (last_digits - FIRST_SHORT_YEAR) % 100
    span = np.ptp(last_digits) + 1
    count = len(distinct_values)
    return bool(span <= _MOST_YEARS_SPANNED and count * (span / 100) ** (count - 1) < _SIGNIFICANCE)


def _may_be_months(cells: pd.Series, distinct_values: Floats, form: str, header_says_date: bool) -> bool:
    """Return whether numbers that all fit the form are unlikely to do so by chance."""
    if form == "yyyymm":
        return header_says_date or len(distinct_values) > 1
    if form == "mmyyyy":  # One month of several years is also a run of serial dates.
        return len(np.unique(distinct_values // 10_000)) > 1 and len(distinct_values) > 2
    if form == "yymm" and distinct_values.max() < 100:  # These are small counts.
        return False
    has_leading_zero = cells.head(_VALUES_TRIED_FIRST).astype(str).str.fullmatch(r"'?0\d{3}").any()
    return header_says_date or has_leading_zero or _digits_show_months(distinct_values, form)


def _all_fit(values: Floats, form: str) -> bool:
    year, _ = _year_and_month(values, form)
    return not np.isnan(year).any()


def possible_forms(sheet: Sheet, column: str, values: Floats, header_says_date: bool) -> list[str]:
    """Return the forms in which the numbers may well be months."""
    forms = []
    for form in MONTH_FORMS:
        if not _all_fit(values[:_VALUES_TRIED_FIRST], form):
            continue
        distinct_values = pd.unique(values)
        if not _all_fit(distinct_values, form):
            continue
        if _may_be_months(sheet.columns[column], distinct_values, form, header_says_date):
            forms.append(form)
    return forms
