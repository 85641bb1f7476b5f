"""Which files in a folder of results are lpsmdp's own, so that the next run can remove them.

Each run lists its files, with their checksums, in a hidden file of the folder. A file that is not listed, or
that has changed since, is the user's.
"""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path

#: The name of the list.
MANIFEST = ".lpsmdp-files.json"


def checksum(content: bytes) -> str:
    """Return the SHA-256 of a file's content."""
    return hashlib.sha256(content).hexdigest()


def manifest_text(folder: Path, checksums: Mapping[Path, str]) -> str:
    """Return the list of these files, which are all under the folder."""
    by_name = {path.relative_to(folder).as_posix(): value for path, value in checksums.items()}
    return json.dumps(by_name, indent=2, sort_keys=True) + "\n"


def own_files(folder: Path) -> dict[Path, str]:
    """Return the checksum of each file that an earlier run wrote here, and that is still as it was."""
    try:
        listed = dict(json.loads((folder / MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):  # Without a list that can be read, every file is the user's.
        return {}
    return {folder / name: value for name, value in listed.items() if _is_unchanged(folder, name, value)}


def holds_results(folder: Path) -> bool:
    """Return whether any file of an earlier run is still in the folder."""
    return bool(own_files(folder))


def _is_unchanged(folder: Path, name: str, listed_checksum: str) -> bool:
    """Return whether the name is that of a plain file in the folder, with the content that was listed."""
    try:
        path = folder.resolve() / name
        # A link was made by the user, and it or ".." may lead out of the folder.
        is_inside = path.resolve() == path and not Path(name).is_absolute()
        return is_inside and path.is_file() and checksum(path.read_bytes()) == listed_checksum
    except (OSError, RuntimeError, ValueError, TypeError):
        return False
