"""Writes result files whole or not at all, and keeps users' text from becoming formulas."""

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

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SIGNED_NUMBER = re.compile(r"-\d+(\.\d+)?")


def protect(text: Any) -> Any:
    """An apostrophe in front of text that a spreadsheet would run as a formula."""
    risky = isinstance(text, str) and _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text)
    return "'" + text if risky else text


def unprotect(text: str) -> str:
    return text[1:] if text.startswith("'") and protect(text[1:]) == text else text


def csv_text(frame: "pd.DataFrame") -> str:
    safe = frame.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map({value: protect(value) for value in safe[name].dropna().unique()})
    return safe.rename(columns=protect).to_csv(index=False, lineterminator="\n")


def print_utf8(text: str) -> None:
    """Write a file's content to standard output as the file would hold it, whatever the code page."""
    if (binary := getattr(sys.stdout, "buffer", None)) is None:
        print(text, end="")
        return
    sys.stdout.flush()
    binary.write(text.encode())


def finite_only(value: Any) -> Any:
    """JSON has no infinity: what is not finite becomes null."""
    if isinstance(value, Mapping):
        return {key: finite_only(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite_only(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


def check_targets(paths: Iterable[Path], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse, before any work is done, a path that cannot be written or that is an input."""
    sources = {source.resolve() for source in inputs if source}
    for path in paths:
        if path.resolve() in sources:
            raise InputError(
                "this is an input of the run and would be overwritten; choose another name", path
            )
        if path.is_dir():
            raise InputError("a folder is in the way; choose another name", path)
        parent = next(p for p in path.absolute().parents if p.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise InputError("this is not a folder that can be written to; choose another", parent)


def write_files(files: Mapping[Path, str | bytes]) -> None:
    """Write every file beside its target first, and move them into place only when all are complete."""
    check_targets(files)
    drafts = {}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            drafts[path] = path.with_name(f".{path.name}.{os.getpid()}.part")
            drafts[path].write_bytes(content.encode() if isinstance(content, str) else content)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot be written ({error.strerror}); close it or choose another place", path
        ) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
