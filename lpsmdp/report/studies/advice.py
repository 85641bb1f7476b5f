"""Today's advice in words and tables."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from lpsmdp.analysis.advice import TodaysAdvice
from lpsmdp.errors import listing
from lpsmdp.report.layout import heading, table, text
from lpsmdp.report.notes import note_sentences
from lpsmdp.report.number_format import NumberFormat
from lpsmdp.report.words import forecast_words

#: A large fleet has thousands of alternatives, and only the cheapest are of interest.
_MOST_ALTERNATIVES = 8
#: So many names of units fill a few lines. The JSON has them all.
_MOST_NAMED_UNITS = 40
#: So many of a state's counts fit in two lines.
_MOST_COUNTS = 12


def advice_parts(advice: TodaysAdvice, numbers: NumberFormat) -> Iterator[Any]:
    """Yield today's action, the units that it is for, its alternatives and the forecast."""
    action = advice.action
    if advice.order == 0:
        action += ", and order nothing"
    yield text(f"Today: {action}.", "bold")
    yield text(_state_sentence(advice.state))
    if len(advice.probabilities) > 1:
        mix = " or ".join(f"{name} ({chance:.0%})" for name, chance in advice.probabilities.items())
        yield text(f"To keep to the limits on average, the policy tosses a coin here: {mix}.")
    if advice.units is not None and len(advice.units):
        yield from _units_to_treat(advice.units)
    if len(advice.alternatives):
        yield from _alternatives(advice, numbers)
    yield heading(f"The coming {numbers.time(advice.forecast.horizon)}")
    forecast = forecast_words(numbers, advice.forecast)
    yield text(f"{forecast[0].upper()}{forecast[1:]}.")
    yield from map(text, note_sentences(advice.notes))


def _state_sentence(state: Mapping[str, Any]) -> str:
    if list(state) == ["state"]:  # A table's state is only a label.
        return f"State {state['state']}."
    counts = (f"{count} {name.replace('_', ' ')}" for name, count in state.items() if count)
    return f"Found: {listing(counts, _MOST_COUNTS)}."


def _units_to_treat(units: pd.DataFrame) -> Iterator[Any]:
    yield heading("Units to treat")
    job_columns = [column for column in units if column != "unit"]
    for job, names in units.groupby(job_columns, sort=False)["unit"]:
        *kind_of_unit, action = map(str, job)
        yield text(f"  {action} {' '.join(kind_of_unit)}: {listing(names, _MOST_NAMED_UNITS)}")


def _alternatives(advice: TodaysAdvice, numbers: NumberFormat) -> Iterator[Any]:
    title = "What else would cost"
    if advice.at_prices:
        title += ", at the limits' prices"
    yield heading(title)
    rows = []
    for action, extra_cost in advice.alternatives.head(_MOST_ALTERNATIVES).itertuples(index=False):
        figure = numbers.money(extra_cost, 4) if math.isfinite(extra_cost) else "-"
        rows.append((action, figure))
    yield table(["Instead", "Extra cost"], rows)
    n_left_out = len(advice.alternatives) - _MOST_ALTERNATIVES
    if n_left_out > 0:
        yield text(f"... and {n_left_out:,} dearer ones, which --json lists", "dim")
