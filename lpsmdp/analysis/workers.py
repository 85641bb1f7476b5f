"""Where the points of a study run: in local processes, or on an executor of the user's."""

import importlib.util
import multiprocessing
import queue
import signal
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from lpsmdp.errors import InputError, listing

#: The result at one point of a study, by column.
Row = dict[str, Any]


def installed_version() -> str:
    return importlib.import_module("lpsmdp").__version__


def other_version(theirs: object) -> InputError:
    """Return the error for a worker that has another version of lpsmdp."""
    return InputError(
        f"a worker has lpsmdp {theirs}, and this is version {installed_version()}; install the same on every "
        "worker"
    )


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    # Pyomo makes a process lock. Under this start method it has no name that a killed worker could leak.
    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)


def _one_process() -> Any:
    """Return a pool of one process, whose numerical libraries use one thread."""
    import loky

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return loky.ProcessPoolExecutor(1, initializer=_prepare_worker, env=threads)


class _Processes(Executor):
    """Each process is a pool of its own, since one that dies takes all the work of its pool with it."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._stopped = False
        self._pools = [_one_process() for _ in range(count)]
        self._idle: queue.SimpleQueue[int] = queue.SimpleQueue()
        for slot in range(count):
            self._idle.put(slot)

    def submit(self, function: Callable, /, *args: Any, **kwargs: Any) -> Future:
        return self._threads.submit(self._run, function, *args, **kwargs)

    def _run(self, function: Callable, *args: Any, **kwargs: Any) -> Any:
        """Run a function in an idle process. A process that dies is replaced."""
        slot = self._idle.get()
        try:
            return self._pools[slot].submit(function, *args, **kwargs).result()
        except BrokenExecutor:
            if not self._stopped:
                self._pools[slot] = _one_process()
            raise RuntimeError("its process died, perhaps for lack of memory") from None
        finally:
            self._idle.put(slot)

    def close(self, kill: bool) -> None:
        self._stopped = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in self._pools:
            pool.shutdown(kill_workers=kill)
        self._threads.shutdown()


@contextmanager
def local_processes(workers: int | None, points: int) -> Iterator[Executor]:
    """Yield an executor of so many processes, by default one per core. An exception kills them."""
    import loky

    pool = _Processes(min(workers or loky.cpu_count(), points))
    try:
        yield pool
    except BaseException:
        pool.close(kill=True)
        raise
    pool.close(kill=False)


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
    with threadpool_limits(1):  # The executor already has a worker on each core.
        return installed_version(), function(*arguments)


@dataclass(frozen=True)
class Workers:
    """The user's executor, or else so many local processes."""

    executor: Executor | None = None
    count: int | None = None
    progress: Callable[[str], None] | None = None

    def run(
        self, function: Callable[..., Row], tasks: Mapping[Any, tuple], study: str
    ) -> Generator[tuple[Any, Row], None, None]:
        """Yield each task's key and row as it finishes. If it raises or its worker dies, the row says so."""
        if self.count is not None and self.count < 1:
            raise InputError(f"workers: {self.count} is too few; give 1 or more")
        pool = None
        if self.executor is not None:
            pool = as_executor(self.executor, function.__module__)
        if not tasks:
            return
        with ExitStack() as stack:
            if pool is None:
                pool = stack.enter_context(local_processes(self.count, len(tasks)))
            futures = {pool.submit(_with_version, function, *task): key for key, task in tasks.items()}
            try:
                for count, future in enumerate(as_completed(futures), 1):
                    yield futures[future], _row_of(future)
                    if self.progress:
                        self.progress(f"{study}: {count} of {len(tasks)} points")
            finally:
                for future in futures:
                    future.cancel()


def _row_of(future: Future) -> Row:
    """Return a finished task's row, or one that gives its error."""
    try:
        version, row = future.result()
    except Exception as error:
        return {"status": "error", "message": f"{type(error).__name__}: {error}"}
    if version != installed_version():
        raise other_version(version)
    return row
