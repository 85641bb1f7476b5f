"""The finished points of a sweep, kept in a file so that it can resume."""

import hashlib
import json
from pathlib import Path
from typing import Any

from lpsmdp.analysis.workers import Row, installed_version


def journal_key(*inputs: Any) -> str:
    """Return a hash of the inputs and of lpsmdp's version, since a release may correct an answer.

    Raises TypeError if JSON cannot hold an input, such as a function.
    """
    text = json.dumps([installed_version(), *inputs], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


class Journal:
    """Rows by their `journal_key`, one to a line. Without a path, nothing is kept."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        #: Those that the file had when it was opened.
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
        """Append a row to the file."""
        if self._path is None:
            return
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([key, row]))
