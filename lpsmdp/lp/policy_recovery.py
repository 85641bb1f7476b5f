"""The optimum of a program as it is written: a policy, its exact value, and a bound that meets it.

The full LP supplies a point to polish. Without one, or if it does not certify, decomposition finds it.
"""

from dataclasses import replace

import numpy as np

from lpsmdp.errors import NotAttainedError, NotCertifiedError, TimeLimitError
from lpsmdp.lp.decomposition import Master, Priced, price
from lpsmdp.lp.joining import joined
from lpsmdp.lp.program import Point, Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.stationary import candidates, classes_of
from lpsmdp.lp.tolerances import CLOSED, FEASIBILITY, POLISHED, SAME_PRICES
from lpsmdp.smdp.iteration import BestPolicy, break_ties
from lpsmdp.smdp.monitor import Monitor

_STEERED_PAIRS = 15_000


class Unproved(NotCertifiedError):
    """The arithmetic fell short. `solution` is the best policy that met the rows, if any did."""

    solution: LPSolution | None = None


def attain(program: Program, start: BestPolicy, monitor: Monitor, hint: Point | None = None) -> LPSolution:
    """`start` is the optimum of the cost without the rows. Raises Unreachable if no policy meets them."""
    if program.plain:
        return _unconstrained(program, start)
    if hint is not None:
        polished = _best_policy(
            program, hint, price(program, hint.prices, hint.extra, start, monitor), monitor
        )
        if polished and polished.gap <= POLISHED:
            return polished
    try:
        point, priced = (master := Master(program, start, monitor)).minimize()
    except TimeLimitError as error:
        error.lower_bound = _unconstrained_bound(program, start) if not len(program.extras.cost) else None
        raise
    stopped, process = monitor.expired, program.process
    # Steering the start to each class is tidier, but takes an LP over the whole kernel.
    split = (
        process.hints.can_join_classes
        and process.n_pairs > _STEERED_PAIRS
        and classes_of(process, point.occupation) > 1
    )
    if split and (found := _joined(program, master, point, priced, monitor)):
        return found
    solution = _best_policy(program, point, priced, monitor)
    if solution and solution.gap <= 1:
        return solution
    if stopped:
        if solution:
            return replace(solution, status="time_limit")
        raise TimeLimitError("time ran out before a policy within the limits was found", priced.bound)
    if (
        process.hints.can_join_classes
        and not split
        and (found := _joined(program, master, point, priced, monitor))
    ):
        return found
    value = program.objective(point.occupation, point.extra)
    closed = abs(value - priced.bound) <= program.tolerance(point.occupation, point.extra)
    if closed and not program.process.unichain and classes_of(program.process, point.occupation) > 1:
        raise NotAttainedError(
            f"the optimum within the limits is {value:.8g}, but no stationary policy was found that attains "
            "it: it splits the long run between separate recurrent classes (the process is multichain), so a "
            "policy would have to toss a coin once and remember the outcome. Ask for the best deterministic "
            "policy (--deterministic, with a --time-limit if the model is large), or change the limits",
            min(priced.bound, value),
        )
    raise _unproved(solution, value, priced)


def _joined(
    program: Program, master: Master, point: Point, priced: Priced, monitor: Monitor
) -> LPSolution | None:
    monitor.say("joining the classes of the optimum")
    policy, occupation = joined(program.process, master.mixture)
    objective = program.objective(occupation, point.extra)
    found = LPSolution("optimal", policy, occupation, point.extra, objective, priced.bound, priced, program)
    return found if found.gap <= 1 and program.violation(occupation, point.extra) <= FEASIBILITY else None


def _unproved(solution: LPSolution | None, value: float, priced: Priced) -> Unproved:
    value = solution.objective if solution else value
    if 2 * priced.optimum.gap >= abs(value - priced.bound) > 0:
        cause = (
            "The process mixes so slowly that round-off hides which action is best, and it is too large to "
            "solve in more digits; use fewer states, or merge those that it seldom moves between"
        )
    elif solution is None:
        cause = (
            "A mixture of policies meets the limits, but round-off takes every single policy made from it "
            "past one of them; loosen them slightly"
        )
    else:
        cause = (
            "A limit is so near the edge of what policies can reach that round-off in it decides the cost; "
            "loosen it slightly"
        )
    # A bound above a policy that meets the rows has lost its digits, and proves nothing.
    bound = priced.bound if priced.bound <= value else None
    figures = (
        f"the best policy found gives {value:.10g}" if solution else "no policy was found within the limits"
    )
    figures += "" if bound is None else f", and the bound is {bound:.10g}"
    error = Unproved(f"no certified answer: {figures}. {cause}", bound)
    error.solution = solution
    return error


def _unconstrained_bound(program: Program, best: BestPolicy) -> float:
    return float(best.gain[program.process.start] - best.gap + program.offset)


def _unconstrained(program: Program, best: BestPolicy) -> LPSolution:
    none, bound = np.zeros(0), _unconstrained_bound(program, best)
    for each in (break_ties(program.process, best, program.allowed), best):
        policy, objective = program.process.policy_of(each.choice), program.objective(each.occupation, none)
        priced = Priced(none, each, bound)
        solution = LPSolution("optimal", policy, each.occupation, none, objective, bound, priced, program)
        if not best.finished:
            return replace(solution, status="time_limit")
        if solution.gap <= 1:
            return solution
    raise _unproved(solution, objective, priced)


def _best_policy(program: Program, point: Point, priced: Priced, monitor: Monitor) -> LPSolution | None:
    """The best stationary policy made from `point` that meets the rows, if any does."""
    monitor.say("turning the optimum into one stationary policy")
    best = None
    for policy, found in candidates(program, point, priced.optimum, monitor):
        occupation = program.process.chain(policy).occupation()
        if not program.violation(occupation, found.extra) <= FEASIBILITY:
            continue
        if not np.allclose(found.prices, priced.prices, rtol=SAME_PRICES, atol=0) and not monitor.expired:
            # These prices come from exact coefficients, so they are preferred unless their bound is worse.
            sharper = price(program, found.prices, found.extra, priced.optimum, monitor)
            priced = sharper if sharper.bound >= priced.bound - CLOSED * program.cost_size else priced
        objective = program.objective(occupation, found.extra)
        solution = LPSolution(
            "optimal", policy, occupation, found.extra, objective, priced.bound, priced, program
        )
        if solution.gap <= 1 or monitor.expired:
            return solution
        best = solution if best is None or objective < best.objective else best
    return best
