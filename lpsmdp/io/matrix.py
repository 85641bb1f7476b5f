"""A square matrix of probabilities in a spreadsheet, with or without labels on its rows and columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io.cells import Uncalculated, is_blank, label
from lpsmdp.io.headers import Match, Rows
from lpsmdp.io.numbers import either_number, read_numbers
from lpsmdp.io.sheet import Sheet, read_rows


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Uncalculated) or math.isfinite(either_number(cell))


@dataclass(frozen=True)
class _Square:
    """Starts at the row that names the conditions, or else at the first row of numbers."""

    names: tuple[str, ...]

    def is_header(self, row: Sequence[Any]) -> bool:
        return set(self.names) <= {label(cell).casefold() for cell in row}

    def match(self, head: Rows) -> Match:
        for i, row in enumerate(head):
            cells = [cell for cell in row if not is_blank(cell)]
            numbers = sum(map(_is_number, cells))
            if self.is_header(row) or (numbers > 1 and all(map(_is_number, cells[1:]))):
                return Match(i, (), numbers + len(self.names) * self.is_header(row))
        return Match(0, self.names)

    def positions(self, titles: Sequence[str]) -> dict[str, list[int]]:
        return {}


def read_matrix(
    path: Path, names: Sequence[str], decimal: str | None, encoding: str | None, sheet: str | None
) -> list[list[float]]:
    """Rows and columns in the order of `names`. An empty cell is 0, and the last row may be left out."""
    k, shape = len(names), _Square(tuple(name.casefold() for name in names))
    found, rows, delimiter = read_rows(path, [shape], encoding, sheet, ", or give the bare matrix")
    grid = pd.DataFrame(rows, dtype=object, index=np.arange(len(rows)) + found.row + 1)
    filled = ~grid.map(is_blank).astype(bool)
    grid = grid.loc[filled.any(axis=1), filled.any(axis=0)]
    if shape.is_header(grid.iloc[0]):
        grid = _labelled_part(grid, shape.names, path)
    counting = [[str(i + start) for i in range(k)] for start in (0, 1)]
    top = [label(cell).casefold() for cell in grid.iloc[0, -k:]]
    across = list(range(k))
    if shape.is_header(top) or (top in counting and len(grid) > k):
        grid, across = grid.iloc[1:], _order(top, shape.names, counting, path)
    if len(grid) not in (k - 1, k) or grid.shape[1] not in (k, k + 1):
        raise InputError(
            f"the matrix has {len(grid)} rows and {grid.shape[1]} columns, but the scenario has {k} "
            f"conditions; give {k} rows of {k} probabilities, and nothing below or beside them",
            path,
        )
    down = across[: len(grid)]
    if grid.shape[1] > k:
        down = _order([label(cell).casefold() for cell in grid.iloc[:, 0]], shape.names, counting, path)
    columns = {
        f"column {j + 1}": grid[j].map(lambda cell: 0 if is_blank(cell) or cell == "-" else cell)
        for j in grid.columns[-k:]
    }
    cells = Sheet(columns, grid.index.to_numpy(), str(path), delimiter)
    matrix = np.zeros((k, k))
    matrix[np.ix_(down, across)] = np.column_stack(list(read_numbers(cells, list(columns), decimal).values()))
    if (np.abs(matrix[down].sum(axis=1) - 100) < 2).all():
        warn(f"{path}: the rows sum to 100, so they are read as percentages")
        matrix /= 100
    return matrix[: k if k - 1 in down else k - 1].tolist()


def _labelled_part(grid: pd.DataFrame, names: Sequence[str], path: Path) -> pd.DataFrame:
    """The column of labels and then the conditions' columns, without totals, notes and the like."""
    named = grid.map(lambda cell: label(cell).casefold() in names).astype(bool)
    across = list(grid.columns[named.iloc[0]])
    labels = [j for j in grid.columns if j not in across and named[j].sum() >= len(names) - 1][:1]
    if not labels:
        return grid
    rows = named[labels[0]] | (grid.index == grid.index[0])
    extra = [f"row {i}" for i in grid.index[~rows]]
    extra += [f"column {j + 1}" for j in grid.columns if j not in across + labels]
    if extra:
        warn(f"{path}: {listing(extra)} is not labelled with a condition, and is skipped")
    return grid.loc[rows, labels + across]


def _order(labels: list[str], names: Sequence[str], counting: list[list[str]], path: Path) -> list[int]:
    if len(set(labels)) == len(labels) and set(labels) <= set(names):
        return [names.index(name) for name in labels]
    if any(labels == numbers[: len(labels)] for numbers in counting):
        return list(range(len(labels)))
    raise InputError(
        f"the rows are labelled {listing(labels, 10)}, but the conditions are {listing(names, 10)}; use "
        "those names, or no labels",
        path,
    )
