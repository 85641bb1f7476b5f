"""When the compiled loops are worth their import, which takes longer than a small fleet's whole solve."""

from functools import cache
from types import ModuleType

_LARGE = 10_000


@cache
def _imported() -> ModuleType | None:
    try:
        from lpsmdp.fleet.numerics import loops
    except ImportError:  # Numba lags behind NumPy and Python. All works without it, only slower.
        return None
    return loops


def loops_for(states: int) -> ModuleType | None:
    return _imported() if states >= _LARGE else None
