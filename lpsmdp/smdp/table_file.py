"""A transition table from a spreadsheet or a DataFrame."""

from pathlib import Path

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io.cells import without_zero_decimals
from lpsmdp.io.habits import fill_blocks, fill_groups, without_totals
from lpsmdp.io.headers import Columns, split_unit
from lpsmdp.io.numbers import as_shares, looks_numeric, read_numbers
from lpsmdp.io.rounding import EXACT_SUM
from lpsmdp.io.sheet import INDEX, Sheet, read_sheet, refuse_twins
from lpsmdp.io.text import fold
from lpsmdp.io.units import is_money, time_unit_named
from lpsmdp.smdp.table import Origin, Table, build_table

_LABELS = ("state", "action", "next_state")
_ACCRUED = ("time", "cost", "reward")
_SHAPE = Columns(
    {name: (name,) for name in (*_LABELS, "probability")},
    {name: (name,) for name in _ACCRUED},
    {"time": time_unit_named, "cost": is_money, "reward": is_money, "probability": "%".__eq__},
)


def load_table(
    source: str | Path | pd.DataFrame,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read and check a transition table: state, action, next_state, probability, time, cost, other metrics.

    `decimal` ("point" or "comma"), `encoding` and `sheet` settle what the file leaves ambiguous.
    """
    data = read_sheet(source, _SHAPE, encoding=encoding, sheet=sheet)
    data = fill_blocks(without_totals(data, _LABELS), _LABELS[:2])
    money, numeric = _numeric_columns(data)
    (state, states), (action, actions), (target, targets) = map(data.labels, _LABELS)
    data = fill_groups(data, list(numeric), state * len(actions) + action, "state and action")
    values = read_numbers(data, ["probability", *numeric], decimal)
    probability = as_shares(data, "probability", values.pop("probability"))
    if (bad := (probability < 0) | (probability > 1 + EXACT_SUM)).any():
        raise data.error(bad, "probability", "is outside 0 to 1; write a share such as 0.25 or 25%")
    time = values.pop("time", np.ones(len(probability)))
    if (time < 0).any():
        raise data.error(time < 0, "time", "is negative; give 0 or more")
    cost = values.pop(money) if money == "cost" else 0.0 - values.pop(money)
    accrued = {"time": time, "cost": cost} | {numeric[name]: column for name, column in values.items()}
    targets = _as_states(targets, states, data.source)
    position = {name: i for i, name in enumerate(dict.fromkeys(states + targets))}
    target = np.array([position[name] for name in targets])[target]
    origin = Origin(data.source, time_unit_named(data.unit("time")), data.unit(money) or None)
    table = build_table(list(position), actions, (state, action, target), probability, accrued, origin)
    if read := [f"'{data.titles[name]}' as {name}" for name in ("time", money) if data.unit(name)]:
        warn(f"{data.source}: read {' and '.join(read)}; results are in the same units")
    return table


def _numeric_columns(data: Sheet) -> tuple[str, dict[str, str]]:
    """The column of money, and the name that each accrued column goes by."""
    others = [name for name in data.columns if name not in (*_SHAPE.required, *_ACCRUED, INDEX)]
    refuse_twins(data, others)
    money = [name for name in ("cost", "reward") if name in data.columns]
    if len(bare := [name for name in money if not data.unit(name)]) == 1:
        others, money = others + [name for name in money if name not in bare], bare
    if near := [n for n in others if not money and fold(split_unit(n)[0]) in ("cost", "reward")]:
        raise InputError(
            f"the unit of '{near[0]}' is not known as an amount of money; give the amount until the next "
            "decision, not a rate, under the header 'cost' or 'reward'",
            data.source,
        )
    if len(money) != 1:
        raise InputError("there must be a column 'cost' or a column 'reward'; give exactly one", data.source)
    if text := [name for name in others if not looks_numeric(data.columns[name])]:
        warn(f"{data.source}: column {listing(map(repr, text))} is not numeric, so it is not a metric")
    timed = ["time"] if "time" in data.columns else []
    if not timed and (near := [n for n in others if fold(n).startswith(("time", "duration", "sojourn"))]):
        warn(f"{data.source}: no column is headed 'time', so every step takes 1 and '{near[0]}' is a metric")
    metrics = {name: data.titles[name] for name in others if name not in text}
    return money[0], {name: name for name in timed + money} | metrics


def _as_states(targets: list[str], states: list[str], source: str) -> list[str]:
    """`targets`, with "7.0" as the state "7" and the reverse, unless both are states."""
    known, whole = set(states), {without_zero_decimals(name): name for name in states}
    if twins := [name for name in states if name != without_zero_decimals(name) in known]:
        warn(
            f"{source}: '{twins[0]}' and '{without_zero_decimals(twins[0])}' are two states; respell one if "
            "not"
        )
    return [name if name in known else whole.get(without_zero_decimals(name), name) for name in targets]
