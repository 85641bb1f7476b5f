"""The user's instructions on how to read a file of records."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lpsmdp.errors import InputError, suggest
from lpsmdp.records.account import LAYOUTS

#: The options that take one of a few words, and those words. The command line offers the same.
CHOICES = {
    "layout": tuple(LAYOUTS),
    "best": ("high", "low"),
    "times": ("numbers", "years", "serials"),
}


@dataclass(frozen=True)
class Options:
    """The keywords of `fit`, which documents them."""

    conditions: Sequence[str] | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    layout: str | None = None
    missing: Sequence[str] = ()
    bands: Sequence[float] = ()
    best: str | None = None
    split: bool = False
    exact_failures: bool = False
    time_unit: str | None = None
    #: True when `time_unit` is only the scenario's, and so says nothing about the file.
    unit_assumed: bool = False
    times: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    #: Whether a column of groups is looked for even if it is not named.
    grouped: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise InputError(f"{name}: '{value}' is not known; {suggest(value, choices)}")
