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

from lpsmdp.errors import warn
from lpsmdp.io.folder import MANIFEST, checksum, manifest_text, own_files
from lpsmdp.io.replacing import check_writable, remove_empty_folders, replace_files
from lpsmdp.io.runs import Run, current_run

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
    unwritten = memoryview(text.encode())
    while unwritten:  # Without a buffer, as under `python -u`, one call may write only a part.
        unwritten = unwritten[binary_stdout.write(unwritten) :]


def check_targets(paths: Iterable[Path], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is an input.

    The run's readers report their own files, earlier or later. `inputs` names any that are read only after
    long work.
    """
    with current_run() as run:
        for path in filter(None, inputs):
            run.add_input(path)
        for path in paths:
            run.add_target(path)
            check_writable(path)


def write_files(
    files: Mapping[Path, str | bytes], folder: Path | None = None, kept: Iterable[Path] = ()
) -> None:
    """Write all the files or none, and never one that the run has read.

    Parameters
    ----------
    files : mapping
        The content of each path.
    folder : Path, optional
        The folder of results, if there is one. What an earlier run wrote there, or in a folder under it, is
        removed once the new files are in place. Files that this run has read stay.
    kept : iterable of Path
        This run's files in that folder that are there already, such as a journal.
    """
    contents = {path: _as_bytes(content) for path, content in files.items()}
    with current_run() as run:
        check_targets(contents)
        if folder is None:
            replace_files(contents)
        else:
            _replace_results(folder, contents, kept, run)


def _as_bytes(content: str | bytes) -> bytes:
    if isinstance(content, str):
        return content.encode(errors="backslashreplace")  # It may quote a file's name that is not Unicode.
    return content


def _replace_results(folder: Path, contents: Mapping[Path, bytes], kept: Iterable[Path], run: Run) -> None:
    """Write the files with a list of them, and then remove the folder's earlier results."""
    listed = {path: checksum(content) for path, content in contents.items() if _is_result(path, folder)}
    listed |= {path: checksum(path.read_bytes()) for path in kept if path.is_file()}
    written = {os.path.realpath(path) for path in (*contents, *listed)}
    stale = []
    for path, earlier_checksum in own_files(folder).items():
        if run.has_read(path):
            listed[path] = earlier_checksum
        elif os.path.realpath(path) not in written:
            stale.append(path)

    manifest = folder / MANIFEST
    check_targets([manifest])
    replace_files({**contents, manifest: manifest_text(folder, listed).encode()})
    for path in stale:
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            warn(f"{path}: this is from an earlier run, and cannot be removed ({error.strerror}); delete it")
            continue
        run.removed.append(path)
        remove_empty_folders(parent for parent in path.parents if folder in parent.parents)


def _is_result(path: Path, folder: Path) -> bool:
    """Return whether a later run may remove the file. A page is named by the user, and so is theirs."""
    return folder in path.parents and path.suffix.lower() not in (".html", ".htm")
