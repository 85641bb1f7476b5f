"""What all figures share: the palette, the style, and turning one into bytes."""

import io
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.axis import Axis
from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#CC79A7", "#D55E00", "#F0E442", "#0072B2")
MARKERS = "osD^vPX"
NEUTRAL, INK = "#E8E8E8", "#222222"
#: In inches. Text in a figure this wide can still be read on a phone.
WIDTH = 5.0
_MULTIPLES = ((1e9, "bn"), (1e6, "M"), (1e3, "k"))

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # A currency of "$" is not the start of a formula.
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "svg.hashsalt": "lpsmdp",
}


def styled() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)


class _NotebookFigure(Figure):
    """Shows itself in a notebook even when pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        return image(self, "png")


def new_figure(width: float = WIDTH, height: float = 3.8) -> Figure:
    return _NotebookFigure(figsize=(width, height), layout="constrained")


def in_words(axis: Axis) -> None:
    """Ticks such as 250k and 1.5M, in place of a power of ten in the corner."""

    def tick(value: float, _: object) -> str:
        reach = max(map(abs, axis.get_view_interval()))
        size, letter = next(((size, letter) for size, letter in _MULTIPLES if reach >= 1.2 * size), (1, ""))
        return f"{value / size:.10g}{letter}" if value else "0"

    axis.set_major_formatter(tick)


def image(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    metadata = {"Date": None, "Creator": None} if kind == "svg" else {"Software": None}
    with styled():
        figure.savefig(buffer, format=kind, dpi=140, metadata=metadata)
    return buffer.getvalue()
