"""A deadline and a progress line, for the loops that can run long."""

import math
import time
from collections.abc import Callable


class Watch:
    def __init__(
        self, time_limit: float | None = None, progress: Callable[[str], None] | None = None
    ) -> None:
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self._progress = progress

    @property
    def remaining(self) -> float:
        return max(0.0, self._deadline - time.monotonic())

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def say(self, message: str) -> None:
        if self._progress:
            self._progress(message)
