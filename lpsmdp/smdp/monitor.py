"""A deadline and a progress line, for the loops that can run long.

At the deadline each search stops between two steps, with its best so far. On a large process one step can
take minutes, so the operators also call `checkpoint`, which gives up once a short grace has passed too.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from lpsmdp.errors import TimeLimitError

_GRACE_SECONDS = 2.0
#: Steps on fewer numbers than this are over too soon to be worth giving up.
_LARGE = 20_000
#: A solve that may take so many seconds says how long, and each line of its progress then has these words.
_LONG, OUTLOOK = 2.0, "; in all, roughly "
_UNITS = ((3600, "hour"), (60, "minute"), (1, "second"))

_last_moment: ContextVar[float] = ContextVar("last_moment", default=math.inf)


def checkpoint(numbers: float) -> None:
    if numbers >= _LARGE and time.monotonic() > _last_moment.get():
        raise TimeLimitError(
            "time ran out before a policy could be evaluated; allow more time, or use fewer units or "
            "conditions"
        )


def _rounded(seconds: float) -> str:
    size, unit = next(each for each in _UNITS if seconds >= each[0] or each[0] == 1)
    count = min((1, 2, 3, 5, 10, 20, 30, 45), key=lambda n: abs(math.log(n * size / seconds)))
    return f"{count} {unit}{'s' if count > 1 else ''}"


class Monitor:
    def __init__(
        self, time_limit: float | None = None, progress: Callable[[str], None] | None = None
    ) -> None:
        seconds = math.inf if time_limit is None else time_limit
        self._began, self._expected = time.monotonic(), 0.0
        self._deadline = self._began + seconds
        self._last_moment = self._deadline + _GRACE_SECONDS
        self._progress = progress

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def stop_unless_room_for(self, seconds: float) -> bool:
        """Whether time is up. It is, early, if so many more seconds would run past the grace."""
        if time.monotonic() + seconds > self._last_moment:
            self.stop()
        return self.expired

    def stop(self) -> None:
        self._deadline = -math.inf

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Within this, `checkpoint` goes by this watch."""
        token = _last_moment.set(self._last_moment)
        try:
            yield
        finally:
            _last_moment.reset(token)

    def say(self, message: str) -> None:
        if self._progress:
            if _LONG <= self._expected < time.monotonic() - self._began:
                self.expect(time.monotonic() - self._began)
            self._progress(message + (OUTLOOK + _rounded(self._expected) if self._expected >= _LONG else ""))

    def expect(self, seconds: float) -> None:
        """Tell the user from now on that at least about so much is still to come."""
        self._expected = max(self._expected, time.monotonic() - self._began + min(seconds, self.remaining))
