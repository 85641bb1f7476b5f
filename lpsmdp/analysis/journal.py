"""The finished points of a sweep, kept so that it can resume."""

import hashlib
import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

Row = dict[str, Any]

#: Part of every key. It is the release that last changed what a row means, so raise it only when one does.
_ROWS_SINCE = "0.1.0"
#: An older journal's way of writing the options is looked for at so many points.
_PROBED_POINTS = 50


class Journal:
    """Finished rows, each under a hash of everything that went into it. Other inputs never match."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.rows: dict[str, Row] = {}
        if path is None or not path.exists():
            return
        for line in path.read_bytes().splitlines():
            try:
                key, row = json.loads(line)
                self.rows[key] = dict(row)
            except (ValueError, TypeError):
                continue  # A line cut short by the interruption: that point is solved again.

    def add(self, key: str, row: Row) -> None:
        """Append a row, if it is an answer that solving again would only repeat."""
        if self._path and row["status"] in ("optimal", "infeasible"):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps([key, row]))

    def keys(self, tables: Row, options: Row, at_default: Row, points: Sequence[Row]) -> list[str]:
        """Return the key of each point. Raises TypeError if an option, such as a function, cannot be hashed.

        `options` are those that differ from their defaults, and `at_default` the others. Version 0.1.0 hashed
        whichever of those the caller happened to pass too, so its rows are found by trying each choice.
        """
        keys = [_key(tables, options, point) for point in points]
        if self.rows.keys() <= set(keys):
            return keys
        step = max(1, len(points) // _PROBED_POINTS)
        for passed in _subsets(at_default):
            if any(_key(tables, options | passed, point) in self.rows for point in points[::step]):
                older = [_key(tables, options | passed, point) for point in points]
                keys = [old if old in self.rows else key for old, key in zip(older, keys, strict=True)]
        return keys


def _key(tables: Row, options: Row, point: Row) -> str:
    text = json.dumps([_ROWS_SINCE, tables, options, point], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _subsets(items: Mapping[str, Any]) -> Iterator[Row]:
    for size in range(1, len(items) + 1):
        yield from map(dict, itertools.combinations(items.items(), size))
