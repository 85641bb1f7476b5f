"""The one place where a user's file becomes text."""

import codecs
import re
import unicodedata
from pathlib import Path

from lpsmdp.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int, first: int = -1) -> bytes:
    """The file, or its `first` bytes, if the whole is no larger than `most`."""
    try:
        if path.stat().st_size > most:
            raise InputError(
                f"the file is larger than the limit of {most // 10**6:,} MB; use a smaller one", path
            )
        with path.open("rb") as file:
            return file.read(first)
    except FileNotFoundError:
        raise InputError("no such file; check the name and the folder", path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); name a readable file", path) from None


def _mostly_utf8(raw: bytes) -> bool:
    text = raw.decode("utf-8", errors="replace")
    return len(text) - len(text.encode("ascii", errors="ignore")) > 2 * text.count("\ufffd")


def unicode_encoding(raw: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or UTF-16 by its zero bytes."""
    head = raw[:2000]
    wide = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    return marked or (wide if head.count(0) > len(head) / 4 else None)


def decode(raw: bytes, source: object, encoding: str | None = None) -> str:
    """Text with plain newlines, from UTF-8, UTF-16 or a Windows code page."""
    encoding = unicode_encoding(raw) or encoding
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise _unknown(encoding, source) from None
    except UnicodeDecodeError as error:
        if not encoding and _mostly_utf8(raw):
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} has a stray byte that is not UTF-8; retype it", source) from None
        text = raw.decode("cp1252", errors="replace")
        if encoding or "\ufffd" in text:
            raise InputError(
                "the text cannot be decoded; save it as UTF-8, or give --encoding", source
            ) from None
        warn(f"{source}: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    return _tidy(text, source)


def decode_start(raw: bytes, source: object, encoding: str | None = None) -> str:
    """The first part of a file, well enough to find its header. `decode` judges the whole."""
    utf8 = raw.isascii() or _mostly_utf8(raw)
    encoding = unicode_encoding(raw) or encoding or ("utf-8" if utf8 else "cp1252")
    try:
        return _tidy(raw.decode(encoding, errors="replace"), source)
    except LookupError:
        raise _unknown(encoding, source) from None


def _unknown(encoding: str | None, source: object) -> InputError:
    return InputError(f"unknown encoding '{encoding}'; try cp1252, cp1250 or utf-8", source)


def _tidy(text: str, source: object) -> str:
    if "\0" in text:
        raise InputError("this is not a text file; save it as UTF-8 text", source)
    # macOS may store an accent apart from its letter; names must match either way.
    text = unicodedata.normalize("NFC", text)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def fold(header: object) -> str:
    """A header without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_\-.]+", "", str(header)).lstrip("'").casefold()


def plain(text: object) -> str:
    """Users' text with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))
