"""`fit`: transition rates from inspection records."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit
from scipy import special

from lpsmdp.errors import InputError, listing, suggest, warn
from lpsmdp.io.output import FORMAT, finite_only
from lpsmdp.io.text import fold
from lpsmdp.io.units import TIME_UNITS, days_in
from lpsmdp.records.account import Reading
from lpsmdp.records.diagnosis import ageing, expected_counts, poor_fit
from lpsmdp.records.estimate import Estimate, estimate
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.intervals import Intervals, read_intervals
from lpsmdp.records.likelihood import Likelihood
from lpsmdp.records.transitions import Transitions, allowed_transitions
from lpsmdp.records.uncertainty import draw_rates
from lpsmdp.report.notebook import Shown
from lpsmdp.scenario.file import Rates, RatesByGroup, load_unfitted, rates_table, with_rates
from lpsmdp.scenario.schema import Scenario, provenance_of
from lpsmdp.study.reading import read_records

#: Records whose usual interval is this many times the scenario's, or this fraction, may be in another unit.
_OTHER_UNIT = 10
#: The usual level of a test, and a chance too small to be worth its digits.
_SIGNIFICANT, _CERTAIN = 0.05, 1e-4


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Shown):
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
    #: If the records were fitted by group, each one's own fit; the other fields are then of all together.
    groups: Mapping[str, "Fit"] = field(default_factory=dict)
    _likelihood: Likelihood | None = None

    def to_dict(self) -> dict[str, Any]:
        """The object that `fit --json` prints."""
        keys = ("conditions", "time_unit", "rates", "intervals", "log_likelihood", "notes")
        found = {key: getattr(self, key) for key in keys} | {"counts": self.counts.to_dict("records")}
        found["reading"] = self.reading and asdict(self.reading)
        if self.groups:
            own = "rates", "intervals", "log_likelihood", "notes", "counts"
            each = {name: group.to_dict() for name, group in self.groups.items()}
            found["groups"] = {name: {key: group[key] for key in own} for name, group in each.items()}
        return finite_only({"format": FORMAT} | found)

    def to_toml(self) -> str:
        """The [rates] block of a scenario, or one for each group."""
        groups = {name: {"rates": rates_table(group.rates)} for name, group in self.groups.items()}
        return tomlkit.dumps({"groups": groups} if groups else {"rates": rates_table(self.rates)})

    def apply_to(self, scenario: Scenario) -> Scenario:
        """A copy of `scenario` with these rates, converted to its unit of time."""
        return with_rates(scenario, rates_for(self, scenario))

    def _parts(self) -> Iterator[Any]:
        from lpsmdp.report.studies import fit_parts

        return fit_parts(self)

    def __repr__(self) -> str:
        groups = f", groups={list(self.groups)}" if self.groups else ""
        return f"Fit(rates={self.rates}, log_likelihood={self.log_likelihood:.6f}{groups})"


def rates_for(fitted: Fit, scenario: Scenario) -> RatesByGroup:
    """The rates for each of the scenario's groups, or under None for the scenario, in its unit of time."""
    source, groups = provenance_of(scenario).origin.source, scenario.groups or {}
    settled = [name for name, group in groups.items() if group.rates or group.probabilities]
    if not (groups and fitted.groups):
        if settled and len(settled) == len(groups):
            raise InputError(
                "groups: each has its own wear, and these records were fitted as one; name their column of "
                "groups with --group-column",
                source,
            )
        if settled or fitted.groups:
            warn(
                f"group {listing(settled)} keeps its own wear"
                if settled
                else "the scenario has no groups, so it gets the rates of all records together"
            )
        return {None: _converted(fitted, scenario, "")}
    known = {fold(name): name for name in groups} | {name: name for name in groups}
    names = {name: known.get(name, known.get(fold(name))) for name in fitted.groups}
    if skipped := [name for name, match in names.items() if match is None]:
        if len(skipped) == len(names):
            raise InputError(
                f"groups: the records have {listing(skipped)}, and none is here; "
                f"{suggest(skipped[0], groups)}",
                source,
            )
        warn(f"the scenario has no group {listing(skipped)}, so those records are skipped")
    if len(matched := list(filter(None, names.values()))) > len(set(matched)):
        raise InputError(
            f"groups: the records spell one group in two ways, among {listing(names, 10)}; keep to one",
            source,
        )
    if missing := [name for name in groups if name not in (*matched, *settled)]:
        raise InputError(
            f"groups.{missing[0]}: it has no records; add some, or give it rates of its own", source
        )
    if kept := [name for name in settled if name not in matched]:
        warn(f"group {listing(kept)} has no records, and keeps its own wear")
    return {
        match: _converted(fitted.groups[name], scenario, f" of group {name}")
        for name, match in names.items()
        if match
    }


def _converted(fitted: Fit, scenario: Scenario, whose: str) -> Rates:
    if unknown := [
        f"{a}:{b}" for a, row in fitted.rates.items() for b, rate in row.items() if math.isnan(rate)
    ]:
        raise InputError(
            f"the records{whose} cannot identify {listing(unknown)}; add records, or leave it out with "
            "--transitions"
        )
    ours, theirs = days_in(fitted.time_unit), days_in(scenario.time_unit)
    if fitted._unconverted and scenario.time_unit is None:  # noqa: SLF001
        warn(
            f"the scenario has no time_unit, so it is taken to count in {fitted.time_unit}s as the records do"
        )
    elif fitted.time_unit not in (None, scenario.time_unit) and not (ours and theirs):
        raise InputError(
            f"time_unit: the rates are per {fitted.time_unit}, but the scenario's unit is not known; "
            f"set time_unit in it to one of {', '.join(TIME_UNITS)}",
            provenance_of(scenario).origin.source,
        )
    if fitted._maybe_serials and theirs not in (None, 1):  # noqa: SLF001
        raise InputError(
            f"the times of the records look like a spreadsheet's dates, not like {scenario.time_unit}s; "
            'fit again with times="serials" or times="numbers"'
        )
    factor = theirs / ours if ours and theirs else 1.0
    return {a: {b: rate * factor for b, rate in row.items()} for a, row in fitted.rates.items()}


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
        Other headers, such as {"unit": "Turbine"}. The optional column "renewed" marks renewals, and
        naming a "group" column fits each group on its own.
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
    reading_as = {
        "conditions": conditions,
        "time_unit": time_unit,
        "columns": columns,
        "split": split,
        "date_order": date_order,
        "decimal": decimal,
        "encoding": encoding,
        "sheet": sheet,
        "missing": missing,
        "bands": bands,
        "exact_failures": exact_failures,
        "layout": layout,
        "best": best,
        "times": times,
    }
    log, options = read_records(records, scenario, reading_as)
    data, reading, cautions = read_intervals(log, options)
    allowed = allowed_transitions(transitions, data)
    whole = _fitted(data, allowed, log, log.units)
    notes = cautions
    if scenario and log.times.assumed and log.layout != "lifetimes":
        notes += _unit_caution(float(np.median(data.length)), scenario)
    notes += [reading.skips()] if "not_inspected" in reading.skipped else []
    notes += [reading.splits()] if reading.split else []
    if log.grouping is None:
        return replace(whole, notes=(*whole.notes, *notes), reading=reading)
    groups = {}
    for code, name in enumerate(log.grouping.names):
        if (own := log.grouping.code[data.end] == code).any():
            units = len(np.unique(log.history[log.grouping.code == code]))
            groups[name] = _fitted(data.only(own), allowed, log, units)
        else:
            notes.append(f"Group {name} has no interval to fit, and gets no rates.")
    return replace(whole, notes=(*_difference(whole, groups), *notes), reading=reading, groups=groups)


def drawn_fits(fitted: Fit, count: int, random: np.random.Generator) -> list[Fit]:
    """Copies with rates that the records could as well have come from, each group's on its own."""
    likelihood, names = fitted._likelihood, fitted.conditions  # noqa: SLF001
    assert likelihood is not None
    steps = [(names[i], names[j]) for i, j in zip(likelihood.source, likelihood.target, strict=True)]
    rates = np.nan_to_num([fitted.rates[a][b] for a, b in steps])
    groups, drawn = {name: drawn_fits(group, count, random) for name, group in fitted.groups.items()}, []
    for i, row in enumerate(draw_rates(likelihood, rates, count, random).tolist()):
        own: dict[str, dict[str, float]] = {}
        for (a, b), rate in zip(steps, row, strict=True):
            own.setdefault(a, {})[b] = rate
        drawn.append(
            replace(fitted, rates=own, _likelihood=None, groups={n: each[i] for n, each in groups.items()})
        )
    return drawn


def _fitted(data: Intervals, allowed: list[tuple[int, int]], log: Inspections, units: int) -> Fit:
    names, found = data.conditions, estimate(data, allowed)
    rates, intervals, notes = _by_name(names, allowed, found)
    expected = expected_counts(data, found)
    notes += poor_fit(names, found.observed, expected) + ageing(data, found, log.times.unit)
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
        units=units,
        notes=tuple(notes),
        _maybe_serials=log.times.maybe_serials,
        _unconverted=log.times.unconverted,
        _likelihood=Likelihood(data, allowed),
    )


def _difference(whole: Fit, groups: Mapping[str, Fit]) -> list[str]:
    """A likelihood-ratio test of one set of rates for all groups."""

    def identified(found: Fit) -> int:
        return sum(rate > 0 for row in found.rates.values() for rate in row.values())

    if (freedom := sum(map(identified, groups.values())) - identified(whole)) <= 0:
        return []
    gain = sum(group.log_likelihood for group in groups.values()) - whole.log_likelihood
    chance = float(special.chdtrc(freedom, 2 * max(gain, 0.0)))
    verdict = (
        "The groups wear differently" if chance < _SIGNIFICANT else "One set of rates would do for all groups"
    )
    return [
        f"{verdict} (likelihood ratio, p {f'= {chance:.2g}' if chance > _CERTAIN else f'< {_CERTAIN:g}'})."
    ]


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
