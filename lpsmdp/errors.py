"""What lpsmdp raises and warns about. Each error carries the exit status of the command line."""

import difflib
import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


class LpsmdpError(Exception):
    """Base of every error that lpsmdp raises on purpose."""

    exit_status = 1
    #: The route that was being taken, once one is chosen.
    method: str | None = None


class InputError(LpsmdpError, ValueError):
    """Bad input. `problems` has one sentence per fault; `source` names the file, if there is one."""

    exit_status = 2

    def __init__(self, problems: str | Sequence[str], source: object = None) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        self.source = None if source is None else str(source)
        super().__init__(self.problems, self.source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.problems) == 1:
            return prefix + self.problems[0]
        return f"{prefix}{len(self.problems)} problems" + "".join(f"\n  - {p}" for p in self.problems)


@dataclass(frozen=True)
class Conflict:
    """A limit or constraint that takes part in an infeasibility.

    `best` is the best value it can reach alone, and `best_given_others` the best while the others in
    the conflict hold. Either is None where it was not determined.
    """

    metric: str
    sense: str
    bound: float
    best: float | None
    best_given_others: float | None = None


class InfeasibleError(LpsmdpError):
    """No policy meets the limits. `conflicts` lists those that cannot hold together."""

    exit_status = 3

    def __init__(self, message: str, conflicts: Sequence[Conflict] = ()) -> None:
        super().__init__(message)
        self.conflicts = tuple(conflicts)


class NotCertifiedError(LpsmdpError):
    """There is no answer that can be proved optimal. `lower_bound` holds what was proved, if anything."""

    exit_status = 4
    status = "uncertified"

    def __init__(self, message: str, lower_bound: float | None = None) -> None:
        super().__init__(message)
        self.lower_bound = lower_bound


class NotAttainedError(NotCertifiedError):
    """The optimum is `lower_bound`, but reaching it takes a policy that is not stationary."""

    status = "not_attained"


class TimeLimitError(NotCertifiedError):
    """Time ran out before any policy within the limits was found."""

    status = "time_limit"

    def __str__(self) -> str:
        known = self.lower_bound is not None and math.isfinite(self.lower_bound)
        return super().__str__() + (f" (the bound reached is {self.lower_bound:.8g})" if known else "")


class LpsmdpWarning(UserWarning):
    """Input was accepted after a repair or an assumption that the user should know of."""


def warn(message: str) -> None:
    warnings.warn(message, LpsmdpWarning, stacklevel=3)


def suggest(name: object, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, and the choices."""
    names = list(known)
    folded = {n.casefold(): n for n in names}
    near = difflib.get_close_matches(str(name).casefold(), list(folded), n=1)
    choices = f"choose from {listing(names, 16)}"
    return f"did you mean '{folded[near[0]]}'? Otherwise {choices}" if near else choices


def listing(items: Iterable[object], most: int = 5) -> str:
    shown = [str(item) for item in items]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more
