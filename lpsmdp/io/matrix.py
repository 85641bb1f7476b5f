"""Reads a square matrix of transition probabilities, with or without labels on its rows and columns.

A label is a condition's name, in any letter case, or its number counted from 0 or from 1.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io.cells import is_blank, label
from lpsmdp.io.headers import Match, Rows
from lpsmdp.io.labels import label_key
from lpsmdp.io.numbers import is_number, read_numbers
from lpsmdp.io.sheet import Sheet, read_rows

#: Rows that all sum to within this of 100 are percentages. The margin allows for rounding.
_PERCENT_SUM_TOLERANCE = 2


@dataclass(frozen=True)
class _MatrixShape:
    """A matrix that starts at the row that names the conditions, or else at the first row of numbers."""

    #: The conditions' names, case-folded.
    names: tuple[str, ...]

    def is_header(self, row: Iterable[Any]) -> bool:
        """Return whether the row names every condition."""
        return set(self.names) <= set(_folded_labels(row))

    def match(self, head: Rows) -> Match:
        """Return the row at which the matrix starts. A row of numbers may have a label in its first cell."""
        for i, row in enumerate(head):
            cells = [cell for cell in row if not is_blank(cell)]
            number_count = sum(map(is_number, cells))
            if self.is_header(row):
                return Match(i, (), number_count + len(self.names))
            if number_count > 1 and all(map(is_number, cells[1:])):
                return Match(i, (), number_count)
        return Match(0, self.names)

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        """Return no columns: `read_matrix` orders them itself."""
        return {}


def read_matrix(
    path: Path, names: Sequence[str], decimal: str | None, encoding: str | None, sheet: str | None
) -> list[list[float]]:
    """Return the matrix, with rows and columns in the order of the conditions in `names`.

    An empty cell or a dash is 0. The last condition's row may be left out, and is then not returned.
    """
    size = len(names)
    shape = _MatrixShape(tuple(_folded_labels(names)))
    header, rows, delimiter = read_rows(path, [shape], encoding, sheet, ", or give the bare matrix")
    grid = _filled_grid(rows, first_row_number=header.row + 1)
    if shape.is_header(grid.iloc[0]):
        grid = _labelled_part(grid, shape.names, path)

    top_labels = _folded_labels(grid.iloc[0, -size:])
    has_numbered_header = top_labels in _numberings(size) and len(grid) > size
    if shape.is_header(top_labels) or has_numbered_header:
        column_conditions = _condition_indices(top_labels, shape.names, path)
        grid = grid.iloc[1:]
    else:
        column_conditions = list(range(size))

    row_count, column_count = grid.shape
    if row_count not in (size - 1, size) or column_count not in (size, size + 1):
        raise InputError(
            f"the matrix has {row_count} rows and {column_count} columns, but the scenario has {size} "
            f"conditions; give {size} rows of {size} probabilities, and nothing below or beside them",
            path,
        )
    if column_count > size:
        row_conditions = _condition_indices(_folded_labels(grid.iloc[:, 0]), shape.names, path)
    else:
        row_conditions = column_conditions[:row_count]

    entries = _read_entries(grid.iloc[:, -size:], path, delimiter, decimal)
    matrix = np.zeros((size, size))
    matrix[np.ix_(row_conditions, column_conditions)] = entries
    row_sums = matrix[row_conditions].sum(axis=1)
    if (np.abs(row_sums - 100) < _PERCENT_SUM_TOLERANCE).all():
        warn(f"{path}: the rows sum to 100, so they are read as percentages")
        matrix /= 100
    if size - 1 not in row_conditions:
        matrix = matrix[: size - 1]
    return matrix.tolist()


def _folded_labels(cells: Iterable[Any]) -> list[str]:
    return [label_key(label(cell)).casefold() for cell in cells]


def _numberings(size: int) -> list[list[str]]:
    """Return the labels of `size` conditions numbered from 0, and those of the same numbered from 1."""
    return [[str(start + i) for i in range(size)] for start in (0, 1)]


def _filled_grid(rows: Rows, first_row_number: int) -> pd.DataFrame:
    """Return the cells without blank rows and columns, indexed by the spreadsheet's row numbers."""
    grid = pd.DataFrame(rows, dtype=object, index=np.arange(len(rows)) + first_row_number)
    is_filled = ~grid.map(is_blank).astype(bool)
    return grid.loc[is_filled.any(axis=1), is_filled.any(axis=0)]


def _labelled_part(grid: pd.DataFrame, names: Sequence[str], path: Path) -> pd.DataFrame:
    """Return the column of labels and then the conditions' columns, without totals, notes and the like.

    The first row must name the conditions. A grid with no column of labels is returned whole.
    """
    is_name = grid.map(lambda cell: label(cell).casefold() in names).astype(bool)
    condition_columns = list(grid.columns[is_name.iloc[0]])
    label_columns = [
        j for j in grid.columns if j not in condition_columns and is_name[j].sum() >= len(names) - 1
    ]
    if not label_columns:
        return grid
    label_column = label_columns[0]
    kept_columns = [label_column, *condition_columns]
    is_kept_row = is_name[label_column] | (grid.index == grid.index[0])
    skipped = [f"row {i}" for i in grid.index[~is_kept_row]]
    skipped += [f"column {j + 1}" for j in grid.columns if j not in kept_columns]
    if skipped:
        warn(f"{path}: {listing(skipped)} is not labelled with a condition, and is skipped")
    return grid.loc[is_kept_row, kept_columns]


def _condition_indices(labels: list[str], names: Sequence[str], path: Path) -> list[int]:
    """Return the index in `names` of each label. The labels are distinct names, or numbers in order."""
    if len(set(labels)) == len(labels) and set(labels) <= set(names):
        return [names.index(name) for name in labels]
    if any(labels == numbering[: len(labels)] for numbering in _numberings(len(names))):
        return list(range(len(labels)))
    raise InputError(
        f"the rows are labelled {listing(labels, 10)}, but the conditions are {listing(names, 10)}; use "
        "those names, or no labels",
        path,
    )


def _read_entries(grid: pd.DataFrame, path: Path, delimiter: str | None, decimal: str | None) -> np.ndarray:
    """Return the numbers of a grid that has no labels, in the order of the file."""
    columns = {f"column {j + 1}": grid[j].map(_zero_if_empty) for j in grid.columns}
    sheet = Sheet(columns, grid.index.to_numpy(), str(path), delimiter)
    numbers = read_numbers(sheet, list(columns), decimal)
    return np.column_stack(list(numbers.values()))


def _zero_if_empty(cell: Any) -> Any:
    if is_blank(cell) or cell == "-":
        return 0
    return cell
