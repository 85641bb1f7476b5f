"""Local processes for the points of a sweep."""

import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    # Pyomo makes a process lock. Under this start method it has no name that a killed worker could leak.
    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)


@contextmanager
def local_processes(workers: int | None, points: int) -> Iterator[Executor]:
    import loky

    pool = loky.ProcessPoolExecutor(
        min(workers or loky.cpu_count(), points),
        initializer=_prepare_worker,
        env=dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    )
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()
