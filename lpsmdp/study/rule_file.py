"""The rule of a large fleet as a table, which is its policy.csv, and such a table read back."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, suggest
from lpsmdp.io.habits import fill_blocks
from lpsmdp.io.headers import Columns
from lpsmdp.io.numbers import read_numbers
from lpsmdp.io.sheet import Sheet, read_sheet
from lpsmdp.io.text import fold
from lpsmdp.scenario.resolved import WAIT, steps
from lpsmdp.simulation.counts import Job, Part, Rule
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages
from lpsmdp.solvers.weakly_coupled.fixed_interval import shared_out

#: What an empty cell means in each column of numbers.
_DEFAULTS = {
    "part": 1,
    "units": math.nan,
    "priority": math.inf,
    "every": 1,
    "points": 0,
    "level": 0,
    "backlog": math.inf,
}


def rule_frame(figures: FleetAverages, rule: Rule) -> pd.DataFrame:
    jobs, rows = {(job.part, job.step.source): (i, job) for i, job in enumerate(rule.jobs, 1)}, []
    for p, part in enumerate(rule.parts):
        number = sum(other.group == part.group for other in rule.parts[: p + 1])
        for c, condition in enumerate(figures.scenario.conditions[1:], 1):
            row: dict[str, Any] = (
                {"group": figures.groups[part.group].name} if figures.scenario.groups else {}
            )
            row |= {"part": number, "condition": condition, "action": WAIT, "units": sum(part.start)}
            row |= {
                "priority": None,
                "every": rule.every,
                "points": 0.0,
                "level": rule.level,
                "backlog": math.nan,
            }
            if (p, c) in jobs:
                priority, job = jobs[p, c]
                row |= {"action": job.step.work, "priority": priority, "points": job.points}
                row |= {"backlog": job.backlog} if job.backlog < math.inf else {}
            rows.append(row)
    return pd.DataFrame(rows).astype({"priority": "Int64"})


def _named(data: Sheet, column: str, known: list[str]) -> Ints:
    code, texts = data.labels(column)
    position = {fold(name): i for i, name in enumerate(known)} | {name: i for i, name in enumerate(known)}
    found = np.array([position.get(text, position.get(fold(text), -1)) for text in texts])[code]
    if (bad := found < 0).any():
        first = code[bad.argmax()]
        raise data.error(code == first, column, f"is not known; {suggest(texts[first], known)}")
    return found


def _numbers(data: Sheet, name: str, decimal: str | None) -> Floats:
    values = np.full(len(data.rows), float(_DEFAULTS[name]))
    if name in data.wanted and (given := ~data.blank(name)).any():
        values[given] = read_numbers(data.take(given), [name], decimal)[name]
        whole = name in ("part", "units", "every")
        if (bad := given & ((values < whole) | (whole & (values != np.floor(values))))).any():
            raise data.error(
                bad, name, "is out of range; give " + ("a whole number from 1" if whole else "0 or more")
            )
        if name in ("every", "level") and (bad := given & (values != values[given][0])).any():
            raise data.error(bad, name, "differs from the first row's; the whole fleet has one value")
        values[:] = values[given][0] if name in ("every", "level") else values
    return values


def read_rule(
    figures: FleetAverages,
    source: Any,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Rule:
    """Only `condition` and `action` are needed. A condition without a row is left alone."""
    scenario = figures.scenario
    if not isinstance(source, str | Path | pd.DataFrame):
        raise InputError(
            "policy: this fleet has too many states for a function; give a table of conditions and actions"
        )
    required, optional = ("condition", "action"), [*_DEFAULTS, *(["group"] if scenario.groups else [])]
    shape = Columns({name: (name,) for name in required}, {name: (name,) for name in optional})
    data = read_sheet(source, shape, encoding=encoding, sheet=sheet)
    data = fill_blocks(data, ["group"]) if "group" in data.wanted else data
    works = [WAIT, *(scenario.treatments or ())]
    condition, action = _named(data, "condition", scenario.conditions), _named(data, "action", works)
    number = {name: _numbers(data, name, decimal) for name in _DEFAULTS}
    group = _named(data, "group", list(scenario.groups or ())) if "group" in data.wanted else None
    taken = {(a, s.source): s for a, name in enumerate(works) if a for s in steps(scenario, name)}
    if (
        bad := np.array([a > 0 and (a, c) not in taken for a, c in zip(action, condition, strict=True)])
    ).any():
        raise data.error(bad, "action", "does not treat that condition; choose another")
    parts, jobs = list[Part](), list[tuple[float, int, int, Job]]()
    for g, start in enumerate(figures.start):
        own = np.ones(len(action), dtype=bool) if group is None else group == g
        members = [own & (number["part"] == label) for label in np.unique(number["part"][own])] or [own]
        for rows, counts in zip(
            members, shared_out(start, _sizes(data, members, number["units"], start.sum())), strict=True
        ):
            if (twice := rows & pd.Series(np.where(rows, condition, -1)).duplicated().to_numpy()).any():
                raise data.error(twice, "condition", "has a second row; keep one, or give it another part")
            for i in np.flatnonzero(rows & (action > 0)):
                job = Job(
                    len(parts), taken[action[i], condition[i]], number["points"][i], number["backlog"][i]
                )
                jobs.append((number["priority"][i], -condition[i], len(jobs), job))
            parts.append(Part(g, tuple(counts.tolist())))
    return Rule(
        tuple(parts), tuple(job for *_, job in sorted(jobs)), int(number["every"][0]), number["level"][0]
    )


def _sizes(data: Sheet, members: list[Any], units: Floats, whole: int) -> list[int]:
    stated = [np.unique(units[rows & ~np.isnan(units)]).tolist() or [whole] for rows in members]
    if any(len(each) > 1 for each in stated) or sum(each[0] for each in stated) != whole:
        cause = f"must have one number of units each, and these must add up to {whole}; correct them"
        raise InputError(f"units: the parts of a group {cause}", data.source)
    return [int(each[0]) for each in stated]
