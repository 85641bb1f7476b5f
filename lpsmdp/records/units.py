"""Reads which unit each row is about, and asks if one name seems to stand for several units."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing
from lpsmdp.io.cells import without_zero_decimals
from lpsmdp.io.dates import is_date
from lpsmdp.io.numbers import looks_numeric, parse_number_any_mark
from lpsmdp.io.sheet import Sheet
from lpsmdp.io.tidying import fill_blocks, without_totals
from lpsmdp.records.grouping import Grouping
from lpsmdp.records.spare_columns import (
    COUNT,
    DURATION,
    EQUIPMENT,
    KIND,
    OF_THE_FAILURE,
    OF_THE_RECORD,
    PLACE,
    UNIT,
    as_argument,
    header_says,
    spare_columns,
)
from lpsmdp.smdp.arrays import Floats, Ints

#: Spare columns are examined on whole units with about this many rows in all, which bounds the cost.
_ROWS_EXAMINED = 20_000
#: Labels repeat often if there are fewer of them than this share of the rows.
_MOST_SHARE_OF_LABELS = 0.8
#: This many different cells tell labels from dates and measurements.
_CELLS_SAMPLED = 30
#: A column may name units if at least this share of the parts that it cuts them into are seen twice.
_LEAST_SHARE_SEEN_TWICE = 0.75


@dataclass(frozen=True)
class Units:
    """The units in the records, and remarks on how their names were read."""

    #: Each row's position in `names`.
    code: Ints
    names: list[str]
    remarks: tuple[str, ...] = ()


def joint_code(first: Ints, second: np.ndarray) -> Ints:
    """Return a number from 0 for each different pair of values, in order of appearance."""
    second_code, second_values = pd.factorize(second, use_na_sentinel=False)
    code, _ = pd.factorize(first.astype(np.int64) * len(second_values) + second_code)
    return code


def join_unit_columns(sheet: Sheet, parts: list[str]) -> Sheet:
    """Return the sheet with one column "unit", whose labels join those in the columns `parts`."""
    sheet = fill_blocks(without_totals(sheet, parts), parts)
    code = np.zeros(len(sheet), dtype=np.intp)
    labels_by_part = []
    for part in parts:
        title = sheet.titles[part]
        # Under its own header, so that a message names the column.
        spelling_of_row, spellings = replace(sheet, columns={title: sheet.columns[part]}).labels(title)
        labels = np.array([without_zero_decimals(spelling) for spelling in spellings], dtype=object)
        labels_by_part.append(labels[spelling_of_row])
        code = joint_code(code, spelling_of_row)
    _, first_rows = np.unique(code, return_index=True)
    names = np.array([" / ".join(labels[row] for labels in labels_by_part) for row in first_rows], object)
    title = ",".join(sheet.titles[part] for part in parts)
    return replace(sheet.with_column("unit", names[code]), titles={**sheet.titles, "unit": title})


def read_units(sheet: Sheet) -> Units:
    """Read the column "unit". "7" and "7.0" are one unit; "7" and "007" are two."""
    spelling_of_row, spellings = sheet.labels("unit")
    plain_spellings = np.array([without_zero_decimals(spelling) for spelling in spellings], dtype=object)
    unit_of_spelling, names = pd.factorize(plain_spellings)
    remarks = []
    if len(names) < len(spellings):
        remarks.append("Units written both like 7 and like 7.0 are taken as one.")
    lower_case_names = pd.Series([name.casefold() for name in names])
    differs_only_in_case = lower_case_names.duplicated(keep=False).to_numpy()
    if differs_only_in_case.any():
        examples = listing(names[differs_only_in_case], 4)
        remarks.append(f"Units that differ only in letter case are kept apart: {examples}.")
    return Units(unit_of_spelling[spelling_of_row], list(names), tuple(remarks))


def separate_by_group(units: Units, grouping: Grouping) -> Units:
    """Return the units with a name that occurs in several groups taken as a unit in each."""
    code = joint_code(units.code, grouping.code)
    _, first_rows = np.unique(code, return_index=True)
    names = [units.names[unit] for unit in units.code[first_rows]]
    remarks = units.remarks
    extra_count = len(names) - len(units.names)
    if extra_count > 0:
        remarks += (f"A unit's name in two groups is taken for two units: {extra_count:,} more units.",)
    return Units(code, names, remarks)


def is_headed_like_units(title: str) -> bool:
    """Return whether a header is like "Equipment" or "Pump No", and not like "Failure code"."""
    if header_says(title, OF_THE_FAILURE) or header_says(title, KIND):
        return False
    if header_says(title, EQUIPMENT):
        return True
    return header_says(title, UNIT) and not header_says(title, OF_THE_RECORD)


def _are_labels(cells: list[object]) -> bool:
    """Return whether the cells are words or whole numbers, and not dates or measurements."""
    numbers = np.array([parse_number_any_mark(cell) for cell in cells])
    if 2 * np.count_nonzero(np.isfinite(numbers)) > len(cells):
        return not (numbers[np.isfinite(numbers)] % 1).any()
    return 2 * sum(map(is_date, cells)) <= len(cells)


def possible_unit_columns(sheet: Sheet) -> list[str]:
    """Return the spare columns with labels that repeat and are not all the same, the likeliest names first.

    Where the headers do not tell, the one with more labels is likelier: a fleet has more units than makes.
    """
    ranks = {}
    for column in spare_columns(sheet):
        title = sheet.titles[column]
        cells = sheet.columns[column].head(_ROWS_EXAMINED).replace("", None).dropna()
        labels = cells.unique().tolist()
        if not 1 < len(labels) < len(cells) or not _are_labels(labels[:_CELLS_SAMPLED]):
            continue
        is_named = is_headed_like_units(title)
        if not is_named and (header_says(title, DURATION) or header_says(title, COUNT)):
            continue
        is_of_the_row = any(header_says(title, words) for words in (OF_THE_FAILURE, OF_THE_RECORD, KIND))
        is_equipment = is_named and header_says(title, EQUIPMENT)
        # A few repeats are slips in a column that numbers the rows.
        repeats_often = len(labels) < _MOST_SHARE_OF_LABELS * len(cells)
        ranks[column] = (is_equipment, is_named, not is_of_the_row, repeats_often, len(labels))
    return sorted(ranks, key=ranks.__getitem__, reverse=True)


def _divided_rows(sheet: Sheet, column: str, unit: Ints, time: Floats) -> pd.DataFrame:
    """Return the examined rows of the units in which a column has several values, with each row's `part`."""
    units_examined = max(1, (unit.max() + 1) * _ROWS_EXAMINED // len(unit))
    positions = np.flatnonzero(unit < units_examined)
    value, _ = pd.factorize(sheet.columns[column].iloc[positions].replace("", None))
    rows = pd.DataFrame({"position": positions, "unit": unit[positions], "time": time[positions]})
    rows = rows.assign(value=value, part=joint_code(unit[positions], value))[value >= 0]
    if 2 * rows["value"].nunique() > len(positions):  # It numbers the rows, or measures something.
        return rows.head(0)
    return rows[rows.groupby("unit")["value"].transform("nunique") > 1]


def _follow_each_other(rows: pd.DataFrame, order: str) -> bool:
    """Return whether each part is one unbroken run within its unit, when the rows are in this order."""
    parts = rows.sort_values(["unit", order])["part"]
    return np.count_nonzero(parts.diff()) == parts.nunique()


def _restates_condition(sheet: Sheet, rows: pd.DataFrame) -> bool:
    """Return whether a column only says the condition in other words."""
    if "condition" not in sheet.wanted:
        return False
    conditions = sheet.columns["condition"].iloc[rows["position"]].to_numpy()
    by_value = pd.Series(conditions, index=rows.index).groupby(rows["value"]).nunique()
    return bool((by_value == 1).all())


def _parts_are_histories(sheet: Sheet, rows: pd.DataFrame) -> bool:
    """Return whether most parts of a log's units are seen twice. A part of a unit's failures need not be."""
    if "condition" not in sheet.wanted:
        return True
    return bool((rows.groupby("part")["time"].nunique() > 1).mean() >= _LEAST_SHARE_SEEN_TWICE)


def _parts_are_seen_together(rows: pd.DataFrame) -> bool:
    """Return whether most rows share their time with another part of the unit, and none with its own."""
    shares_time = rows.duplicated(["unit", "time"], keep=False)
    return bool(shares_time.mean() > 0.5 and not rows.duplicated(["part", "time"]).any())


def _looks_like_key(sheet: Sheet, column: str, rows: pd.DataFrame) -> bool:
    """Return whether a column that divides units is likely to be a part of their names."""
    column_names = list(sheet.titles)
    stands_first = column_names.index(column) < column_names.index("unit")
    is_place = header_says(sheet.titles[column], PLACE)
    if (stands_first and is_place) or _parts_are_seen_together(rows):
        return True
    if not _parts_are_histories(sheet, rows):
        return False
    if stands_first:
        return _follow_each_other(rows, "time") or _follow_each_other(rows, "position")
    # A place that each unit has to itself is only an address, which may be respelled over the years.
    return is_place and bool((rows.groupby("value")["unit"].nunique() > 1).any())


def check_shared_names(sheet: Sheet, unit: Ints, time: Floats) -> tuple[str, ...]:
    """Ask if a spare column, such as that of districts, seems to tell apart units of the same name.

    Return a remark on the first column that only may do so.
    """
    remarks = []
    for column in spare_columns(sheet):
        title = sheet.titles[column]
        if header_says(title, OF_THE_RECORD):
            continue
        if "condition" not in sheet.wanted and header_says(title, OF_THE_FAILURE):
            continue
        rows = _divided_rows(sheet, column, unit, time)
        if rows.empty or _restates_condition(sheet, rows):
            continue
        example = rows[rows["unit"] == rows["unit"].iloc[0]].drop_duplicates("part")["position"].to_numpy()
        finding = f"{sheet.columns['unit'].iloc[example[0]]} has two values under '{title}'"
        both_columns = as_argument(f"{title},{sheet.titles['unit']}")
        remedy = f"If those are two units, give --unit-column {both_columns}"
        if _looks_like_key(sheet, column, rows):
            raise InputError(
                f"row {sheet.rows[example[0]]} and {sheet.rows[example[1]]}: unit {finding}. {remedy}; if "
                f"they are one, give --ignore-column {as_argument(title)}",
                sheet.source,
            )
        is_text = not looks_numeric(sheet.columns[column])
        if is_text and _parts_are_histories(sheet, rows) and _follow_each_other(rows, "time"):
            remarks.append(f"Unit {finding}, and is taken as one. {remedy}.")
    return tuple(remarks[:1])
