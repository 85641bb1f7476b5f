"""The scenario: a fleet, its costs and its maintenance actions, as a checked and frozen object."""

import copy
import re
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

from lpsmdp.errors import InputError, listing, suggest, warn
from lpsmdp.io.quantities import Units
from lpsmdp.scenario.checks import FORMAT, describe, meaning_problems
from lpsmdp.scenario.conversion import Key, convert, restore
from lpsmdp.scenario.probabilities import named_rows, nearest_rates
from lpsmdp.scenario.raw import condition_names, wear_owners
from lpsmdp.scenario.size import size_problems
from lpsmdp.scenario.work_checks import work_problems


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


class Treatment(_Table):
    renews: list[str] = []
    restores: dict[str, str] | None = None
    cost: dict[str, Amount] | None = None


class Action(Treatment):
    duration: Duration
    setup: Amount | None = None
    capacity: Count | None = None
    per_unit: Amount | None = None


class Costs(_Table):
    inspection: Amount = 0.0
    setup: Amount | None = None
    lost_production: Amount = 0.0
    excess_production: Amount = 0.0
    wait: Amount = 0.0
    outage: Amount | None = None
    operating: dict[str, Amount] = {}
    renewal: dict[str, Amount] = {}


class Group(_Table):
    units: Count
    price: Amount = 1.0
    rates: dict[str, dict[str, Amount]] | None = None
    probabilities: dict[str, dict[str, Amount]] | None = None
    production: dict[str, Amount] | None = None
    operating: dict[str, Amount] | None = None


class Capacity(_Table):
    units: Count | None = None
    spend: Amount | None = None


class Spares(_Table):
    max_stock: Count
    lead_time: Positive
    stages: Count | None = None
    holding: Amount = 0.0
    order: Amount = 0.0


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
    """A fleet and its maintenance. Get one from `load_scenario`; docs/scenario.md lists the keys."""

    format: Count = FORMAT
    name: str | None = None
    time_unit: str | None = None
    currency: str | None = None
    #: With `groups`, those of all groups together.
    units: Count = 1
    inspection_interval: Positive
    demand: Amount = 0.0
    conditions: list[str]
    accounting: Literal["interval", "continuous"] = "interval"
    discount: Amount | None = None
    #: With `probabilities` and visits, the rates that come nearest to them.
    rates: dict[str, dict[str, Amount]] = {}
    probabilities: dict[str, dict[str, Amount]] | None = None
    production: dict[str, Amount] = {}
    groups: dict[str, Group] | None = None
    costs: Costs = Costs()
    actions: dict[str, Action] = {}
    treatments: dict[str, Treatment] | None = None
    capacity: Capacity | None = None
    spares: Spares | None = None
    limits: dict[str, dict[str, Any]] = {}
    _provenance: Provenance = PrivateAttr(default=Provenance())

    def to_dict(self) -> dict[str, Any]:
        """The scenario as the tables of its file, with plain numbers in its own units."""
        tables = self.model_dump(exclude_none=True)
        # What is worked out or assumed is left out, so that a change is checked as the file would be.
        for _, owner in wear_owners(tables):
            if "probabilities" in owner or not owner.get("rates"):
                owner.pop("rates", None)
        for key in {"lost_production", "excess_production"} - self.costs.model_fields_set:
            del tables["costs"][key]
        unsaid = {"demand", "production"} - self.model_fields_set
        unsaid |= {"units"} if self.groups else set()
        unsaid |= {"actions", "accounting"} if self.treatments else set()
        return {key: value for key, value in tables.items() if key not in unsaid}

    def with_changes(self, changes: Mapping[str, Any]) -> "Scenario":
        """A checked copy with some dotted keys set, such as {"costs.setup": 8000}."""
        return make_scenario(tables_as_typed(self), changes, self._provenance.origin)

    def with_actions(self, names: Sequence[str]) -> "Scenario":
        """A copy with only these actions or treatments. Waiting is always open."""
        kind, works = ("treatments", self.treatments) if self.treatments else ("actions", self.actions)
        wanted = [name for name in ([names] if isinstance(names, str) else names) if name != "wait"]
        problems = [f"actions: unknown action '{n}'; {suggest(n, works)}" for n in wanted if n not in works]
        kept = self.model_copy(update={kind: {n: work for n, work in works.items() if n in wanted}})
        if not wanted:
            problems = ["actions: keep at least one maintenance action"]
        problems = problems or [
            f"with only {listing(wanted)}: {problem}"
            for problem in work_problems(kept.to_dict(), self.conditions)
        ]
        if problems:
            raise InputError(problems, self._provenance.origin.source)
        return kept


def provenance_of(scenario: Scenario) -> Provenance:
    """For the rest of the package; users see only the values."""
    return scenario._provenance  # noqa: SLF001


def tables_as_typed(scenario: Scenario) -> dict[str, Any]:
    tables = scenario.to_dict()
    restore(tables, provenance_of(scenario).typed)
    return tables


def units_of(scenario: Scenario) -> Units:
    """A reader of further values, such as limits, in the scenario's units."""
    known = provenance_of(scenario)
    units = Units(scenario.time_unit, known.currency or scenario.currency)
    units.output = known.output
    return units


_TABLES: dict[str, type[BaseModel]] = {
    "": Scenario,
    "costs": Costs,
    "capacity": Capacity,
    "spares": Spares,
    "groups.*": Group,
    "treatments.*": Treatment,
    "actions.*": Action,
    "actions.*.duration": Duration,
}
_SCALES = ("rate", "scale", "mean")
_WEAR = ("rates", "probabilities")
#: Entries of the tables that may be written in short, and so can be set only once they are spelled out.
_IN_SHORTHAND = re.compile(r"(groups\.[^.]+\.)?(probabilities|production)\.")


def make_scenario(tables: Mapping[str, Any], changes: Mapping[str, Any], origin: Origin) -> Scenario:
    """A checked scenario from the tables of a file, with some dotted keys set."""
    given, source = _plain(tables), origin.source
    entries = {key: value for key, value in changes.items() if _IN_SHORTHAND.match(key)}
    for key, value in changes.items():
        if key not in entries:
            _set(given, key, value, source)
    version = given.get("format", FORMAT)
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(
            f"format: this file has format {version}, newer than {FORMAT}; upgrade lpsmdp", source
        )
    for prefix, owner in wear_owners(given):
        _spell_out(prefix, owner, condition_names(given) or [], origin)
    for key, value in entries.items():
        _set(given, key, value, source)
    scenario = _validate(given, origin)
    by_chance = [prefix + "probabilities" for prefix, owner in wear_owners(given) if "probabilities" in owner]
    if "inspection_interval" in changes and set(by_chance) - set(changes):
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
    own = path[2:] if path[:1] == ["groups"] else path
    if path[-1:] == ["duration"] and last in _SCALES:
        outdated: Sequence[str] = _SCALES
    elif not own and last in _WEAR:
        outdated = _WEAR
    else:
        outdated = own[1:] if len(own) == 2 and own[0] == "probabilities" else ()  # The chance of staying.
    for other in outdated:
        table.pop(other, None)
    table[last] = _plain(value)


def _spell_out(prefix: str, owner: dict[str, Any], conditions: list[str], origin: Origin) -> None:
    """Make tables of probabilities that are a list of rows or a spreadsheet, and of one output for all."""
    if len(conditions) < 2:
        return
    if isinstance(output := owner.get("production"), str | int | float):
        owner["production"] = dict.fromkeys(conditions[:-1], output)
    if isinstance(rows := owner.get("probabilities"), str):
        from lpsmdp.io.matrix import read_matrix

        rows = read_matrix(origin.folder / rows, conditions, origin.decimal, origin.encoding, origin.sheet)
    if isinstance(rows, list):
        owner["probabilities"] = named_rows(f"{prefix}probabilities", rows, conditions, origin.source)


def _described(error: Any) -> str:
    place = error["loc"][:-1] if error["type"] == "extra_forbidden" else error["loc"]
    pattern = ".".join("*" if i == 1 else str(part) for i, part in enumerate(place))
    return describe(error, list(_TABLES.get(pattern, _Table).model_fields), list(Scenario.model_fields))


def _validate(tables: dict[str, Any], origin: Origin) -> Scenario:
    units, typed, unread = convert(tables)
    problems = [*unread.values(), *meaning_problems(tables, units)]
    if not (origin.any_size or "treatments" in tables or "spares" in tables):  # For those, pairs count too.
        problems += size_problems(tables)
    try:
        scenario = Scenario.model_validate(tables)
    except ValidationError as error:
        problems = [_described(found) for found in error.errors() if found["loc"] not in unread] + problems
    if problems:
        raise InputError(problems, origin.source)
    scenario, notes = _completed(scenario)
    scenario._provenance = Provenance(origin, typed, units.currency, units.output, notes)  # noqa: SLF001
    return scenario


def _completed(scenario: Scenario) -> tuple[Scenario, tuple[str, ...]]:
    """With the units of all groups, and with rates where visits need them; and notes on those."""
    notes: list[str] = []

    def with_rates(owner: Any, prefix: str) -> Any:
        if scenario.treatments or not owner.probabilities:
            return owner
        rates, misses = nearest_rates(owner.probabilities, scenario.conditions, scenario.inspection_interval)
        notes.extend(prefix + miss for miss in misses)
        return owner.model_copy(update={"rates": rates})

    if scenario.groups:
        groups = {name: with_rates(group, f"groups.{name}: ") for name, group in scenario.groups.items()}
        units = sum(group.units for group in groups.values())
        scenario = scenario.model_copy(update={"groups": groups, "units": units})
    return with_rates(scenario, ""), tuple(notes)
