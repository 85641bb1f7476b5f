"""Reading a scenario file, and writing a copy of one with other rates."""

import tomllib
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..errors import InputError, warn
from ..files.examples import example_path
from ..files.text import decode, read_bytes
from .checks import condition_names
from .schema import Origin, Scenario, make_scenario, provenance_of

_MOST_BYTES = 10**7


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


def rates_table(rates: Mapping[str, Mapping[str, float]]) -> Any:
    """Rates as a TOML table, to six digits."""
    import tomlkit

    table = tomlkit.table()
    for source, targets in rates.items():
        row = tomlkit.inline_table()
        row.update({target: float(f"{rate:.6g}") for target, rate in targets.items()})
        table[source] = row
    return table


def text_with_rates(path: Path, rates: Mapping[str, Mapping[str, float]]) -> str:
    """The scenario's text, comments and all, with these rates in place of the wear that it had."""
    import tomlkit

    text, table = _text(path, None), rates_table(rates).add(tomlkit.nl())
    wanted = {k: v for k, v in tomllib.loads(text).items() if k != "probabilities"} | {
        "rates": table.unwrap()
    }
    document = tomlkit.parse(text)
    document.pop("probabilities", None)
    document["rates"] = table
    try:
        if tomllib.loads(in_place := tomlkit.dumps(document)) == wanted:
            return in_place
    except ValueError:
        pass  # A table in the place of dotted keys would swallow the keys after it, so it goes last.
    document = tomlkit.parse(text)
    for key in ("probabilities", "rates"):
        document.pop(key, None)
    return tomlkit.dumps(document).rstrip() + "\n\n" + tomlkit.dumps({"rates": rates_table(rates)})
