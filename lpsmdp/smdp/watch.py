"""A deadline and a progress line, for the loops that can run long.

At the deadline each search stops between two steps, with its best so far. On a large process one step can
take minutes, so the operators also call `checkpoint`, which gives up once a short grace has passed too.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import TimeLimitError

_GRACE_SECONDS, _GRACE_SHARE = 3.0, 0.05
#: Steps on fewer numbers than this are over too soon to be worth giving up.
_LARGE = 20_000

_last_moment: ContextVar[float] = ContextVar("last_moment", default=math.inf)


def checkpoint(states: int) -> None:
    if states >= _LARGE and time.monotonic() > _last_moment.get():
        raise TimeLimitError(
            f"time ran out before a policy could be evaluated on all {states:,} states; allow more time, or "
            "use fewer units or conditions"
        )


class Watch:
    def __init__(
        self, time_limit: float | None = None, progress: Callable[[str], None] | None = None
    ) -> None:
        seconds = math.inf if time_limit is None else time_limit
        self._deadline = time.monotonic() + seconds
        self._last_moment = self._deadline + max(_GRACE_SECONDS, _GRACE_SHARE * seconds)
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
            self._progress(message)
