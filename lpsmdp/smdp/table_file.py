"""A transition table from a spreadsheet or a DataFrame, with one row per transition."""

from pathlib import Path

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing, warn
from lpsmdp.io.cells import without_zero_decimals
from lpsmdp.io.headers import Columns, split_unit
from lpsmdp.io.labels import respelled
from lpsmdp.io.numbers import as_shares, looks_numeric, read_numbers
from lpsmdp.io.rounding import SUM_TOLERANCE
from lpsmdp.io.runs import public_call
from lpsmdp.io.sheet import INDEX, Sheet, read_sheet, refuse_duplicate_headers
from lpsmdp.io.text import fold
from lpsmdp.io.tidying import fill_blocks, fill_groups, without_totals
from lpsmdp.io.units import is_money, time_unit_named
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.table import Origin, Table, TransitionIndices, build_table

#: The columns that say which transition a row is.
_LABEL_COLUMNS = ("state", "action", "next_state")
#: A table has exactly one of these. A reward is a negative cost.
_MONEY_COLUMNS = ("cost", "reward")
#: The amounts with a meaning of their own. Any other numeric column is a metric.
_AMOUNT_COLUMNS = ("time", *_MONEY_COLUMNS)
#: The required headers, the optional ones, and the test of the unit that a header may carry.
_COLUMNS = Columns(
    {name: (name,) for name in (*_LABEL_COLUMNS, "probability")},
    {name: (name,) for name in _AMOUNT_COLUMNS},
    {"time": time_unit_named, "cost": is_money, "reward": is_money, "probability": lambda unit: unit == "%"},
)


@public_call
def load_table(
    source: str | Path | pd.DataFrame,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read and check a transition table.

    It has a row per transition, and the columns `state`, `action`, `next_state`, `probability`, and either
    `cost` or `reward`. Without a column `time`, every step takes 1. Any other numeric column is a metric.

    Parameters
    ----------
    source : str, Path or pandas.DataFrame
        A delimited text file, a workbook, or the table itself.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the file leaves it ambiguous.
    encoding : str, optional
        The encoding of a text file, where the file leaves it ambiguous.
    sheet : str, optional
        The sheet to read, where a workbook leaves it ambiguous.

    Returns
    -------
    Table
        The checked table.

    Raises
    ------
    InputError
        If a column is missing, a cell cannot be read, probabilities do not sum to 1, a next state has no
        actions, or a cycle takes no time.

    Examples
    --------
    >>> import lpsmdp
    >>> table = lpsmdp.load_table(lpsmdp.example_path("tijms_maintenance"))
    >>> table
    Table(6 states, 9 state-action pairs)
    >>> round(lpsmdp.solve(table).average_cost, 4)
    0.4338
    """
    data = read_sheet(source, _COLUMNS, encoding=encoding, sheet=sheet)
    data = without_totals(data, _LABEL_COLUMNS)
    data = fill_blocks(data, ("state", "action"))
    money_column, amount_names = _amount_columns(data)
    state, states = data.labels("state")
    action, actions = data.labels("action")
    target, target_labels = data.labels("next_state")
    data = fill_groups(data, list(amount_names), state * len(actions) + action, "state and action")
    probability, accrued = _read_amounts(data, money_column, amount_names, decimal)

    # A label that occurs only as a next state is numbered too, for `build_table` to report.
    target_labels = _respell_as_states(target_labels, states, data.source)
    state_index = {label: index for index, label in enumerate(dict.fromkeys(states + target_labels))}
    target = np.array([state_index[label] for label in target_labels])[target]

    indices = TransitionIndices(state, action, target)
    origin = Origin(data.source, time_unit_named(data.unit("time")), data.unit(money_column) or None)
    table = build_table(list(state_index), actions, indices, probability, accrued, origin)
    readings = [f"'{data.titles[name]}' as {name}" for name in ("time", money_column) if data.unit(name)]
    if readings:
        warn(f"{data.source}: read {' and '.join(readings)}; results are in the same units")
    return table


def _amount_columns(data: Sheet) -> tuple[str, dict[str, str]]:
    """Return the column of money, and the name that each column of amounts goes by, that one included."""
    other_columns = [
        name for name in data.columns if name not in (*_COLUMNS.required, *_AMOUNT_COLUMNS, INDEX)
    ]
    refuse_duplicate_headers(data, other_columns)
    money_column = _money_column(data, other_columns)
    other_columns += [name for name in _MONEY_COLUMNS if name in data.columns and name != money_column]

    text_columns = [name for name in other_columns if not looks_numeric(data.columns[name])]
    if text_columns:
        names = listing(map(repr, text_columns))
        warn(f"{data.source}: column {names} is not numeric, so it is not a metric")

    amount_names = {}
    if "time" in data.columns:
        amount_names["time"] = "time"
    else:
        _warn_of_unrecognised_time(other_columns, data.source)
    amount_names[money_column] = money_column
    metric_names = {name: data.titles[name] for name in other_columns if name not in text_columns}
    return money_column, amount_names | metric_names


def _money_column(data: Sheet, other_columns: list[str]) -> str:
    """Return "cost" or "reward". Of both, the one whose header has no unit counts; the other is a metric."""
    candidates = [name for name in _MONEY_COLUMNS if name in data.columns]
    if len(candidates) == 1:
        return candidates[0]
    without_unit = [name for name in candidates if not data.unit(name)]
    if len(without_unit) == 1:
        return without_unit[0]
    if not candidates:
        for name in other_columns:
            if fold(split_unit(name)[0]) in _MONEY_COLUMNS:
                raise InputError(
                    f"the unit of '{name}' is not known as an amount of money; give the amount until the "
                    "next decision, not a rate, under the header 'cost' or 'reward'",
                    data.source,
                )
    raise InputError("there must be a column 'cost' or a column 'reward'; give exactly one", data.source)


def _warn_of_unrecognised_time(columns: list[str], source: str) -> None:
    """Warn if a table with no column `time` has one that seems meant for it."""
    for name in columns:
        if fold(name).startswith(("time", "duration", "sojourn")):
            warn(f"{source}: no column is headed 'time', so every step takes 1 and '{name}' is a metric")
            return


def _read_amounts(
    data: Sheet, money_column: str, amount_names: dict[str, str], decimal: str | None
) -> tuple[Floats, dict[str, Floats]]:
    """Return each row's probability, and its time, cost and other metrics by name."""
    numbers = read_numbers(data, ["probability", *amount_names], decimal)
    probability = as_shares(data, "probability", numbers.pop("probability"))
    out_of_range = (probability < 0) | (probability > 1 + SUM_TOLERANCE)
    if out_of_range.any():
        raise data.error(out_of_range, "probability", "is outside 0 to 1; write a share such as 0.25 or 25%")
    time = numbers.pop("time", np.ones(len(probability)))
    if (time < 0).any():
        raise data.error(time < 0, "time", "is negative; give 0 or more")
    cost = numbers.pop(money_column)
    if money_column == "reward":
        cost = 0.0 - cost  # Plain negation would turn 0 into -0.
    metrics = {amount_names[name]: column for name, column in numbers.items()}
    return probability, {"time": time, "cost": cost} | metrics


def _respell_as_states(target_labels: list[str], states: list[str], source: str) -> list[str]:
    """Return the next states' labels, with "7.0" as the state "7" and the reverse, unless both are states."""
    known_states = set(states)
    for label in states:
        short_label = without_zero_decimals(label)
        if short_label != label and short_label in known_states:
            warn(f"{source}: '{label}' and '{short_label}' are two states; respell one if not")
            break

    state_by_short_label = {without_zero_decimals(label): label for label in states}

    def respell(label: str) -> str:
        if label in known_states:
            return label
        return state_by_short_label.get(without_zero_decimals(label), label)

    return [respell(label) for label in respelled(target_labels, states)]
