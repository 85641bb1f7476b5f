"""Finds which kind of model a user has given. Nothing else in `study` asks."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.scenario.file import load_scenario
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.table import Table
from lpsmdp.smdp.table_file import load_table
from lpsmdp.study.models.base import AnyModel
from lpsmdp.study.models.fleet import FleetModel
from lpsmdp.study.models.fleet_words import State
from lpsmdp.study.models.table import TableModel

Model: TypeAlias = Scenario | Table | pd.DataFrame | str | Path

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")


def is_table(path: Path) -> bool:
    return path.suffix.lower() in _TABLE_SUFFIXES and not path.name.lower().endswith(".toml.txt")


def open_model(
    model: Model, actions: Sequence[str] | None, start: State | None, discount: float | str | None
) -> AnyModel:
    if isinstance(model, pd.DataFrame) or (isinstance(model, str | Path) and is_table(Path(model))):
        model = load_table(model)
    elif isinstance(model, str | Path | Mapping):
        model = load_scenario(model)
    if isinstance(model, Table):
        return TableModel(model, actions, start, discount)
    if isinstance(model, Scenario):
        return FleetModel(model, actions, start, discount)
    raise InputError(f"a {type(model).__name__} is not a model; pass a scenario, a table or a file name")
