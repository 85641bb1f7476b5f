"""`fit`: transition rates from inspection records."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from ..errors import InputError, listing, warn
from ..files.cells import label
from ..files.numbers import parse_number
from ..files.output import FORMAT, finite_only
from ..files.units import TIME_UNITS, days_in
from ..records.account import Reading
from ..records.diagnosis import ageing, expected_counts, poor_fit
from ..records.estimate import Estimate, estimate
from ..records.intervals import read_intervals
from ..records.layouts import read_inspections
from ..records.options import Options
from ..records.transitions import Transitions, allowed_transitions
from ..scenario.file import load_unfitted, rates_table
from ..scenario.schema import Scenario, provenance_of

#: Records whose usual interval is this many times the scenario's, or this fraction, may be in another unit.
_OTHER_UNIT = 10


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
    #: The layout that was taken, and what became of every record.
    reading: Reading | None = None
    _maybe_serials: bool = False
    _unconverted: bool = False

    def to_dict(self) -> dict[str, Any]:
        """The object that `fit --json` prints."""
        keys = ("conditions", "time_unit", "rates", "intervals", "log_likelihood", "notes")
        return finite_only(
            {"format": FORMAT}
            | {k: getattr(self, k) for k in keys}
            | {"counts": self.counts.to_dict("records"), "reading": self.reading and asdict(self.reading)}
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
        if self._unconverted and scenario.time_unit is None:
            warn(
                f"the scenario has no time_unit, so it is taken to count in {self.time_unit}s as the records "
                "do"
            )
        elif self.time_unit not in (None, scenario.time_unit) and not (ours and theirs):
            raise InputError(
                f"time_unit: the rates are per {self.time_unit}, but the scenario's unit is not known; "
                f"set time_unit in it to one of {', '.join(TIME_UNITS)}",
                provenance_of(scenario).origin.source,
            )
        if self._maybe_serials and theirs not in (None, 1):
            raise InputError(
                f"the times of the records look like a spreadsheet's dates, not like {scenario.time_unit}s; "
                'fit again with times="serials" or times="numbers"'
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
    transitions: Transitions | None = None,
    *,
    time_unit: str | None = None,
    columns: Mapping[str, str] | None = None,
    split: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Sequence[str | float] | str | float | None = None,
    bands: Sequence[str | float] | str | float | None = None,
    exact_failures: bool = False,
    scenario: Scenario | str | Path | None = None,
    layout: str | None = None,
    best: str | None = None,
    times: str | None = None,
) -> Fit:
    """Maximum-likelihood rates from inspection records, in any of the layouts of docs/records.md.

    Parameters
    ----------
    conditions
        From best to worst. By default the order is read from the records.
    transitions
        The direct transitions allowed, as "A:B" or ("A", "B"), or "adjacent" for each step to the next
        condition. By default, every worsening one.
    time_unit
        The unit of plain numbers, and the unit that the rates are wanted in (for dates, the default is day).
    columns
        Other headers, such as {"unit": "Turbine"}. The optional column "renewed" marks renewals.
    split
        Take an unmarked improvement for a renewal, instead of refusing it.
    missing
        What means "not inspected", beside an empty cell, NA, n/a and -.
    bands
        Cut points that turn a score into conditions, from best to worst.
    exact_failures
        Take the time of a unit's first failed record as the time at which it failed.
    scenario
        Take the conditions and the unit of time from this scenario or its file.
    layout, best, times, date_order, decimal, encoding, sheet
        Settle what the file leaves ambiguous.
    """
    if isinstance(scenario, str | Path):
        scenario = load_unfitted(Path(scenario))
    if conditions is None and scenario:
        conditions = scenario.conditions
    options = Options(
        conditions=None if conditions is None else [str(name) for name in _names(conditions)],
        columns=columns or {},
        layout=layout,
        missing=[label(mark) for mark in _listed(missing)],
        bands=[_cut_point(cut) for cut in _listed(bands)],
        best=best,
        split=split,
        exact_failures=exact_failures,
        time_unit=time_unit or (scenario.time_unit if scenario else None),
        unit_assumed=time_unit is None,
        times=times,
        date_order=date_order,
        decimal=decimal,
    )
    log = read_inspections(records, options, encoding, sheet)
    data, reading, cautions = read_intervals(log, options)
    allowed, names = allowed_transitions(transitions, data), data.conditions
    found = estimate(data, allowed)
    rates, intervals, notes = _by_name(names, allowed, found)
    expected = expected_counts(data, found)
    notes += poor_fit(names, found.observed, expected) + ageing(data, found, log.times.unit) + cautions
    if scenario and log.times.assumed and log.layout != "lifetimes":
        notes += _unit_caution(float(np.median(data.length)), scenario)
    notes += [reading.skips()] if "not_inspected" in reading.skipped else []
    notes += [reading.splits()] if reading.split else []
    start, end = (index[:-1] for index in np.triu_indices(len(names)))
    counts = pd.DataFrame(
        {
            "from": np.array(names)[start],
            "to": np.array(names)[end],
            "observed": found.observed[start, end].astype(int),
            "expected": expected[start, end],
        }
    )
    return Fit(
        conditions=names,
        rates=rates,
        intervals=intervals,
        log_likelihood=found.log_likelihood,
        counts=counts,
        time_unit=log.times.unit,
        units=log.units,
        notes=tuple(notes),
        reading=reading,
        _maybe_serials=log.times.maybe_serials,
        _unconverted=log.times.unconverted,
    )


def _names(conditions: Sequence[str]) -> Sequence[str]:
    return _listed(conditions) if isinstance(conditions, str) and "," in conditions else conditions


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str):
        return [item.strip() for item in given.split(",")]
    return [] if given is None else list(given) if isinstance(given, Iterable) else [given]


def _cut_point(cut: Any) -> float:
    if not math.isfinite(value := parse_number(cut, "point")):
        raise InputError(f"bands: {cut!r} is not a number; give cut points from best to worst, such as 70,60")
    return value


def _unit_caution(usual: float, scenario: Scenario) -> list[str]:
    if 1 / _OTHER_UNIT < usual / scenario.inspection_interval < _OTHER_UNIT:
        return []
    return [
        f"Inspections are usually {usual:.3g} apart in the records, and {scenario.inspection_interval:.3g} "
        f"in the scenario. If the records do not count in its unit, the {scenario.time_unit}, the rates are "
        "wrong: give theirs with --time-unit."
    ]


def _by_name(
    names: tuple[str, ...], allowed: list[tuple[int, int]], found: Estimate
) -> tuple[dict[str, dict[str, float]], dict[str, dict[str, tuple[float, float]]], list[str]]:
    """The rates, their intervals, and a note for each kind of rate that is not an ordinary estimate."""
    rates: dict[str, dict[str, float]] = {}
    intervals: dict[str, dict[str, tuple[float, float]]] = {}
    unknown, zero, faint = (list[str]() for _ in range(3))
    for (i, j), rate, low, high in zip(
        allowed, found.rates.tolist(), found.low.tolist(), found.high.tolist(), strict=True
    ):
        rates.setdefault(names[i], {})[names[j]] = rate
        intervals.setdefault(names[i], {})[names[j]] = low, high
        if math.isnan(rate) or low == 0:
            (unknown if math.isnan(rate) else faint if rate else zero).append(f"{names[i]} to {names[j]}")
    sentences = (
        (unknown, "The data cannot identify the rate from {}; add records, or restrict --transitions."),
        (zero, "The rate from {} goes to zero; its upper limit is from the profile likelihood."),
        (faint, "The rate from {} cannot be told from zero; its upper limit is from the profile likelihood."),
    )
    return rates, intervals, [text.format(listing(steps, 6)) for steps, text in sentences if steps]
