"""Cautions on rates of wear that are valid, but plainly meant for another unit of time.

Only rates that were given as bare numbers are doubted. One that says what it is per is taken at its word.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from lpsmdp.io.quantities import has_period, is_mean_time
from lpsmdp.io.units import days_in, time_unit_named
from lpsmdp.scenario.conversion import Key, TypedValue
from lpsmdp.scenario.probabilities import matrix_by_condition
from lpsmdp.scenario.raw import Tables, table_in
from lpsmdp.smdp.arrays import Floats

#: A life under this share of the inspection interval is doubted, if yearly rates would give a likely one.
_SHORT_LIFE = 0.5
#: So is a stay in one condition under this share, and a life under it whatever the unit of time.
_VERY_SHORT = 0.1
#: No asset is planned for more years than this, so such a life or stay is no likely reading.
_LONGEST_LIKELY_YEARS = 200
#: A life of more years than this is doubted. The margin spares a unit that was made reliable on purpose.
_DOUBTED_YEARS = 1000


def rate_cautions(tables: Tables, typed: Mapping[Key, TypedValue]) -> Iterator[str]:
    """Yield a sentence for each table of rates that seems to be in the wrong unit. `tables` are valid."""
    places: dict[Key, Tables] = {("rates",): tables}
    for name, group in table_in(tables.get("groups")).items():
        places["groups", name, "rates"] = group
    for key, table in places.items():
        bare = _bare_rates(key, table_in(table.get("rates")), typed)
        if not bare:
            continue
        conditions = tables["conditions"]
        rates = matrix_by_condition(table["rates"], conditions)
        wear = _Wear(key, conditions, rates, bare, tables["inspection_interval"], tables.get("time_unit"))
        caution = wear.too_fast() or wear.too_slow()
        if caution:
            yield caution


def _bare_rates(key: Key, rates: Tables, typed: Mapping[Key, TypedValue]) -> dict[tuple[str, str], float]:
    """Return the rates above 0 that do not say what they are per, by their two conditions."""
    bare = {}
    for source, row in rates.items():
        for target, rate in row.items():
            value = typed.get((*key, source, target))
            states_period = value is not None and (has_period(value.text) or is_mean_time(value.text))
            if rate and not states_period:
                bare[source, target] = rate
    return bare


def _mean_life(rates: Floats) -> float:
    """Return the mean time from new to failed without maintenance. Units only get worse."""
    life = np.zeros(len(rates))
    for i in reversed(range(len(rates) - 1)):
        life[i] = (1 + rates[i] @ life) / rates[i].sum()
    return float(life[0])


@dataclass(frozen=True)
class _Wear:
    """One table of rates, with what is needed to judge it."""

    key: Key
    conditions: list[str]
    rates: Floats
    bare: Mapping[tuple[str, str], float]
    interval: float
    time_unit: str | None

    @property
    def _year(self) -> float | None:
        """A year in the scenario's unit of time, if that has a known length."""
        days = days_in(self.time_unit)
        return 365.25 / days if days else None

    def too_fast(self) -> str | None:
        """Return a caution if units wear out, or pass through a condition, well within one interval."""
        life = _mean_life(self.rates)
        against = f"against {self._time(self.interval)} between inspections"
        short_life = f"a new unit fails after {self._time(life)} on average, {against}"
        largest = max(self.bare, key=self.bare.__getitem__)
        year = self._year
        if year is None or year == 1:
            if life < _VERY_SHORT * self.interval:
                return self._caution(short_life, largest, "month" if year else "year")
            return None

        as_yearly = self.rates.copy()
        for source, target in self.bare:
            as_yearly[self.conditions.index(source), self.conditions.index(target)] /= year
        longest_likely = _LONGEST_LIKELY_YEARS * year
        if life < _SHORT_LIFE * self.interval and _mean_life(as_yearly) < longest_likely:
            return self._caution(short_life, largest, "year")
        source = largest[0]
        row = self.conditions.index(source)
        stay = 1 / self.rates[row].sum()
        if stay < _VERY_SHORT * self.interval and stay < 1 / as_yearly[row].sum() < longest_likely:
            finding = (
                f"a unit stays {source} for {self._time(stay)} on average, {against}, and its mean life is "
                f"{self._time(life)}"
            )
            return self._caution(finding, largest, "year")
        return None

    def too_slow(self) -> str | None:
        """Return a caution if units outlast any plan, as they do when rates per hour are read per year."""
        year = self._year
        life = _mean_life(self.rates)
        unit = time_unit_named(self.time_unit)
        if year is None or unit in ("second", "minute", "hour") or life < _DOUBTED_YEARS * year:
            return None
        smallest = min(self.bare, key=self.bare.__getitem__)
        return self._caution(f"a new unit fails after {self._time(life)} on average", smallest, "hour")

    def _caution(self, finding: str, example: tuple[str, str], likely_period: str) -> str:
        table = ".".join(self.key)
        remedy = f'write it like {table}.{".".join(example)} = "{self.bare[example]:g}/{likely_period}"'
        if self._year is None:
            remedy = f'set a time_unit such as "day", and {remedy}'
        unit = self.time_unit or "unit of time"
        return f"{table}: {finding}. A bare rate is per {unit}; if another period is meant, {remedy}."

    def _time(self, length: float) -> str:
        """Return a length of time in words: in years if it is several, and else in the scenario's unit."""
        unit = time_unit_named(self.time_unit) or "time unit"
        if self._year and length >= 2 * self._year:
            length /= self._year
            unit = "year"
        number = f"{length:,.0f}" if 100 <= length < 1e9 else f"{length:.3g}"
        return f"{number} {unit}" if number == "1" else f"{number} {unit}s"
