"""Settings of the whole process that lpsmdp needs for a while: BLAS threads, NumPy's errors, warnings.

Each context here gives the caller's setting back when it ends, however many threads are in it. The libraries'
own contexts do not: each restores what it found, which may be another thread's temporary value.
"""

import os
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from typing import Any


def default_numpy_errors() -> AbstractContextManager[Any]:
    """Return a context with NumPy's default error state. Small probabilities underflow as a rule."""
    import numpy as np

    return np.errstate(divide="warn", over="warn", invalid="warn", under="ignore")


class _BlasLimit:
    """One limit for all threads. The first to enter sets it, and the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if self._holders == 0:
                self._limiter = _thread_pools().limit(limits=1, user_api="blas")
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._limiter.restore_original_limits()


_BLAS_LIMIT = _BlasLimit()


def one_blas_thread() -> AbstractContextManager[None]:
    """Return a context in which BLAS has one thread."""
    return _BLAS_LIMIT


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy has its own BLAS, which is found only once it is loaded.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _ThreadPattern:
    """The message pattern of a warning filter. It matches only in the thread that made it, until closed."""

    def __init__(self, message: str) -> None:
        self._message = re.compile(message)
        self._thread: int | None = threading.get_ident()

    def match(self, text: str) -> bool:
        return threading.get_ident() == self._thread and bool(self._message.match(text))

    def close(self) -> None:
        self._thread = None


@contextmanager
def warnings_ignored(message: str = "") -> Iterator[None]:
    """Ignore this thread's warnings, or those that start with the regular expression `message`.

    It adds one filter and takes that one away, where `warnings.catch_warnings` would swap the whole list.
    """
    pattern = _ThreadPattern(message)
    entry = ("ignore", pattern, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.close()
        current: Any = warnings.filters  # Another thread may have swapped in a copy.
        for held_in in (filters, current):
            with suppress(ValueError):
                held_in.remove(entry)


@contextmanager
def matplotlib_backend_hidden() -> Iterator[None]:
    """Take MPLBACKEND out of the environment. Matplotlib cannot be imported if that backend is missing."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        yield
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def import_matplotlib_if_at_risk() -> None:
    """Import Matplotlib now if MPLBACKEND might stop a later import. A backend that is valid is kept."""
    backend = os.environ.get("MPLBACKEND")
    if not backend or backend.lower() == "agg" or "matplotlib" in sys.modules:
        return
    with matplotlib_backend_hidden():
        import matplotlib
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend
