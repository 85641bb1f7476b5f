"""A fleet's states and actions as users type them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing, suggest
from lpsmdp.fleet.maintenance.periodic import PeriodicMaintenance
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.io.text import fold
from lpsmdp.scenario.resolved import WAIT, steps, stock_columns, unit_groups, works_of
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.arrays import Ints

State = str | Mapping[str, Any] | Sequence[int]

_AND = re.compile(r"\s*(?:[,;+&]|\band\b)\s*", re.IGNORECASE)
_ORDER = re.compile(r"(.*?)(?:^|[\s,;+&]+(?:and\s+)?)order\s*(\d+)", re.IGNORECASE)


def state_columns(scenario: Scenario) -> list[str]:
    return [*(name for group in unit_groups(scenario) for name in group.columns), *stock_columns(scenario)]


def named_counts(state: State, columns: list[str], key: str) -> list[tuple[str, Any]]:
    if isinstance(state, Mapping):
        return list(state.items())
    text = state if isinstance(state, str) else ",".join(map(str, np.ravel(state)))
    parts = [part.strip() for part in re.split(r"[,;|]", text.strip("() ")) if part.strip()]
    if parts and all("=" in part for part in parts):
        return [(name.strip(), count) for name, _, count in (part.rpartition("=") for part in parts)]
    if len(parts) == len(columns) and not any("=" in part for part in parts):
        return list(zip(columns, parts, strict=True))
    raise InputError(f"{key}: '{text}' is not a state of the fleet; write counts such as {columns[1]}=1")


def read_state(scenario: Scenario, state: State, key: str) -> tuple[int, ...]:
    """Counts from "good=3,worn=2". Units that are left out are in the first condition."""
    columns, counts = state_columns(scenario), dict[str, int]()
    known = {fold(name): name for name in columns} | {name: name for name in columns}
    for name, count in named_counts(state, columns, key):
        if (column := known.get(name, known.get(fold(name)))) is None:
            raise InputError(f"{key}: unknown count '{name}'; {suggest(name, columns)}")
        if column in counts or not re.fullmatch(r"\d{1,9}(\.0*)?", str(count).strip()):
            raise InputError(f"{key}: give {column} once, as a whole number that is not negative")
        counts[column] = int(float(count))
    for group in unit_groups(scenario):
        rest = sum(counts.get(name, 0) for name in group.columns[1:])
        if (total := rest + counts.setdefault(group.columns[0], max(0, group.units - rest))) != group.units:
            whose = f"group {group.name}" if group.name else "the fleet"
            raise InputError(
                f"{key}: the counts add up to {total} units, but {whose} has {group.units}; correct them"
            )
    if (
        scenario.spares
        and (held := sum(counts.get(n, 0) for n in stock_columns(scenario))) > scenario.spares.max_stock
    ):
        raise InputError(
            f"{key}: {held} spares on hand and on order are more than max_stock, "
            f"{scenario.spares.max_stock}; correct them, or raise it"
        )
    return tuple(counts.get(name, 0) for name in columns)


def decision_table(process: FleetSMDP) -> pd.DataFrame:
    """A row per action: its `task`, its `order`, and for periodic work the units in each treatment."""
    maintenance, scenario = process.maintenance, process.fleet.scenario
    table: dict[str, Any] = {"task": np.array(maintenance.tasks, dtype=object)[process.action_task]}
    if scenario.spares:
        table["order"] = process.action_order
    for i, slot in enumerate(maintenance.slots if isinstance(maintenance, PeriodicMaintenance) else ()):
        assert isinstance(maintenance, PeriodicMaintenance)
        counts = maintenance.table[process.action_task, i].astype(np.intp)
        own = process.fleet.groups[slot.group].columns[slot.step.source]
        for column in {f"{slot.step.work}_{name}" for name in (own, scenario.conditions[slot.step.source])}:
            table[column] = table.get(column, 0) + counts
    return pd.DataFrame(table, index=pd.Index(process.actions, name="action"))


def split_order(process: FleetSMDP, text: str) -> tuple[str, int | None]:
    """An action without its order, and the order if it names one."""
    if (
        process.fleet.supply
        and text not in process.maintenance.tasks
        and (found := _ORDER.fullmatch(text.strip()))
    ):
        return found[1] or WAIT, int(found[2])
    return text, None


class TaskReader:
    """Finds the task that a text names. Raises ValueError with the cause and the remedy."""

    def __init__(self, process: FleetSMDP) -> None:
        self._maintenance, self._scenario = process.maintenance, process.fleet.scenario
        tasks = list(enumerate(process.maintenance.tasks))
        self._known = {name.casefold(): i for i, name in tasks} | {name: i for i, name in tasks}

    def __call__(self, text: str) -> int | Ints:
        """One task; or one per state, for treatments that are named without counts and so take every unit."""
        maintenance, works = self._maintenance, works_of(self._scenario)
        if (task := self._known.get(text, self._known.get(" ".join(text.split()).casefold()))) is not None:
            return task
        if not isinstance(maintenance, PeriodicMaintenance):
            raise ValueError(f"is not an action; {suggest(text, maintenance.tasks)}")
        named = {fold(name): name for name in works}
        parts = [text] if fold(text) in named else [part for part in _AND.split(text.strip()) if part]
        if not parts or not all(fold(part) in named for part in parts):
            return self._counted(maintenance, parts)
        todo = [step for part in parts for step in steps(self._scenario, named[fold(part)])]
        if len({step.source for step in todo}) < len(todo):
            raise ValueError("gives some units two treatments; say how many get which")
        return maintenance.applying(todo)

    def _counted(self, maintenance: PeriodicMaintenance, parts: list[str]) -> int:
        counts, work = np.zeros((1, len(maintenance.slots)), dtype=np.intp), ""
        for part in parts:
            for i, slot in enumerate(maintenance.slots):
                whom = r"[\s_.]+".join(map(re.escape, slot.whom.split()))
                found = re.fullmatch(
                    rf"({re.escape(slot.step.work)})?\s*(\d{{1,6}})\s*{whom}", part, re.IGNORECASE
                )
                if found and (found[1] or work == slot.step.work):
                    counts[0, i], work = counts[0, i] + int(found[2]), slot.step.work
                    break
            else:
                forms = listing((f"'{slot.step.work} 1 {slot.whom}'" for slot in maintenance.slots), 6)
                raise ValueError(f"is not an action; write wait, a treatment, or parts like {forms}")
        if (task := int(maintenance.task_of(counts)[0])) < 0:
            raise ValueError(
                "is more work than the fleet, the capacity or the spares allow; treat fewer units"
            )
        return task
