"""The finished points of a sweep, kept so that it can resume."""

import json
from pathlib import Path
from typing import Any

Row = dict[str, Any]


class Journal:
    """Finished rows, each under a hash of everything that went into it. Other inputs never match."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.rows: dict[str, Row] = {}
        for line in path.read_bytes().splitlines() if path and path.exists() else ():
            try:
                key, row = json.loads(line)
                self.rows[key] = dict(row)
            except (ValueError, TypeError):
                continue  # A line cut short by the interruption: that point is solved again.

    def add(self, key: str, row: Row) -> None:
        if self._path and row["status"] in ("optimal", "infeasible"):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps([key, row]))
