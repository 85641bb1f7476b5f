"""Looking into a file's tables before their types are checked: what has the wrong type counts as absent."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from lpsmdp.io.labels import label_key

#: A TOML table as it was read, with values of any type.
Tables = Mapping[str, Any]

#: The least value above 0, so that products of rates and times stay far from underflow.
_LEAST_VALUE = 1e-30
#: The greatest value, so that those products stay far from overflow.
_GREATEST_VALUE = 1e30


def table_in(value: Any) -> Tables:
    """The value if it is a table, and otherwise an empty one."""
    if isinstance(value, Mapping):
        return value
    return {}


def names_in(value: Any) -> list[str] | None:
    """The value if it is a list of strings, and otherwise None."""
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return list(value)
    return None


def number_in(value: Any) -> float | None:
    """The value if it is a finite number that is not negative, and otherwise None."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and 0 <= value < math.inf:
        return value
    return None


def is_representable(value: float) -> bool:
    """Whether a value is 0 or of a size that is safe to compute with."""
    return value == 0 or _LEAST_VALUE <= value <= _GREATEST_VALUE


def condition_names(tables: Tables) -> list[str] | None:
    return names_in(tables.get("conditions"))


def wear_tables(tables: Tables) -> Iterator[tuple[str, Any]]:
    """Yield each table that may say how units wear, after the prefix of its keys.

    The first is the scenario itself, and the rest are its groups.
    """
    yield "", tables
    for name, group in table_in(tables.get("groups")).items():
        if isinstance(group, Mapping):
            yield f"groups.{name}.", group


def name_problems(key: str, names: list[str], reserved: tuple[str, ...]) -> Iterator[str]:
    """Yield a sentence for each name that is blank, reserved or repeated, whatever its case."""
    earlier_names = set()
    for name in names:
        folded_name = label_key(str(name)).casefold()
        if not folded_name or not str(name).isprintable():
            yield f"{key}: {name!r} is blank or has control characters; give it a plain name"
        elif folded_name in reserved:
            yield f"{key}: '{name}' clashes with a name that results use; rename it"
        elif folded_name in earlier_names:
            yield f"{key}: '{name}' appears twice; give each its own name"
        earlier_names.add(folded_name)
