"""Reading a scenario file, and writing a copy of one with other rates."""

import tomllib
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

from lpsmdp.errors import InputError, warn
from lpsmdp.io.examples import example_path
from lpsmdp.io.text import decode, read_bytes
from lpsmdp.scenario.raw import condition_names
from lpsmdp.scenario.schema import Origin, Scenario, make_scenario, provenance_of, tables_as_typed

_MOST_BYTES = 10**7

Rates = Mapping[str, Mapping[str, float]]
#: By the name of a group, or None for the scenario's own.
RatesByGroup = Mapping[str | None, Rates]


def _text(path: Path, encoding: str | None) -> str:
    return decode(read_bytes(path, _MOST_BYTES), path, encoding)


def _tables(path: Path, encoding: str | None) -> dict[str, Any]:
    try:
        return tomllib.loads(_text(path, encoding))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid TOML: {error}. Write key = value, with a decimal point in numbers and straight "
            'quotes around text and around values with units ("30 days"); `lpsmdp init` writes an example',
            path,
        ) from None


def load_scenario(
    source: str | Path | Mapping[str, Any] | None = None,
    changes: Mapping[str, Any] | None = None,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Scenario:
    """Read and check a scenario.

    Parameters
    ----------
    source
        A TOML file, or its tables as a dictionary. By default, the corrected example of the paper.
    changes
        Dotted keys to set, such as {"units": 12, "costs.setup": 8000}.
    encoding
        The file's code page, if it is neither Unicode nor Windows-1252.
    decimal, sheet
        Settle what a spreadsheet of `probabilities` leaves ambiguous.

    Raises
    ------
    InputError
        With every problem found.
    """
    if isinstance(source, Mapping):
        tables, label, folder = source, None, Path()
    else:
        path = example_path() if source is None else Path(source)
        tables, label = _tables(path, encoding), path.name if source is None else str(path)
        folder = Path() if source is None else path.parent
    scenario = make_scenario(tables, changes or {}, Origin(label, folder, decimal, encoding, sheet))
    for note in provenance_of(scenario).notes:
        warn(f"{label}: {note}" if label else note)
    return scenario


def load_unfitted(path: Path) -> Scenario:
    """A scenario that is about to get its rates: it need have none yet, and may be of any size."""
    tables = _tables(path, None)
    tables.pop("probabilities", None)
    tables["rates"] = {a: {b: 1.0} for a, b in pairwise(condition_names(tables) or ())}
    return make_scenario(tables, {}, Origin(str(path), path.parent, any_size=True))


def rates_table(rates: Rates) -> Any:
    """Rates as a TOML table, to six digits."""
    import tomlkit

    table = tomlkit.table()
    for source, targets in rates.items():
        row = tomlkit.inline_table()
        row.update({target: float(f"{rate:.6g}") for target, rate in targets.items()})
        table[source] = row
    return table


def _put(tables: Any, rates: RatesByGroup, written: Callable[[Rates], Any]) -> None:
    for group, own in rates.items():
        owner = tables if group is None else tables["groups"][group]
        owner.pop("probabilities", None)
        owner["rates"] = written(own)


def with_rates(scenario: Scenario, rates: RatesByGroup) -> Scenario:
    if None in rates:
        return scenario.with_changes({"rates": rates[None]})
    tables = tables_as_typed(scenario)
    _put(tables, rates, dict)
    return make_scenario(tables, {}, provenance_of(scenario).origin)


def _inline(rates: Rates) -> Any:
    import tomlkit

    table = tomlkit.inline_table()
    table.update(rates_table(rates))
    return table


def text_with_rates(path: Path, rates: RatesByGroup) -> str:
    """The scenario's text, comments and all, with these rates in place of the wear that it had."""
    import tomlkit

    text = _text(path, None)
    wanted = tomllib.loads(text)
    _put(wanted, rates, lambda own: rates_table(own).unwrap())

    def in_place(written: Callable[[Rates], Any]) -> str:
        _put(document := tomlkit.parse(text), rates, written)
        return tomlkit.dumps(document)

    def at_the_end() -> str:
        document: Any = tomlkit.parse(text)
        for group in rates:
            for key in ("probabilities", "rates"):
                (document if group is None else document["groups"][group]).pop(key, None)
        last: dict[str, Any] = {"groups": {group: {} for group in rates}} if None not in rates else {}
        _put(last, rates, rates_table)
        return tomlkit.dumps(document).rstrip() + "\n\n" + tomlkit.dumps(last)

    # A table in the place of dotted keys would swallow the keys after it, and none fits in an inline table.
    for attempt in (
        lambda: in_place(lambda own: rates_table(own).add(tomlkit.nl())),
        at_the_end,
        lambda: in_place(_inline),
    ):
        with suppress(ValueError):
            if tomllib.loads(written := attempt()) == wanted:
                return written
    warn(f"{path}: its layout has no room for the rates, so the copy is written afresh, without comments")
    return tomlkit.dumps(wanted)
