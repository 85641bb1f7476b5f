"""Finds which kind of model a user has given. Nothing else in `study` asks."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ...errors import InputError
from ...scenario.file import load_scenario
from ...scenario.schema import Scenario
from ...smdp.table import Table
from ...smdp.table_file import load_table
from .base import AnyModel
from .fleet import FleetModel
from .fleet_words import State
from .table import TableModel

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
