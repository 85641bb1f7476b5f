"""`fit`: transition rates from inspection records."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit
from scipy import special

from ..errors import InputError, listing, suggest, warn
from ..files.dates import TIME_UNITS, days_in, read_dates
from ..files.numbers import looks_numeric, read_numbers
from ..files.sheet import Sheet, read_sheet
from ..fleet.likelihood import Estimate, estimate
from ..fleet.records import Intervals, read_intervals
from ..fleet.scenario import Scenario
from ..smdp.process import Floats
from .result import FORMAT, finite_only

_HEADERS = {
    "unit": ("unit",),
    "time": ("time", "date"),
    "condition": ("condition", "state"),
    "renewed": ("renewed", "renewal"),
}


def rates_table(rates: Mapping[str, Mapping[str, float]]) -> Any:
    """Rates as a TOML table, to six digits."""
    table = tomlkit.table()
    for source, targets in rates.items():
        row = tomlkit.inline_table()
        row.update({target: float(f"{rate:.6g}") for target, rate in targets.items()})
        table[source] = row
    return table


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """Rates per `time_unit`, from -> to -> rate. A rate that the data cannot identify is NaN."""

    conditions: tuple[str, ...]
    rates: Mapping[str, Mapping[str, float]]
    intervals: Mapping[str, Mapping[str, tuple[float, float]]]
    log_likelihood: float
    #: Observed and expected numbers of intervals, by the conditions at their two ends.
    counts: pd.DataFrame
    time_unit: str | None
    units: int
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """The object that `fit --json` prints."""
        keys = ("conditions", "time_unit", "rates", "intervals", "log_likelihood", "notes")
        return finite_only(
            {"format": FORMAT}
            | {k: getattr(self, k) for k in keys}
            | {"counts": self.counts.to_dict("records")}
        )

    def to_toml(self) -> str:
        """The [rates] block of a scenario."""
        return tomlkit.dumps({"rates": rates_table(self.rates)})

    def apply_to(self, scenario: Scenario) -> Scenario:
        """A copy of `scenario` with these rates, converted to its unit of time."""
        if unknown := [
            f"{a}:{b}" for a, row in self.rates.items() for b, rate in row.items() if math.isnan(rate)
        ]:
            raise InputError(
                f"the records cannot identify {listing(unknown)}; add records, or leave it out with "
                "--transitions"
            )
        ours, theirs = days_in(self.time_unit), days_in(scenario.time_unit)
        if self.time_unit not in (None, scenario.time_unit) and not (ours and theirs):
            raise InputError(
                f"time_unit: the rates are per {self.time_unit}, but the scenario's unit is not known; "
                f"set time_unit in it to one of {', '.join(TIME_UNITS)}",
                scenario._source,
            )
        factor = theirs / ours if ours and theirs else 1.0
        return scenario.with_changes(
            {"rates": {a: {b: r * factor for b, r in row.items()} for a, row in self.rates.items()}}
        )

    def __repr__(self) -> str:
        return f"Fit(rates={self.rates}, log_likelihood={self.log_likelihood:.6f})"


def fit(
    records: str | Path | pd.DataFrame,
    conditions: Sequence[str] | None = None,
    transitions: Sequence[str | tuple[str, str]] | None = None,
    *,
    time_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    split: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Fit:
    """Maximum-likelihood rates from a log with the columns unit, time and condition.

    Parameters
    ----------
    conditions
        From best to worst. By default the order is read from the records.
    transitions
        The direct transitions allowed, as "A:B" or ("A", "B"). By default, every worsening one.
    time_unit
        The unit of numeric times; for dates, the unit that the rates are wanted in (default: day).
    columns
        Other headers, such as {"unit": "Turbine"}. The optional column "renewed" marks renewals.
    split
        Take an unmarked improvement for a renewal, instead of refusing it.
    date_order, decimal, encoding, sheet
        Settle what the file leaves ambiguous.
    """
    if unknown := [name for name in columns or {} if name not in _HEADERS]:
        raise InputError(f"columns: '{unknown[0]}' is not known; {suggest(unknown[0], _HEADERS)}")
    headers = _HEADERS | {name: (header,) for name, header in (columns or {}).items()}
    optional = {} if "renewed" in (columns or {}) else {"renewed": headers.pop("renewed")}
    data = read_sheet(records, headers, optional, encoding=encoding, sheet=sheet)
    time, time_unit = _times(data, time_unit, date_order, decimal)
    intervals = read_intervals(data, time, conditions, split)
    allowed = _transitions(transitions, intervals, data)
    return _result(intervals, allowed, estimate(intervals, allowed), time_unit)


def _times(
    data: Sheet, unit: str | None, order: str | None, decimal: str | None
) -> tuple[Floats, str | None]:
    cells = data.columns["time"]
    compact = (
        cells.head(1000).astype(str).str.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])").all()
    )
    if compact and order is None and decimal is None:
        raise data.error(
            [True],
            "time",
            "is ambiguous: a date or a number; give --date-order ymd for dates, or --decimal point for "
            "numbers",
        )
    if looks_numeric(cells) and not (compact and order):
        return read_numbers(data, ["time"], decimal)["time"], unit
    days = read_dates(data, "time", order)
    if unit is None:
        warn(f"{data.source}: times are dates, so the rates are per day; --time-unit gives another unit")
    if (length := days_in(unit or "day")) is None:
        raise InputError(
            f"time unit: dates cannot be counted in '{unit}'; choose from {', '.join(TIME_UNITS)}"
        )
    return days / length, unit or "day"


def _transitions(
    given: Sequence[str | tuple[str, str]] | None, data: Intervals, sheet: Sheet
) -> list[tuple[int, int]]:
    names, k = data.conditions, len(data.conditions)
    if given is None:
        return [(i, j) for i in range(k) for j in range(i + 1, k)]
    rank, allowed = {name.casefold(): i for i, name in enumerate(names)}, np.zeros((k, k), dtype=bool)
    for item in given:
        ends = [
            rank.get(str(end).strip().casefold(), -1)
            for end in (item.split(":") if isinstance(item, str) else item)
        ]
        if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
            raise InputError(
                f"transitions: {item!r} is not a worsening one; write FROM:TO in the order "
                f"{listing(names, 10)}"
            )
        allowed[ends[0], ends[1]] = True
    reach = np.linalg.matrix_power(allowed + np.eye(k), k) > 0
    impossible = np.zeros(len(sheet.rows), dtype=bool)
    impossible[data.record] = ~reach[data.before, data.after]
    if impossible.any():
        raise sheet.error(
            impossible,
            "condition",
            "cannot follow the unit's previous record by the transitions allowed; add one to --transitions",
        )
    if not allowed.any():
        raise InputError("transitions: allow at least one, such as A:B")
    return [(int(i), int(j)) for i, j in np.argwhere(allowed)]


def _result(data: Intervals, allowed: list[tuple[int, int]], found: Estimate, unit: str | None) -> Fit:
    names, notes = data.conditions, []
    rates: dict[str, dict[str, float]] = {}
    intervals: dict[str, dict[str, tuple[float, float]]] = {}
    for (i, j), rate, low, high in zip(
        allowed, found.rates.tolist(), found.low.tolist(), found.high.tolist(), strict=True
    ):
        rates.setdefault(names[i], {})[names[j]] = rate
        intervals.setdefault(names[i], {})[names[j]] = low, high
        if math.isnan(rate):
            notes.append(
                f"The data cannot identify the rate from {names[i]} to {names[j]}; add records, or "
                "restrict --transitions."
            )
        elif low == 0:
            verdict = "cannot be told from zero" if rate else "goes to zero"
            notes.append(
                f"The rate from {names[i]} to {names[j]} {verdict}; its upper limit is from the "
                "profile likelihood."
            )
    start, end = (index[:-1] for index in np.triu_indices(len(names)))
    observed, expected = found.observed[start, end], np.maximum(found.expected[start, end], 0.0)
    # Each count is at most as variable as a Poisson one, so this flags only a clear misfit.
    surprise = np.minimum(
        special.pdtr(observed, expected), np.where(observed > 0, special.pdtrc(observed - 1, expected), 1)
    )
    if surprise.min() < 1e-3 / len(surprise):
        worst = surprise.argmin()
        notes.append(
            f"Poor fit: {observed[worst]:,.0f} intervals go from {names[start[worst]]} to "
            f"{names[end[worst]]} where "
            f"{expected[worst]:,.1f} are expected. A transition may be missing, or the rates may change "
            "with age."
        )
    ends = {"from": np.array(names)[start], "to": np.array(names)[end]}
    counts = pd.DataFrame(ends | {"observed": observed.astype(int), "expected": expected})
    return Fit(names, rates, intervals, found.log_likelihood, counts, unit, data.units, tuple(notes))
