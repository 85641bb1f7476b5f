"""Keeps a run from overwriting a file that it read.

A *run* is one command, or one call of a public function. Every reader reports its file to the run, and the
writer asks the run before it replaces or removes one. What a call returns remembers the run's files, so that
`solve(load_scenario(path)).save(folder)` still knows of `path` and of the matrix that it names.
"""

import dataclasses
import functools
import os
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import ParamSpec, TypeVar

from lpsmdp.errors import InputError
from lpsmdp.isolation import default_numpy_errors

_Parameters = ParamSpec("_Parameters")
_Returned = TypeVar("_Returned")


class Run:
    """The files that one run has read, is going to write, and has removed."""

    def __init__(self) -> None:
        #: Absolute paths, since the working folder may change before a result is saved.
        self.inputs: set[Path] = set()
        #: What an earlier run had left in the folder of results.
        self.removed: list[Path] = []
        self._targets: set[Path] = set()

    def has_read(self, path: Path) -> bool:
        """Return whether the path is an input under any name: a link, a hard link, or another letter case."""
        return any(_is_same_file(path, input_path) for input_path in self.inputs)

    def add_input(self, path: Path) -> None:
        """Note a file that is read. Raises InputError if the run is going to write it."""
        for target in self._targets:
            if _is_same_file(path, target):
                raise _would_be_overwritten(target)
        self.inputs.add(Path(os.path.realpath(path)))

    def add_target(self, path: Path) -> None:
        """Note a file that is going to be written. Raises InputError if the run has read it."""
        if self.has_read(path):
            raise _would_be_overwritten(path)
        self._targets.add(path)


_current: ContextVar[Run | None] = ContextVar("run", default=None)
#: The inputs of each live scenario, table or result, by its `id`. Some are frozen, and some have no hash.
_inputs_by_id: dict[int, frozenset[Path]] = {}


@contextmanager
def current_run() -> Iterator[Run]:
    """Give the run that is under way, or else start one that lasts as long as the context."""
    run = _current.get() or Run()
    token = _current.set(run)
    try:
        yield run
    finally:
        _current.reset(token)


def note_input(path: Path) -> None:
    """Tell the run that it reads this file. Raises InputError if it is going to write it."""
    with current_run() as run:
        run.add_input(path)


def public_call(function: Callable[_Parameters, _Returned]) -> Callable[_Parameters, _Returned]:
    """Make each call of a public function or method a run, with NumPy's default error state.

    The run starts with the inputs of its arguments, and what it returns has the inputs of the run.
    """

    @functools.wraps(function)
    def call(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Returned:
        with current_run() as run, default_numpy_errors():
            for argument in (*arguments, *keywords.values()):
                run.inputs.update(_inputs_by_id.get(id(argument), ()))
            returned = function(*arguments, **keywords)
            if run.inputs:
                _remember(returned, run.inputs)
        return returned

    return call


def _remember(value: object, inputs: Iterable[Path]) -> None:
    """Keep the inputs of a value while it lives, and of any part that can be saved, such as its optimum."""
    with suppress(TypeError):  # None and plain numbers have no weak references, and no `save` either.
        weakref.finalize(value, _inputs_by_id.pop, id(value), None)
        _inputs_by_id[id(value)] = frozenset(inputs)
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            part = getattr(value, field.name)
            if hasattr(type(part), "save"):
                _remember(part, inputs)


def _is_same_file(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:  # One of them is not there.
        return False


def _would_be_overwritten(path: Path) -> InputError:
    return InputError("this is an input of the run and would be overwritten; choose another name", path)
