"""The scenario: a fleet, its costs and its maintenance actions, as a checked and frozen object."""

import copy
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
)

from ..errors import InputError, suggest
from ..files.examples import example_path
from ..files.text import decode, read_bytes
from .checks import FORMAT, describe, meaning_problems


def _representable(value: float) -> float:
    """Products of rates and times must stay far from the ends of floating point."""
    if value and not 1e-30 <= value <= 1e30:
        raise ValueError
    return value


Amount = Annotated[float, Field(ge=0, allow_inf_nan=False, strict=True), AfterValidator(_representable)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False, strict=True), AfterValidator(_representable)]
Count = Annotated[
    int,
    Field(ge=1, strict=True),
    BeforeValidator(lambda v: int(v) if isinstance(v, float) and v.is_integer() else v),
]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Duration(_Table):
    distribution: Literal["gamma", "exponential", "fixed", "lognormal", "weibull"]
    shape: Positive | None = None
    rate: Positive | None = None
    scale: Positive | None = None
    mean: Positive | None = None
    sd: Amount | None = None
    value: Positive | None = None


class Action(_Table):
    renews: list[str]
    duration: Duration
    setup: Amount | None = None


class Costs(_Table):
    inspection: Amount
    setup: Amount | None = None
    lost_production: Amount
    excess_production: Amount
    wait: Amount = 0.0
    operating: dict[str, Amount] = {}
    renewal: dict[str, Amount]


class Scenario(_Table):
    """A fleet of identical units. Get one from `load_scenario`; docs/scenario.md lists the keys."""

    format: Count = FORMAT
    name: str | None = None
    time_unit: str | None = None
    currency: str | None = None
    units: Count
    inspection_interval: Positive
    demand: Amount
    conditions: list[str]
    accounting: Literal["interval", "continuous"] = "interval"
    rates: dict[str, dict[str, Amount]]
    production: dict[str, Amount]
    costs: Costs
    actions: dict[str, Action]
    limits: dict[str, dict[str, Any]] = {}
    _source: str | None = PrivateAttr(default=None)

    def to_dict(self) -> dict[str, Any]:
        """The scenario as the tables of its file."""
        return self.model_dump(exclude_none=True)

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """A checked copy with some dotted keys set, such as {"costs.setup": 8000}."""
        return _validate(_changed(self.to_dict(), changes, self._source), self._source)

    def with_actions(self, names: Sequence[str]) -> "Scenario":
        """A copy with only these maintenance actions. Waiting is always open."""
        wanted = [name for name in ([names] if isinstance(names, str) else names) if name != "wait"]
        unknown = [
            f"actions: unknown action '{n}'; {suggest(n, self.actions)}"
            for n in wanted
            if n not in self.actions
        ]
        if unknown or not wanted:
            raise InputError(unknown or "actions: keep at least one maintenance action", self._source)
        return self.model_copy(update={"actions": {n: a for n, a in self.actions.items() if n in wanted}})


_TABLES: dict[str, type[BaseModel]] = {"": Scenario, "costs": Costs, "action": Action, "duration": Duration}


def load_scenario(
    source: str | Path | Mapping[str, Any] | None = None,
    changes: Mapping[str, Any] | None = None,
    *,
    encoding: str | None = None,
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

    Raises
    ------
    InputError
        With every problem found.
    """
    if isinstance(source, Mapping):
        return _validate(_changed(source, changes or {}, None), None)
    path = example_path() if source is None else Path(source)
    label = path.name if source is None else str(path)
    text = decode(read_bytes(path, 10**7), path, encoding)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid TOML: {error}. Write key = value, with a decimal point in numbers and straight "
            "quotes around text; `lpsmdp init` writes an example",
            path,
        ) from None
    return _validate(_changed(tables, changes or {}, label), label)


def _changed(tables: Mapping[str, Any], changes: Mapping[str, Any], source: str | None) -> dict[str, Any]:
    result = copy.deepcopy(dict(tables))
    for key, value in changes.items():
        *path, last = (part.strip().strip('"') for part in key.split("."))
        table = result
        for part in path:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(
                    f"{key}: '{part}' is a single value, not a table; set '{part}' itself", source
                )
        if path[-1:] == ["duration"] and last in ("rate", "scale", "mean"):
            for other in ("rate", "scale", "mean"):  # Three ways to say one thing: the new one wins.
                table.pop(other, None)
        table[last] = value.item() if hasattr(value, "item") else copy.deepcopy(value)
    return result


def _validate(tables: dict[str, Any], source: str | None) -> Scenario:
    version = tables.get("format", FORMAT)
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(
            f"format: this file has format {version}, newer than {FORMAT}; upgrade lpsmdp", source
        )
    problems = meaning_problems(tables)
    try:
        scenario = Scenario.model_validate(tables)
    except ValidationError as error:
        keys = {name: list(table.model_fields) for name, table in _TABLES.items()}
        problems = [describe(found, keys) for found in error.errors()] + problems
    if problems:
        raise InputError(problems, source)
    scenario._source = source
    return scenario
