"""The certified optimum of a program: a policy, its exact value, and a bound that meets it.

Both routes end here. The full LP supplies a point to polish; without one, or if it does not certify,
decomposition finds it.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import NotAttainedError, NotCertifiedError, TimeLimitError
from ..smdp.arrays import Floats, Mask
from ..smdp.iteration import BestPolicy, break_ties
from ..smdp.watch import Watch
from .decomposition import Master, Priced, price
from .program import Point, Program
from .stationary import candidates
from .tolerances import CLOSED, FEASIBILITY, POLISHED, SAME_PRICES


@dataclass(frozen=True)
class Solution:
    """A stationary policy that meets the program's rows. Everything in it is evaluated exactly."""

    status: str
    policy: Floats
    frequency: Floats
    extra: Floats
    objective: float
    bound: float
    priced: Priced
    #: False when the bound is a branch-and-bound solver's, and so holds only to that solver's tolerances.
    independent: bool = True
    #: The optimum with randomization, beside a deterministic solution.
    relaxation: float | None = None
    #: The full LP's own objective, before polishing.
    solver_objective: float | None = None
    #: The pairs left once rows that pin frequencies at zero are read as bars.
    allowed: Mask | None = None

    @property
    def proved(self) -> float:
        """The bound, which round-off may have put a hair above the objective."""
        return float(min(self.bound, self.objective))


def certified_optimum(
    program: Program, start: BestPolicy, watch: Watch, hint: Point | None = None
) -> Solution:
    """Solve a program without integer variables. `start` is the optimum of its cost without the rows.

    Raises Unreachable if no policy meets the rows.
    """
    if program.plain:
        return _unconstrained(program, start)
    if hint is not None:
        polished = _attain(program, hint, price(program, hint.prices, hint.extra, start, watch), watch)
        if polished and _gap(program, polished) <= POLISHED:
            return polished
    try:
        point, priced = Master(program, start, watch).minimize()
    except TimeLimitError as error:
        error.lower_bound = _unconstrained_bound(program, start) if not len(program.extras.cost) else None
        raise
    stopped = watch.expired
    solution = _attain(program, point, priced, watch)
    if solution and _gap(program, solution) <= 1:
        return solution
    if stopped:
        if solution:
            return replace(solution, status="time_limit")
        raise TimeLimitError("time ran out before a policy within the limits was found", priced.bound)
    value = program.objective(point.frequency, point.extra)
    if not program.process.unichain and abs(value - priced.bound) <= program.tolerance(
        point.frequency, point.extra
    ):
        raise NotAttainedError(
            f"the optimum within the limits is {value:.8g}, but no stationary policy was found that attains "
            "it: it splits the long run between separate recurrent classes (the process is multichain), so a "
            "policy would have to toss a coin once and remember the outcome. Ask for the best deterministic "
            "policy (--deterministic), or change the limits",
            priced.bound,
        )
    raise _uncertified(solution.objective if solution else value, priced.bound)


def _uncertified(value: float, bound: float) -> NotCertifiedError:
    return NotCertifiedError(
        f"no certified answer: the best policy found gives {value:.10g} and the bound is {bound:.10g}. "
        "Look for costs, times or rates of extreme size",
        bound,
    )


def _gap(program: Program, solution: Solution) -> float:
    """The distance between objective and bound, as a multiple of what is allowed."""
    return abs(solution.objective - solution.bound) / program.tolerance(solution.frequency, solution.extra)


def _unconstrained_bound(program: Program, best: BestPolicy) -> float:
    return float(best.gain[program.process.start] - best.gap + program.offset)


def _unconstrained(program: Program, best: BestPolicy) -> Solution:
    best = break_ties(program.process, best, program.allowed)
    none, bound = np.zeros(0), _unconstrained_bound(program, best)
    objective = program.objective(best.frequency, none)
    policy = program.process.policy_of(best.choice)
    solution = Solution("optimal", policy, best.frequency, none, objective, bound, Priced(none, best, bound))
    if not best.finished:
        return replace(solution, status="time_limit")
    if not _gap(program, solution) <= 1:
        raise _uncertified(objective, bound)
    return solution


def _attain(program: Program, point: Point, priced: Priced, watch: Watch) -> Solution | None:
    """The best stationary policy made from `point` that meets the rows, if any does."""
    watch.say("turning the optimum into one stationary policy")
    best = None
    for policy, found in candidates(program, point, priced.optimum, watch):
        frequency = program.process.chain(policy).frequencies()
        if program.violation(frequency, found.extra) > FEASIBILITY:
            continue
        if not np.allclose(found.prices, priced.prices, rtol=SAME_PRICES, atol=0) and not watch.expired:
            # These prices come from exact coefficients, so they are preferred unless their bound is worse.
            sharper = price(program, found.prices, found.extra, priced.optimum, watch)
            priced = sharper if sharper.bound >= priced.bound - CLOSED * program.cost_size else priced
        objective = program.objective(frequency, found.extra)
        solution = Solution("optimal", policy, frequency, found.extra, objective, priced.bound, priced)
        if _gap(program, solution) <= 1 or watch.expired:
            return solution
        best = solution if best is None or objective < best.objective else best
    return best
