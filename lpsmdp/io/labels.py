"""Makes one label of spellings that differ only by invisible characters or by their Unicode form.

Text that was pasted from a web page or a word processor brings such differences, and nobody can see them.
"""

import re
import unicodedata
from collections.abc import Sequence

#: Characters of no width: the soft hyphen, joiners, marks of direction and the byte-order mark.
_ZERO_WIDTH = re.compile(r"[\u00ad\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u206f\ufeff]")
#: Spaces other than the plain one, such as the non-breaking space.
_OTHER_SPACES = re.compile(r"[\u00a0\u1680\u2000-\u200a\u202f\u205f\u3000]")
#: Characters that only choose how their neighbour is drawn, or that draw nothing.
_SELECTORS = re.compile(r"[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\U000e0000-\U000e01ef]")
#: The hyphen, the non-breaking hyphen and the figure dash, which all look like "-".
_HYPHENS = re.compile(r"[\u2010-\u2012]")
#: Compatibility forms that a reader tells apart from the plain character, as "m²" from "m2".
_DISTINCT_FORMS = ("<super>", "<sub>", "<fraction>", "<circle>")


def visible_text(text: str) -> str:
    """Return the text with plain spaces and composed accents, and without characters of no width."""
    if text.isascii():
        return text
    text = _OTHER_SPACES.sub(" ", _ZERO_WIDTH.sub("", text))
    return unicodedata.normalize("NFC", text)


def _plain_form(character: str) -> str:
    """Return the plain form of a full-width letter, a ligature or the like."""
    if unicodedata.decomposition(character).startswith(_DISTINCT_FORMS):
        return character
    return unicodedata.normalize("NFKC", character)


def label_key(text: str) -> str:
    """Return what all spellings of one label share. Letter case and punctuation still count."""
    if not text.isascii():
        text = _HYPHENS.sub("-", _SELECTORS.sub("", visible_text(text)))
        if not unicodedata.is_normalized("NFKC", text):
            text = unicodedata.normalize("NFC", "".join(map(_plain_form, text)))
    return " ".join(text.split())


def are_own_keys(labels: Sequence[str]) -> bool:
    """Return True if every trimmed label is surely its own key. This is quick on a million labels."""
    joined = "|".join(labels)
    return label_key(joined) == joined


def respelled(labels: Sequence[str], known: Sequence[str]) -> list[str]:
    """Return each label as `known` spells it, or as it is if it is none of those."""
    known_labels = set(known)
    if known_labels.issuperset(labels):
        return list(labels)
    spelling_by_key = {label_key(label): label for label in known}
    spelling = {label: spelling_by_key.get(label_key(label), label) for label in set(labels) - known_labels}
    return [spelling.get(label, label) for label in labels]
