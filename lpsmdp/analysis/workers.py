"""Where the points of a study run: in local processes, or on an executor of the user's."""

import importlib.util
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from lpsmdp.analysis.processes import local_processes
from lpsmdp.errors import InputError, LpsmdpError, listing
from lpsmdp.isolation import default_numpy_errors, one_blas_thread

#: The result at one point of a study, by column.
Row = dict[str, Any]
#: What an executor raises once it can run nothing more. Dask's broken connections are OSErrors.
_EXECUTOR_LOST = (CancelledError, BrokenExecutor, OSError)


def installed_version() -> str:
    return importlib.import_module("lpsmdp").__version__


def other_version(theirs: object) -> InputError:
    """Return the error for a worker that has another version of lpsmdp."""
    return InputError(
        f"a worker has lpsmdp {theirs}, and this is version {installed_version()}; install the same on every "
        "worker"
    )


def as_executor(given: Any, needed: str) -> Executor:
    """Return the executor, or a Dask client's if its workers have this version and the module `needed`."""
    if hasattr(given, "get_executor"):

        def probe() -> str:  # It is sent whole, so that it runs whatever the worker has.
            try:
                version = __import__("lpsmdp").__version__
            except ImportError:
                return "missing"
            if importlib.util.find_spec(needed):
                return version
            return f"{version}, of another build"

        other_versions = set(given.run(probe).values()) - {installed_version()}
        if other_versions:
            raise other_version(listing(sorted(other_versions)))
        return given.get_executor(pure=False)
    if not hasattr(given, "submit"):
        raise InputError(
            f"executor: a {type(given).__name__} cannot run work; give an Executor or a Dask Client"
        )
    return given


def _with_version(function: Callable[..., Row], *arguments: Any) -> tuple[str, Row]:
    """Return the worker's version and a task's row. Whatever its future raises is then the executor's."""
    with one_blas_thread(), default_numpy_errors():  # The executor already has a worker on each core.
        try:
            row = function(*arguments)
        except Exception as error:
            row = _error_row(error)
    return installed_version(), row


def _error_row(error: Exception) -> Row:
    return {"status": "error", "message": f"{type(error).__name__}: {error}"}


@dataclass(frozen=True)
class Workers:
    """The user's executor, or else so many local processes."""

    executor: Executor | None = None
    count: int | None = None
    progress: Callable[[str], None] | None = None

    def __post_init__(self) -> None:
        if self.count is not None and self.count < 1:
            raise InputError(f"workers: {self.count} is too few; give 1 or more")

    @contextmanager
    def kept_running(self) -> Iterator["Workers"]:
        """Yield the same workers, whose local processes now last from one `run` to the next."""
        if self.executor is not None:
            yield self
            return
        with local_processes(self.count) as pool:
            yield replace(self, executor=pool)

    def run(
        self, function: Callable[..., Row], tasks: Mapping[Any, tuple], study: str, resumes: bool = False
    ) -> Generator[tuple[Any, Row], None, None]:
        """Yield each task's key and row as it finishes. If it raises or its worker dies, the row says so.

        Raises LpsmdpError if the executor is lost. The message says whether the study `resumes`.
        """
        if not tasks:
            return
        n_finished = 0
        with self.kept_running() as running:
            finished = _finished_rows(running.executor, function, tasks)
            with closing(finished):
                for key_and_row in finished:
                    n_finished += 1
                    yield key_and_row
                    if self.progress:
                        self.progress(f"{study}: {n_finished} of {len(tasks)} points")
        if n_finished < len(tasks):
            remedy = "run it again to resume" if resumes else "run it again"
            raise LpsmdpError(
                f"{study}: the cluster was lost with {len(tasks) - n_finished} of {len(tasks)} points "
                f"unsolved; {remedy}"
            )


def _finished_rows(
    executor: Any, function: Callable[..., Row], tasks: Mapping[Any, tuple]
) -> Generator[tuple[Any, Row], None, None]:
    """Yield each task's key and row, but for the tasks that are lost with the executor."""
    futures: dict[Future, Any] = {}
    try:
        with suppress(*_EXECUTOR_LOST):
            pool = as_executor(executor, function.__module__)
            for key, task in tasks.items():
                futures[pool.submit(_with_version, function, *task)] = key
        for future in as_completed(futures):
            row = _row_of(future)
            if row is not None:
                yield futures[future], row
    finally:
        for future in futures:
            future.cancel()


def _row_of(future: Future) -> Row | None:
    """Return a finished task's row, or one that gives its error; None if it was lost with the executor."""
    try:
        version, row = future.result()
    except _EXECUTOR_LOST:
        return None
    except Exception as error:
        return _error_row(error)
    if version != installed_version():
        raise other_version(version)
    return row
