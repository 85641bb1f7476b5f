"""Local worker processes. One that dies costs only its own task, and none outlives the study."""

import multiprocessing
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

#: The seconds between a worker's checks that its parent is alive.
_PARENT_CHECK = 1.0


class Terminated(SystemExit):
    """SIGTERM as an exception, so that the workers are ended before the process is."""


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_PARENT_CHECK)
    os._exit(1)


def _prepare_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    if os.name == "posix":
        # Pyomo makes a process lock. Under this start method it has no name that a killed worker could leak.
        multiprocessing.set_start_method("fork", force=True)
        # A parent that is killed outright cannot end its workers.
        threading.Thread(target=_end_with_parent, args=(parent,), daemon=True).start()


def _one_process() -> Any:
    """Return a pool of one process, whose numerical libraries use one thread."""
    import loky

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return loky.ProcessPoolExecutor(1, initializer=_prepare_worker, initargs=(os.getpid(),), env=threads)


class _Processes(Executor):
    """Each process is a pool of its own, since one that dies takes all the work of its pool with it.

    A process is started only when a task finds none idle.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._pools: list[Any] = []
        self._idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
        #: Held to start a task or to close, so that no process starts after the others were ended.
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, function: Callable, /, *args: Any, **kwargs: Any) -> Future:
        return self._threads.submit(self._run, function, *args, **kwargs)

    def _run(self, function: Callable, *args: Any, **kwargs: Any) -> Any:
        """Run a function in an idle process. A process that dies is not used again."""
        try:
            with self._lock:
                pool = self._idle_pool()
                future = pool.submit(function, *args, **kwargs)
            error = future.exception()
        except BrokenExecutor as broken:
            error = broken
        if isinstance(error, BrokenExecutor):
            raise RuntimeError("its process died, perhaps for lack of memory")
        self._idle.put(pool)
        return future.result()

    def _idle_pool(self) -> Any:
        if self._closed:
            raise RuntimeError("the study was stopped")
        if not self._idle.empty():
            return self._idle.get()
        self._pools.append(_one_process())
        return self._pools[-1]

    def close(self, kill: bool) -> None:
        """End the processes: at once if `kill`, or else when their tasks are done."""
        with self._lock:
            self._closed = True
        self._threads.shutdown(wait=False, cancel_futures=True)
        for pool in self._pools:
            pool.shutdown(kill_workers=kill)
        self._threads.shutdown()


@contextmanager
def _sigterm_as_exception() -> Iterator[None]:
    """Within this, SIGTERM raises Terminated, unless the caller has a handler of its own."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    if not is_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def terminate(number: int, _frame: Any) -> None:
        raise Terminated(128 + number)

    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


@contextmanager
def local_processes(count: int | None) -> Iterator[Executor]:
    """Yield an executor of so many processes, by default one per core. An exception or SIGTERM kills them."""
    import loky

    pool = _Processes(count or loky.cpu_count())
    try:
        with _sigterm_as_exception():
            yield pool
    except BaseException:
        pool.close(kill=True)
        raise
    pool.close(kill=False)
