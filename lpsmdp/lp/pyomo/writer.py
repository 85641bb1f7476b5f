"""A Pyomo model as a file for other solvers."""

import re
import tempfile
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from lpsmdp.errors import InputError, warn
from lpsmdp.io.output import write_files
from lpsmdp.lp.pyomo.checks import check_components


def write_model(model: Any, path: Path) -> None:
    if path.suffix not in (".lp", ".mps"):
        raise InputError("the model can be written as .lp or .mps; use one of those endings", path)
    check_components(model)
    options: dict[str, Any] = {"labeler": _Labeler()}
    # MPS has no agreed way to give the sense: GLPK rejects OBJSENSE, and CBC passes over it.
    maxima = [o for o in model.component_data_objects(pyo.Objective, active=True) if o.sense == pyo.maximize]
    negated = [(objective, objective.expr) for objective in maxima if path.suffix == ".mps"]
    if path.suffix == ".mps":
        options["skip_objective_sense"] = True
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{path.suffix}"
        try:
            for objective, expression in negated:
                objective.expr, objective.sense = -expression, pyo.minimize
            model.write(str(draft), io_options=options)
        except (ValueError, RuntimeError, KeyError) as error:
            raise InputError(
                f"Pyomo cannot write this model: {' '.join(str(error).split())[:300]}", path
            ) from None
        finally:
            for objective, expression in negated:
                objective.expr, objective.sense = expression, pyo.maximize
        note = b"* The objective is to be maximised, so its negative is minimised here.\n" if negated else b""
        write_files({path: note + draft.read_bytes()})
    if negated:
        warn(f"{path}: MPS files are minimised, so the objective is written with its sign changed")


class _Labeler:
    """Names that LP and MPS readers accept, and that stay distinct once odd characters are replaced."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        stem = re.sub(r"[^A-Za-z0-9_()]", "_", component.name.replace("'", "").translate({91: "(", 93: ")"}))[
            :200
        ]
        label, number = stem, 1
        while label in self._taken:
            number += 1
            label = f"{stem}_{number}"
        self._taken.add(label)
        return label
