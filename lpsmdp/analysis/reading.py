"""Opens inspection records as the keywords of `fit` describe them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from lpsmdp.errors import InputError, suggest
from lpsmdp.io.cells import label
from lpsmdp.io.numbers import parse_number
from lpsmdp.records.inspections import Inspections
from lpsmdp.records.layouts import read_inspections
from lpsmdp.records.options import Options
from lpsmdp.scenario.schema import Scenario


def read_records(
    records: str | Path | pd.DataFrame, scenario: Scenario | None, given: Mapping[str, Any]
) -> tuple[Inspections, Options]:
    """`given` has keywords of `fit`."""
    plain = ("layout", "best", "split", "exact_failures", "times", "date_order", "decimal")
    known = (*plain, "conditions", "columns", "missing", "bands", "time_unit", "encoding", "sheet")
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"reading: unknown key '{unknown[0]}'; {suggest(unknown[0], known)}")
    conditions = given.get("conditions")
    conditions = scenario.conditions if conditions is None and scenario else conditions
    options = Options(
        conditions=None if conditions is None else [str(name) for name in _names(conditions)],
        columns=given.get("columns") or {},
        missing=[label(mark) for mark in _listed(given.get("missing"))],
        bands=[_cut_point(cut) for cut in _listed(given.get("bands"))],
        time_unit=given.get("time_unit") or (scenario.time_unit if scenario else None),
        unit_assumed=given.get("time_unit") is None,
        grouped=bool(scenario and scenario.groups),
        **{key: given[key] for key in plain if key in given},
    )
    return read_inspections(records, options, given.get("encoding"), given.get("sheet")), options


def _names(conditions: Sequence[str]) -> Sequence[str]:
    return _listed(conditions) if isinstance(conditions, str) and "," in conditions else conditions


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str):
        return [item.strip() for item in given.split(",")]
    return [] if given is None else list(given) if isinstance(given, Iterable) else [given]


def _cut_point(cut: Any) -> float:
    if not math.isfinite(value := parse_number(cut, "point")):
        raise InputError(f"bands: {cut!r} is not a number; give cut points from best to worst, such as 70,60")
    return value
