"""What `solve` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lpsmdp.errors import InputError, suggest
from lpsmdp.io.output import write_files
from lpsmdp.report.notebook import Shown
from lpsmdp.report.records import Description, Outcome, View
from lpsmdp.report.summary import result_files, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(Outcome, Shown):
    """A policy with its exact cost and the proof of how good it is. docs/python.md lists the fields."""

    _description: Description

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return summary(view_of(self))

    def save(self, folder: str | Path) -> None:
        """Write summary.json, policy.csv and, for a fleet, thresholds.csv."""
        write_files(result_files(view_of(self), Path(folder)))

    def plot(self, kind: str | None = None) -> "Figure":
        """A Matplotlib figure: "policy", "time", "thresholds", "costs" or "outlook"."""
        from lpsmdp.report import plots

        kinds = plots.available(view_of(self))
        if kind is not None and kind not in kinds:
            raise InputError(f"this result has no figure '{kind}'; {suggest(kind, kinds)}")
        return plots.draw(view_of(self), kind or next(iter(kinds)))

    def report(self, path: str | Path) -> None:
        """Write one self-contained HTML page."""
        from lpsmdp.report.html import page

        write_files({Path(path): page(view_of(self))})

    def _repr_html_(self) -> str:
        from lpsmdp.report.html import fragment

        return fragment(view_of(self))

    def _parts(self) -> Iterator[Any]:
        from lpsmdp.report.terminal import result_parts

        return result_parts(view_of(self))

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status!r}, average_cost={self.average_cost:.10g}, "
            f"lower_bound={self.lower_bound:.10g})"
        )


def view_of(result: Result) -> View:
    """The plain record that reports are made from."""
    figures = {field.name: getattr(result, field.name) for field in fields(Outcome)}
    return View(**figures, about=result._description)  # noqa: SLF001
