"""Replaces a set of files: all of them, or after any failure none.

Each file is first written in full beside its target, and then moved into place. A link is followed, so that
it stays a link, and a file that is replaced keeps its permissions.
"""

import errno
import os
import secrets
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from lpsmdp.errors import InputError

#: The remedy for each error of the system that has its own.
_REMEDIES = {
    errno.ENAMETOOLONG: "choose a shorter name",
    errno.ENOSPC: "free some space, or choose another place",
    errno.ELOOP: "repair the link, or choose another name",
}


def check_writable(path: Path) -> None:
    """Raise InputError if it can already be seen that the file cannot be written."""
    with _as_input_error(path):
        target = Path(os.path.realpath(path))
        status = _status(path)
        if status and stat.S_ISDIR(status.st_mode):
            raise InputError("a folder is in the way; choose another name", path)
        if status and not os.access(path, os.W_OK):
            raise InputError("this file is read-only; allow writing to it, or choose another name", path)
        if _is_device(path):
            return
        existing = next(parent for parent in target.parents if _status(parent))
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError("this is not a folder that can be written to; choose another", existing)
        # The system judges the length of a name only in a folder that is there.
        for name in target.relative_to(existing).parts:
            _status(existing / name)


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """Give each path its content. Raises InputError, with every file as it was, if one cannot be written."""
    devices = [path for path in contents if _is_device(path)]
    targets = {path: Path(os.path.realpath(path)) for path in contents if path not in devices}
    drafts = {}
    backups = []
    with ExitStack() as undo:
        for path, target in targets.items():
            with _as_input_error(path):
                drafts[path] = _write_draft(target, contents[path], undo)
        for path in devices:
            with _as_input_error(path):
                path.write_bytes(contents[path])
        for path, target in targets.items():
            with _as_input_error(path):
                backups.append(_move_into_place(drafts[path], target, undo))
        undo.pop_all()
    for backup in backups:
        _remove(backup)


def remove_empty_folders(folders: Iterable[Path]) -> None:
    """Remove, in order, each of these folders that is empty."""
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def _write_draft(target: Path, content: bytes, undo: ExitStack) -> Path:
    """Return a new file beside the target, with this content and the target's permissions."""
    undo.callback(remove_empty_folders, [parent for parent in target.parents if not parent.exists()])
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = _unused_name(target)
    undo.callback(_remove, draft)
    status = _status(target)
    with draft.open("xb") as file:
        if status:  # Before the content, so that a private file is never open to others.
            _copy_permissions(status, draft)
        file.write(content)
    return draft


def _copy_permissions(status: os.stat_result, draft: Path) -> None:
    """Copy the group, the owner and the mode, as far as the user and the file system may."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, status.st_gid)
            os.chown(draft, status.st_uid, -1)
    with suppress(OSError):
        draft.chmod(stat.S_IMODE(status.st_mode))


def _move_into_place(draft: Path, target: Path, undo: ExitStack) -> Path:
    """Put the draft in the target's place, and return the name under which any earlier file is kept."""
    backup = _unused_name(target)
    if target.exists():
        undo.callback(_restore, backup, target)
        try:
            backup.hardlink_to(target)  # The target is then never missing.
        except OSError:
            target.replace(backup)
    else:
        undo.callback(_remove, target)
    draft.replace(target)
    return backup


def _restore(backup: Path, target: Path) -> None:
    with suppress(OSError):
        if backup.exists() and not (target.exists() and target.samefile(backup)):
            backup.replace(target)
        backup.unlink()


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _unused_name(target: Path) -> Path:
    """Return a hidden name beside the target. It is short, since the target's may be as long as names go."""
    return target.with_name(f".lpsmdp-{secrets.token_hex(8)}.part")


def _status(path: Path) -> os.stat_result | None:
    """Return None if there is no such file. Any other error of the system is raised."""
    try:
        return path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None


def _is_device(path: Path) -> bool:
    """Return whether the path is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "close it or choose another place")
        raise InputError(f"cannot be written ({error.strerror}); {remedy}", path) from None
