"""The scenario: a fleet, its costs and its maintenance actions, as a checked and frozen object."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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

from ..errors import InputError, suggest, warn
from ..files.quantities import Units
from .checks import FORMAT, condition_names, describe, meaning_problems, size_problems
from .conversion import Key, convert, restore
from .probabilities import named_rows, nearest_rates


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


@dataclass(frozen=True)
class Origin:
    """Where a scenario came from, and how a spreadsheet beside it is read."""

    source: str | None = None
    folder: Path = Path()
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    #: Whether it may have more states than can be solved, as it may for a fit.
    any_size: bool = False


@dataclass(frozen=True)
class Provenance:
    """What is known of a scenario beside its values."""

    origin: Origin = Origin()
    #: Values as they were typed with their units, and what they became.
    typed: Mapping[Key, tuple[str, float]] = field(default_factory=dict)
    #: The currency and the name of the output, as the values gave them.
    currency: str | None = None
    output: str | None = None
    notes: tuple[str, ...] = ()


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
    #: With `probabilities`, the rates that come nearest to them.
    rates: dict[str, dict[str, Amount]]
    probabilities: dict[str, dict[str, Amount]] | None = None
    production: dict[str, Amount]
    costs: Costs
    actions: dict[str, Action]
    limits: dict[str, dict[str, Any]] = {}
    _provenance: Provenance = PrivateAttr(default=Provenance())

    def to_dict(self) -> dict[str, Any]:
        """The scenario as the tables of its file, with plain numbers in its own units."""
        return self.model_dump(exclude_none=True, exclude={"rates"} if self.probabilities else None)

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """A checked copy with some dotted keys set, such as {"costs.setup": 8000}."""
        tables = self.to_dict()
        restore(tables, self._provenance.typed)
        return make_scenario(tables, changes, self._provenance.origin)

    def with_actions(self, names: Sequence[str]) -> "Scenario":
        """A copy with only these maintenance actions. Waiting is always open."""
        wanted = [name for name in ([names] if isinstance(names, str) else names) if name != "wait"]
        unknown = [
            f"actions: unknown action '{n}'; {suggest(n, self.actions)}"
            for n in wanted
            if n not in self.actions
        ]
        if unknown or not wanted:
            raise InputError(
                unknown or "actions: keep at least one maintenance action", self._provenance.origin.source
            )
        return self.model_copy(update={"actions": {n: a for n, a in self.actions.items() if n in wanted}})


def provenance_of(scenario: Scenario) -> Provenance:
    """For the rest of the package; users see only the values."""
    return scenario._provenance  # noqa: SLF001


def units_of(scenario: Scenario) -> Units:
    """A reader of further values, such as limits, in the scenario's units."""
    known = provenance_of(scenario)
    units = Units(scenario.time_unit, known.currency or scenario.currency)
    units.output = known.output
    return units


_TABLES: dict[str, type[BaseModel]] = {"": Scenario, "costs": Costs, "action": Action, "duration": Duration}
_SCALES = ("rate", "scale", "mean")
_WEAR = ("rates", "probabilities")


def make_scenario(tables: Mapping[str, Any], changes: Mapping[str, Any], origin: Origin) -> Scenario:
    """A checked scenario from the tables of a file, with some dotted keys set."""
    given, source = _plain(tables), origin.source
    entries = {key: value for key, value in changes.items() if key.startswith("probabilities.")}
    for key, value in changes.items():
        if key not in entries:
            _set(given, key, value, source)
    version = given.get("format", FORMAT)
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(
            f"format: this file has format {version}, newer than {FORMAT}; upgrade lpsmdp", source
        )
    _spell_out_matrix(given, origin)
    for key, value in entries.items():
        _set(given, key, value, source)
    scenario = _validate(given, origin)
    if scenario.probabilities and "inspection_interval" in changes and "probabilities" not in changes:
        warn(
            "probabilities are per inspection interval, so changing the interval changes the speed of wear; "
            "give `rates` to keep it"
        )
    return scenario


def _plain(value: Any) -> Any:
    """A copy that shares nothing with `value`, with lists and numbers in place of NumPy's."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else copy.deepcopy(value)


def _set(tables: dict[str, Any], key: str, value: Any, source: str | None) -> None:
    *path, last = (part.strip().strip('"') for part in key.split("."))
    table = tables
    for part in path:
        if part == "duration" and isinstance(table.get(part), str | int | float):
            table[part] = {"distribution": "fixed", "value": table[part]}
        table = table.setdefault(part, {})
        if not isinstance(table, dict):
            raise InputError(f"{key}: '{part}' is a single value, not a table; set '{part}' itself", source)
    # Where there are several ways to say one thing, the new one wins.
    if path[-1:] == ["duration"] and last in _SCALES:
        outdated: Sequence[str] = _SCALES
    elif not path and last in _WEAR:
        outdated = _WEAR
    else:
        outdated = path[1:] if len(path) == 2 and path[0] == "probabilities" else ()  # The chance of staying.
    for other in outdated:
        table.pop(other, None)
    table[last] = _plain(value)


def _spell_out_matrix(tables: dict[str, Any], origin: Origin) -> None:
    """Turn probabilities that are a list of rows, or the name of a spreadsheet, into a table."""
    rows, conditions = tables.get("probabilities"), condition_names(tables)
    if conditions is None or len(conditions) < 2 or not isinstance(rows, str | list):
        return
    if isinstance(rows, str):
        from ..files.matrix import read_matrix

        rows = read_matrix(origin.folder / rows, conditions, origin.decimal, origin.encoding, origin.sheet)
    tables["probabilities"] = named_rows(rows, conditions, origin.source)


def _validate(tables: dict[str, Any], origin: Origin) -> Scenario:
    units, typed, unread = convert(tables)
    problems = [*unread.values(), *meaning_problems(tables, units)]
    problems += [] if origin.any_size else size_problems(tables)
    try:
        scenario = Scenario.model_validate({"rates": {}} | tables if "probabilities" in tables else tables)
    except ValidationError as error:
        keys = {name: list(table.model_fields) for name, table in _TABLES.items()}
        problems = [
            describe(found, keys) for found in error.errors() if found["loc"] not in unread
        ] + problems
    if problems:
        raise InputError(problems, origin.source)
    notes: tuple[str, ...] = ()
    if scenario.probabilities:
        rates, notes = nearest_rates(
            scenario.probabilities, scenario.conditions, scenario.inspection_interval
        )
        scenario = scenario.model_copy(update={"rates": rates})
    scenario._provenance = Provenance(origin, typed, units.currency, units.output, notes)  # noqa: SLF001
    return scenario
