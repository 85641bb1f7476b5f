"""Blocks as HTML: a fragment for a notebook, or one self-contained page. The markup is in `templates`."""

import base64
import platform
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

import jinja2
import tomlkit
from rich.table import Table
from rich.text import Text

from lpsmdp._version import __version__
from lpsmdp.report.layout import Block

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIBRARIES = ("pyomo", "highspy", "numpy", "scipy")


@dataclass(frozen=True)
class Picture:
    """A figure as a block. The `description` stands in for it where it cannot be seen."""

    figure: "Figure"
    description: str

    @property
    def address(self) -> str:
        """The figure itself, as a data address."""
        from lpsmdp.report.drawing import image

        return "data:image/svg+xml;base64," + base64.b64encode(image(self.figure, "svg")).decode()


@dataclass(frozen=True)
class Tile:
    """A key figure, between two short phrases."""

    above: str
    figure: str
    below: str


@dataclass(frozen=True)
class Section:
    """Blocks under a title. A section without any is left out."""

    title: str
    blocks: Sequence[Block | Picture]
    #: Whether it takes the page's whole width. Others stand two to a row.
    wide: bool = False


@dataclass(frozen=True, kw_only=True)
class Page:
    """A report. Its first screen has the `headline`, the `tiles` and the `summary`."""

    title: str
    #: Sentences, of which the first is set large.
    headline: Sequence[str]
    tiles: Sequence[Tile]
    summary: Sequence[Section]
    #: Sections by the title of their chapter.
    chapters: Mapping[str, Sequence[Section]]
    #: The scenario's tables, or any text.
    inputs: Mapping[str, Any] | str

    def html(self) -> str:
        """Return the page."""
        inputs = self.inputs
        if not isinstance(inputs, str):
            inputs = tomlkit.dumps(inputs)
        versions = [f"lpsmdp {__version__}", f"Python {platform.python_version()}"]
        versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
        return _templates().get_template("page.html").render(page=self, inputs=inputs, versions=versions)


def as_html(blocks: Iterable[Block | Picture]) -> str:
    """Return blocks as a fragment of HTML, for a notebook."""
    return _templates().get_template("fragment.html").render(blocks=list(blocks))


def _rows(table: Table) -> list[tuple[Any, ...]]:
    return list(zip(*(column.cells for column in table.columns), strict=True))


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lpsmdp.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.tests["text"] = lambda block: isinstance(block, Text)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.filters["rows"] = _rows
    return environment
