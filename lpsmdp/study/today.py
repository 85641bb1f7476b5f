"""The state of a fleet today, from counts or from a log, and which of its units some work is for."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, listing, suggest
from lpsmdp.io.text import fold
from lpsmdp.records.latest import latest_conditions
from lpsmdp.scenario.resolved import Step, steps, stock_columns, unit_groups
from lpsmdp.scenario.schema import Scenario
from lpsmdp.study.models.fleet_words import State, named_counts, read_state, state_columns
from lpsmdp.study.reading import read_records

#: A unit that was last seen so many intervals before the log's end is remarked on.
_STALE = 1.5


@dataclass(frozen=True)
class Today:
    counts: tuple[int, ...]
    #: From a log: each unit's name, `group` and `condition` as positions, and `since` when it has been so.
    units: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()


def read_today(
    scenario: Scenario,
    state: State | None,
    records: str | Path | pd.DataFrame | None,
    reading: Mapping[str, Any],
) -> Today:
    if records is None:
        if state is None:
            raise InputError(
                f"say how the fleet is today: --state {state_columns(scenario)[1]}=1, or --records LOG"
            )
        return Today(read_state(scenario, state, "state"))
    log, options = read_records(records, scenario, reading)
    units, groups, source = latest_conditions(log, options), unit_groups(scenario), log.sheet.source
    units["group"] = _groups(units, [group.name for group in groups], source)
    counts: dict[str, Any] = {}
    for g, group in enumerate(groups):
        found = np.bincount(units["condition"][units["group"] == g], minlength=len(group.columns)).tolist()
        if sum(found) != group.units:
            key, whose = (
                (f"groups.{group.name}.units", f" of group {group.name}") if group.name else ("units", "")
            )
            raise InputError(
                f"the log knows the condition of {sum(found):,} units{whose}, and the scenario has "
                f"{group.units:,}; "
                f"correct the log, or give --set {key}={sum(found)}",
                source,
            )
        counts |= zip(group.columns, found, strict=True)
    shelf, notes = [] if state is None else named_counts(state, state_columns(scenario), "state"), []
    if others := [name for name, _ in shelf if fold(name) not in map(fold, stock_columns(scenario))]:
        raise InputError(
            f"state: the log gives {listing(others)}; beside --records, --state is only for spares"
        )
    if scenario.spares and not shelf:
        raise InputError(
            "a log does not say what spares there are; add them, such as --state stock=2,due_1=1", source
        )
    if len(
        stale := units["unit"][units["seen"] < units["seen"].max() - _STALE * scenario.inspection_interval]
    ):
        notes.append(f"Not inspected lately, and taken as last seen: {listing(stale, 8)}.")
    return Today(read_state(scenario, counts | dict(shelf), "state"), units, (*log.remarks, *notes))


def _groups(units: pd.DataFrame, names: list[str | None], source: str) -> list[int] | int:
    if len(names) == 1:
        return 0
    if "group" not in units:
        raise InputError(
            "the scenario has groups; name the log's column of groups with --group-column", source
        )
    known = {fold(str(name)): g for g, name in enumerate(names)}
    if unknown := [name for name in units["group"].unique() if fold(name) not in known]:
        raise InputError(
            f"the scenario has no group '{unknown[0]}'; {suggest(unknown[0], map(str, names))}", source
        )
    return [known[fold(name)] for name in units["group"]]


def visit_work(scenario: Scenario, counts: tuple[int, ...], action: str) -> list[tuple[int, Step, int]]:
    """By group and step, the units that a visit would treat if they stayed as they are."""
    width, groups = len(scenario.conditions), len(unit_groups(scenario))
    room, stock = (
        scenario.actions[action].capacity or math.inf,
        counts[groups * width] if scenario.spares else math.inf,
    )
    work = []
    for step in steps(scenario, action):
        for g in range(groups):
            number = int(min(counts[g * width + step.source], room, stock if step.renews else math.inf))
            room, stock = room - number, stock - number * step.renews
            work.append((g, step, number))
    return work


def units_for(scenario: Scenario, units: pd.DataFrame, work: Iterable[tuple[int, Step, int]]) -> pd.DataFrame:
    """The model cannot tell apart units in one condition, so those that have been so longest go first."""
    left, names, rows = units.sort_values("since", kind="stable"), list(scenario.groups or ()), []
    for g, step, number in sorted(work, key=lambda each: -each[1].source):
        chosen = left[(left["group"] == g) & (left["condition"] == step.source)].head(number)
        left = left.drop(chosen.index)
        rows += [
            (unit, *names[g : g + 1], scenario.conditions[step.source], step.work) for unit in chosen["unit"]
        ]
    return pd.DataFrame(rows, columns=["unit", *(["group"] if names else []), "condition", "action"])
