"""Looking into a file's tables before their types are checked: what has the wrong type counts as absent."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

Tables = Mapping[str, Any]


def table_in(value: Any) -> Tables:
    return value if isinstance(value, Mapping) else {}


def names_in(value: Any) -> list[str] | None:
    return list(value) if isinstance(value, list | tuple) and all(isinstance(v, str) for v in value) else None


def number_in(value: Any) -> float | None:
    """A finite number that is not negative."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_number and 0 <= value < math.inf else None


def condition_names(tables: Tables) -> list[str] | None:
    return names_in(tables.get("conditions"))


def wear_owners(tables: Tables) -> Iterator[tuple[str, Any]]:
    """The scenario and each of its groups, which may all say how units wear, with the start of their keys."""
    yield "", tables
    for name, group in table_in(tables.get("groups")).items():
        if isinstance(group, Mapping):
            yield f"groups.{name}.", group


def name_problems(key: str, names: list[str], reserved: tuple[str, ...]) -> Iterator[str]:
    seen = set()
    for name in names:
        folded = str(name).strip().casefold()
        if not folded or not str(name).isprintable():
            yield f"{key}: {name!r} is blank or has control characters; give it a plain name"
        elif folded in reserved:
            yield f"{key}: '{name}' clashes with a name that results use; rename it"
        elif folded in seen:
            yield f"{key}: '{name}' appears twice; give each its own name"
        seen.add(folded)
