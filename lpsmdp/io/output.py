"""Formats results as CSV and JSON, and writes result files whole or not at all.

Text that a spreadsheet would run as a formula is escaped, since labels come from users' files.
"""

import json
import math
import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lpsmdp.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

#: The version of the JSON objects that commands print.
FORMAT = 1

#: The start of a formula. Leading apostrophes are included, so that escaping can always be undone.
_FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
#: A negative number starts like a formula, but is harmless and must stay a number.
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def escape_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula; return the rest as it is."""
    if isinstance(value, str) and _FORMULA_START.match(value) and not _NEGATIVE_NUMBER.fullmatch(value):
        return "'" + value
    return value


def unescape_formula(text: str) -> str:
    """Return the text without the apostrophe that `escape_formula` added, if it added one."""
    if text.startswith("'") and escape_formula(text[1:]) == text:
        return text[1:]
    return text


def csv_text(frame: "pd.DataFrame") -> str:
    """Return the table as CSV, without its index, and with formulas escaped in its cells and headers."""
    escaped = frame.copy()
    for name in escaped.select_dtypes(exclude=["number", "bool"]):
        replacements = {value: escape_formula(value) for value in escaped[name].dropna().unique()}
        escaped[name] = escaped[name].map(replacements)
    return escaped.rename(columns=escape_formula).to_csv(index=False, lineterminator="\n")


def finite_only(value: Any) -> Any:
    """Return nested data with None for every float that is not finite, since JSON has no infinity or NaN."""
    if isinstance(value, Mapping):
        return {key: finite_only(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite_only(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def json_text(value: Any) -> str:
    """Return indented JSON that ends in a newline. Every number must be finite."""
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def print_utf8(text: str) -> None:
    """Write a file's content to standard output as the file would hold it, whatever the code page."""
    binary_stdout = getattr(sys.stdout, "buffer", None)
    if binary_stdout is None:
        print(text, end="")
        return
    sys.stdout.flush()
    binary_stdout.write(text.encode())


def check_targets(paths: Iterable[Path], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is an input."""
    input_paths = {path.resolve() for path in inputs if path}
    for path in paths:
        if path.resolve() in input_paths:
            raise InputError(
                "this is an input of the run and would be overwritten; choose another name", path
            )
        if path.is_dir():
            raise InputError("a folder is in the way; choose another name", path)
        existing_parent = next(parent for parent in path.absolute().parents if parent.exists())
        if not existing_parent.is_dir() or not os.access(existing_parent, os.W_OK):
            raise InputError("this is not a folder that can be written to; choose another", existing_parent)


def write_files(files: Mapping[Path, str | bytes]) -> None:
    """Write every file beside its target first, and move them into place only when all are complete."""
    check_targets(files)
    temporary_paths = {}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary_path = path.with_name(f".{path.name}.{os.getpid()}.part")
            temporary_paths[path] = temporary_path
            temporary_path.write_bytes(content.encode() if isinstance(content, str) else content)
        for path, temporary_path in temporary_paths.items():
            temporary_path.replace(path)
    except OSError as error:
        # In either loop, `path` is the target that failed.
        raise InputError(
            f"cannot be written ({error.strerror}); close it or choose another place", path
        ) from None
    finally:
        for temporary_path in temporary_paths.values():
            temporary_path.unlink(missing_ok=True)
