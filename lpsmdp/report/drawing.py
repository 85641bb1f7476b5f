"""What all figures share: the palette, the style, the fonts, and turning a figure into bytes.

A figure needs no backend, and looks the same whatever the user's Matplotlib settings are.
"""

import io
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from lpsmdp.errors import listing, warn
from lpsmdp.isolation import default_numpy_errors, warnings_ignored

#: Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#CC79A7", "#D55E00", "#F0E442", "#0072B2")
MARKERS = "osD^vPX"
NEUTRAL = "#E8E8E8"
INK = "#222222"
#: In inches. Text in a figure this wide can still be read on a phone.
WIDTH = 5.0
_DOTS_PER_INCH = 140
#: The multiples in which ticks are written, largest first.
_MULTIPLES = ((1e9, "bn"), (1e6, "M"), (1e3, "k"))
#: An axis uses a multiple once it reaches this many of them.
_LEAST_MULTIPLES = 1.2

#: Names and currencies are plain text: a "$" starts no formula, and nothing goes through LaTeX.
_PLAIN_TEXT = {"text.parse_math": False, "text.usetex": False}
_STYLE = {
    **_PLAIN_TEXT,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "svg.fonttype": "none",  # Text stays text, so the reader's browser finds a font for any script.
    "svg.hashsalt": "lpsmdp",
}
#: The font that comes with Matplotlib.
_USUAL_FONT = "DejaVu Sans"
#: Matplotlib warns of each character that it has no font for. `image` says so once, where it matters.
_GLYPH_WARNINGS = r"Glyph \d+ .*missing from|Matplotlib currently does not support"
#: Matplotlib's settings belong to the whole process, so only one thread at a time may change them.
_SETTINGS_LOCK = threading.RLock()


@contextmanager
def _settings(*styles: str | Mapping[str, Any]) -> Iterator[None]:
    applied: Any = list(styles)
    with (
        _SETTINGS_LOCK,
        matplotlib.style.context(applied),
        default_numpy_errors(),
        warnings_ignored(_GLYPH_WARNINGS),
    ):
        yield


def styled() -> AbstractContextManager[None]:
    """Return the context in which to build a figure. The user's settings come back when it ends."""
    return _settings("default", _STYLE)


class _Figure(Figure):
    """Keeps its text plain and readable, even when the user saves it with other settings."""

    def draw(self, renderer: RendererBase) -> None:
        with _settings(_PLAIN_TEXT):  # Tick labels are made only now.
            _add_fonts(self)
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        """Show it in a notebook, even when pyplot has not been imported."""
        return image(self, "png")


def new_figure(width: float = WIDTH, height: float = 3.8) -> Figure:
    """Return an empty figure of this size in inches."""
    return _Figure(figsize=(width, height), layout="constrained")


def in_words(axis: Axis) -> None:
    """Give the axis ticks such as 250k and 1.5M, in place of a power of ten in the corner."""

    def tick(value: float, _: object) -> str:
        if value == 0:
            return "0"
        reach = max(map(abs, axis.get_view_interval()))
        for multiple, suffix in _MULTIPLES:
            if reach >= _LEAST_MULTIPLES * multiple:
                return f"{value / multiple:.10g}{suffix}"
        return f"{value:.10g}"

    axis.set_major_formatter(tick)


def image(figure: Figure, kind: str) -> bytes:
    """Return the figure as the content of an "svg" or a "png" file, with no date or version in it."""
    metadata = {"Software": None}
    if kind == "svg":
        metadata = {"Date": None, "Creator": None}
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format=kind, dpi=_DOTS_PER_INCH, metadata=metadata)
        _, missing = _fonts_for("".join(text.get_text() for text in figure.findobj(Text)))
    if missing and kind != "svg":
        warn(
            f"no font on this machine has {listing(sorted(missing))}, so the picture shows boxes for them; "
            "install one that does, such as Noto"
        )
    return buffer.getvalue()


def _add_fonts(figure: Figure) -> None:
    """Give each text the installed fonts that it needs beside its own."""
    for axes in figure.axes:  # Asking for the tick labels fills in their text.
        axes.get_xticklabels()
        axes.get_yticklabels()
    for text in figure.findobj(Text):
        families, _ = _fonts_for(text.get_text())
        if families:
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def _fonts_for(text: str) -> tuple[list[str], set[str]]:
    """Return the font families for the characters that the usual font lacks, and those that none has."""
    families = []
    missing = set()
    for character in dict.fromkeys(text):
        if character.isascii():
            continue
        family = _family_with(character)
        if family is None:
            missing.add(character)
        elif family != _USUAL_FONT and family not in families:
            families.append(family)
    return families, missing


@cache
def _family_with(character: str) -> str | None:
    """Return an installed family that has the character: the usual one if it can, or else one sans serif."""

    def preference(font: font_manager.FontEntry) -> tuple[bool, bool, str]:
        return font.name != _USUAL_FONT, "Sans" not in font.name, font.name

    for font in sorted(font_manager.fontManager.ttflist, key=preference):
        is_regular = font.style == "normal" and font.weight in (400, "normal")
        draws_only_boxes = "lastresort" in font.name.replace(" ", "").lower()
        if is_regular and not draws_only_boxes and _has_character(font.fname, character):
            return font.name
    return None


def _has_character(font_file: str, character: str) -> bool:
    try:
        return FT2Font(font_file).get_char_index(ord(character)) != 0
    except (OSError, RuntimeError):  # The font has gone since Matplotlib listed it, or is damaged.
        return False
