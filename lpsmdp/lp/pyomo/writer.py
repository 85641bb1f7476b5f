"""Writes a Pyomo model as an LP or MPS file, for other solvers."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from lpsmdp.errors import InputError, warn
from lpsmdp.io.output import write_files
from lpsmdp.lp.pyomo.checks import check_components

#: Readers of LP files take names of up to 255 characters. This leaves room for prefixes and a number.
_LONGEST_NAME = 200
#: The comment at the top of an MPS file whose objective has had its sign changed.
_SIGN_NOTE = b"* The objective is to be maximised, so its negative is minimised here.\n"


def write_model(model: Any, path: Path) -> None:
    """Write `model` in the format that the ending of `path` names. The model is left as it was."""
    if path.suffix not in (".lp", ".mps"):
        raise InputError("the model can be written as .lp or .mps; use one of those endings", path)
    check_components(model)
    options: dict[str, Any] = {"labeler": _Labeler()}
    to_negate = []
    if path.suffix == ".mps":
        # MPS has no agreed way to give the sense: GLPK rejects OBJSENSE, and CBC ignores it.
        options["skip_objective_sense"] = True
        objectives = model.component_data_objects(pyo.Objective, active=True)
        to_negate = [objective for objective in objectives if objective.sense == pyo.maximize]

    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{path.suffix}"
        try:
            with _negated(to_negate):
                model.write(str(draft), io_options=options)
        except (ValueError, RuntimeError, KeyError) as error:
            cause = " ".join(str(error).split())[:300]
            raise InputError(f"Pyomo cannot write this model: {cause}", path) from None
        content = draft.read_bytes()
        if to_negate:
            content = _SIGN_NOTE + content
        write_files({path: content})
    if to_negate:
        warn(f"{path}: MPS files are minimised, so the objective is written with its sign changed")


@contextmanager
def _negated(objectives: list[Any]) -> Iterator[None]:
    """State each of these objectives, which are maximised, as the minimum of its negative for a while."""
    originals = [(objective, objective.expr) for objective in objectives]
    try:
        for objective, expression in originals:
            objective.expr = -expression
            objective.sense = pyo.minimize
        yield
    finally:
        for objective, expression in originals:
            objective.expr = expression
            objective.sense = pyo.maximize


class _Labeler:
    """Gives names that LP and MPS readers accept, and that stay distinct once odd characters are replaced."""

    def __init__(self) -> None:
        self._used_labels: set[str] = set()

    def __call__(self, component: Any) -> str:
        name = component.name.replace("'", "").replace("[", "(").replace("]", ")")
        stem = re.sub(r"[^A-Za-z0-9_()]", "_", name)[:_LONGEST_NAME]
        label = stem
        number = 1
        while label in self._used_labels:
            number += 1
            label = f"{stem}_{number}"
        self._used_labels.add(label)
        return label
