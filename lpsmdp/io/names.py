"""Finds which of a model's own names a user's text stands for."""

from collections import Counter
from collections.abc import Callable, Iterable

from lpsmdp.io.cells import label
from lpsmdp.io.output import escape_formula
from lpsmdp.io.text import fold


def as_read_back(name: str) -> str:
    """Return the text that a name has after it is written to a CSV file and read again."""
    return label(escape_formula(name))


def without_case(text: str) -> str:
    """Return the text in one letter case, with single spaces."""
    return " ".join(as_read_back(text).split()).casefold()


class NameIndex:
    """The position of each name in a list.

    An exact spelling comes first. A looser one counts only if it fits one name, so "B-" is never "B".
    """

    def __init__(self, names: Iterable[str], ignore_punctuation: bool = True) -> None:
        known = list(names)
        forms: list[Callable[[str], str]] = [str, as_read_back, without_case]
        if ignore_punctuation:
            forms.append(fold)
        self._positions_by_form = {form: _unique_positions(list(map(form, known))) for form in forms}

    def find(self, text: str) -> int | None:
        """Return the position of the name that the text stands for, or None if there is not exactly one."""
        for form, positions in self._positions_by_form.items():
            position = positions.get(form(text))
            if position is not None:
                return position
        return None


def _unique_positions(texts: list[str]) -> dict[str, int]:
    counts = Counter(texts)
    return {text: i for i, text in enumerate(texts) if counts[text] == 1}
