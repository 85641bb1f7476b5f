"""What the terminal shows, as text and as HTML for a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any


class Shown(ABC):
    """A result that can say what it is."""

    @abstractmethod
    def _parts(self) -> Iterator[Any]:
        """Lines and tables, as `terminal` makes them."""

    def __str__(self) -> str:
        from lpsmdp.report.layout import as_text

        return as_text(self._parts())

    def _repr_html_(self) -> str:
        from lpsmdp.report.page import as_html

        return as_html(self._parts())


def parts_of(result: Shown) -> Iterator[Any]:
    return result._parts()  # noqa: SLF001
