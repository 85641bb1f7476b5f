"""A Pyomo model as a file for other solvers."""

import re
import tempfile
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.output import write_files


def write_model(model: Any, path: Path) -> None:
    if path.suffix not in (".lp", ".mps"):
        raise InputError("the model can be written as .lp or .mps; use one of those endings", path)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / f"model{path.suffix}"
        model.write(str(draft), io_options={"labeler": _Labeler()})
        write_files({path: draft.read_bytes()})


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
