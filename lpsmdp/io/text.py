"""The one place where a user's file becomes text, and the forms in which that text is compared and shown."""

import codecs
import re
from pathlib import Path

from lpsmdp.errors import InputError, warn
from lpsmdp.io.labels import label_key, visible_text
from lpsmdp.io.runs import note_input

#: Each byte-order mark and its encoding. That of UTF-32 comes first, since it starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: This many bytes are enough to recognise UTF-16 that has no byte-order mark.
_SAMPLE_BYTES = 2000
#: What a decoder puts in place of bytes that it cannot decode.
_REPLACEMENT_CHARACTER = "\ufffd"


def read_bytes(path: Path, max_size: int, count: int = -1) -> bytes:
    """Return the file's bytes, or the first `count` of them. Refuse a file larger than `max_size` bytes."""
    note_input(path)
    try:
        if path.stat().st_size > max_size:
            raise InputError(
                f"the file is larger than the limit of {max_size // 10**6:,} MB; use a smaller one", path
            )
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError("no such file; check the name and the folder", path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); name a readable file", path) from None


def unicode_encoding(raw: bytes) -> str | None:
    """Return the encoding that a byte-order mark shows, or UTF-16 by its zero bytes, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # In UTF-16, the high byte of every Latin letter is zero.
    sample = raw[:_SAMPLE_BYTES]
    if sample.count(0) <= len(sample) / 4:
        return None
    if sample[1::2].count(0) > sample[::2].count(0):
        return "utf-16-le"
    return "utf-16-be"


def decode(raw: bytes, source: object, encoding: str | None = None) -> str:
    """Return text with plain newlines, from UTF-8, UTF-16 or a Windows code page.

    An encoding that the bytes themselves show overrides `encoding`. With neither, UTF-8 is tried, and then
    Windows-1252 with a warning.
    """
    encoding = unicode_encoding(raw) or encoding
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise _unknown_encoding(encoding, source) from None
    except UnicodeDecodeError as error:
        if not encoding and _is_mostly_utf8(raw):
            line = raw.count(b"\n", 0, error.start) + 1
            raise InputError(f"line {line} has a stray byte that is not UTF-8; retype it", source) from None
        text = raw.decode("cp1252", errors="replace")
        if encoding or _REPLACEMENT_CHARACTER in text:
            raise InputError(
                "the text cannot be decoded; save it as UTF-8, or give --encoding", source
            ) from None
        warn(f"{source}: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    return _normalise(text, source)


def decode_start(raw: bytes, source: object, encoding: str | None = None) -> str:
    """Return the first part of a file, decoded well enough to find its header. `decode` judges the whole."""
    encoding = unicode_encoding(raw) or encoding
    if not encoding:
        is_utf8 = raw.isascii() or _is_mostly_utf8(raw)
        encoding = "utf-8" if is_utf8 else "cp1252"
    try:
        return _normalise(raw.decode(encoding, errors="replace"), source)
    except LookupError:
        raise _unknown_encoding(encoding, source) from None


def fold(header: object) -> str:
    """Return a header without its letter case, spaces and punctuation, so that spellings compare equal."""
    return re.sub(r"[\s_\-.]+", "", label_key(str(header))).lstrip("'").casefold()


def plain(text: object) -> str:
    """Return users' text with an escape sequence for every character that a terminal would act on."""
    characters = []
    for character in str(text):
        if character.isprintable() or character == "\n":
            characters.append(character)
        else:
            characters.append(repr(character)[1:-1])
    return "".join(characters)


def _is_mostly_utf8(raw: bytes) -> bool:
    """Return whether more than half of the characters beyond ASCII are valid UTF-8."""
    text = raw.decode("utf-8", errors="replace")
    non_ascii_count = len(text) - len(text.encode("ascii", errors="ignore"))
    invalid_count = text.count(_REPLACEMENT_CHARACTER)
    return non_ascii_count > 2 * invalid_count


def _unknown_encoding(encoding: str | None, source: object) -> InputError:
    return InputError(f"unknown encoding '{encoding}'; try cp1252, cp1250 or utf-8", source)


def _normalise(text: str, source: object) -> str:
    """Return the text with only visible characters and plain newlines. Refuse binary data."""
    if "\0" in text:
        raise InputError("this is not a text file; save it as UTF-8 text", source)
    text = visible_text(text).rstrip("\x1a")  # The end-of-file mark of DOS.
    return text.replace("\r\n", "\n").replace("\r", "\n")
