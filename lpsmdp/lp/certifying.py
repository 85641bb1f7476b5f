"""The certified optimum of a program without integer variables. Both routes end here.

The promise is always about the program as it was stated: no policy that meets its rows costs less than the
bound, and the policy returned meets them to FEASIBILITY and costs no more than OPTIMALITY above that bound.
"""

from dataclasses import replace

import numpy as np

from lpsmdp.errors import NotAttainedError, NotCertifiedError, TimeLimitError
from lpsmdp.lp.decomposition import Exhausted, Unreachable
from lpsmdp.lp.policy_recovery import Unproved, attain
from lpsmdp.lp.program import Point, Program
from lpsmdp.lp.reformulation import avoiding, on_small_side, pinned_pairs, widened, without, zero_rows
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import EASING, FEASIBILITY, POLISHED
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.iteration import BestPolicy, optimize
from lpsmdp.smdp.monitor import Monitor

#: Failures that more digits or more room would not mend.
_FINAL = NotAttainedError, TimeLimitError, Exhausted


def certified_optimum(
    program: Program, start: BestPolicy, monitor: Monitor, hint: Point | None = None
) -> LPSolution:
    """`start` is the optimum of the cost without the rows. Raises Unreachable if no policy meets them."""
    room = EASING * program.row_size
    try:
        return _carefully(program, start, monitor, hint)
    except _FINAL:
        raise
    except Unreachable as proof:
        if proof.margin > np.abs(proof.prices) @ room:
            raise Unreachable(program, proof.prices, proof.margin) from None
    except NotCertifiedError:
        if not program.names:
            raise
    return _eased(program, room, start, monitor)


def _eased(program: Program, room: Floats, start: BestPolicy, monitor: Monitor) -> LPSolution:
    """For rows at the very edge of what can be reached: give them part of their tolerance."""
    monitor.say("the limits are at the edge of what can be reached")
    try:
        found = _carefully(widened(program, room), start, monitor, None)
    except Unreachable as proof:
        raise Unreachable(program, proof.prices, proof.margin) from None
    except Unproved as error:
        if error.solution is None:
            raise
        found = error.solution
        # The same prices bound the stated rows higher, by the value of the room. At the edge they are so
        # large that half of that value dwarfs their round-off.
        bound = found.bound + float(np.abs(found.priced.prices) @ room) / 2
        if found.objective > bound + program.tolerance(found.occupation, found.extra):
            raise
        found = replace(found, bound=bound)
    if program.violation(found.occupation, found.extra) > FEASIBILITY:
        raise NotCertifiedError(
            "the limits could be neither met nor proved out of reach; loosen them slightly"
        )
    return replace(found, eased=True)


def _carefully(program: Program, start: BestPolicy, monitor: Monitor, hint: Point | None) -> LPSolution:
    """Solve, and once more if the process has a slower way to evaluate policies that keeps more digits."""
    try:
        return _restated(program, start, monitor, hint)
    except _FINAL:
        raise
    except NotCertifiedError:
        if not program.process.sharpen():
            raise
    start = optimize(program.process, program.cost, program.allowed, monitor, start.choice)
    return _restated(program, start, monitor, hint)


def _restated(stated: Program, start: BestPolicy, monitor: Monitor, hint: Point | None) -> LPSolution:
    program, turned = on_small_side(stated)
    if not (zeros := zero_rows(program)).any():
        found = attain(program, start, monitor, hint)
    elif program.process.unichain:
        found = _with_bars(program, zeros, start, monitor, hint)
    else:
        found = _sparing(program, zeros, attain(program, start, monitor, hint), monitor)
    # A turned row has the time taken off it, which moves the priced gain and nothing else.
    best = replace(found.priced.optimum, gain=found.priced.optimum.gain - found.priced.prices @ turned)
    return replace(found, priced=replace(found.priced, optimum=best)) if turned.any() else found


def _others(
    program: Program, zeros: Mask, allowed: Mask, start: BestPolicy, monitor: Monitor, hint: Point | None
) -> LPSolution:
    """The optimum over the `allowed` pairs under the rows that are not `zeros`, which get a price of 0."""
    kept, prices = np.flatnonzero(~zeros), np.zeros(len(zeros))
    program = replace(program, allowed=allowed)
    start = optimize(program.process, program.cost, allowed, monitor, start)
    try:
        found = attain(program.only(kept), start, monitor, hint and replace(hint, prices=hint.prices[kept]))
    except Unreachable as proof:
        prices[kept] = proof.prices
        raise Unreachable(program, prices, proof.margin) from None
    prices[kept] = found.priced.prices
    return replace(found, priced=replace(found.priced, prices=prices), program=program)


def _with_bars(
    program: Program, zeros: Mask, start: BestPolicy, monitor: Monitor, hint: Point | None
) -> LPSolution:
    """With one class, rows that pin frequencies at zero are bars."""
    process, pinned = program.process, pinned_pairs(program, zeros)
    allowed = avoiding(process, program.allowed, pinned)
    if allowed is None or not np.array_equal(allowed, program.allowed & ~pinned):
        # To avoid a rare state for ever can cost the earth. It need not, if the optimum all but does so.
        free = _others(program, zeros, program.allowed, start, monitor, None)
        if program.violation(free.occupation, free.extra) <= FEASIBILITY:
            return free
    nowhere = Unreachable(program, np.zeros(len(zeros)), 0.0)  # Whether the tolerance helps is still open.
    if allowed is None:
        raise nowhere
    try:
        found = _others(program, zeros, allowed, start, monitor, hint)
    except Unreachable:
        raise nowhere from None
    # Each row's price is what the best of its pairs would save, per unit of the row.
    rows, prices = program.rows[np.flatnonzero(zeros)].tocoo(), found.priced.prices.copy()
    saving = np.where(program.allowed, np.maximum(-found.priced.optimum.reduced, 0.0), 0.0)[rows.col]
    size, used = np.zeros(rows.shape[0]), rows.data != 0
    with np.errstate(over="ignore"):
        np.maximum.at(size, rows.row[used], saving[used] / np.abs(rows.data[used]))
    prices[zeros] = -np.sign(rows.sum(axis=1)) * size
    return replace(found, priced=replace(found.priced, prices=prices))


def _sparing(program: Program, zeros: Mask, found: LPSolution, monitor: Monitor) -> LPSolution:
    """`found`, or a policy as good that does not use pinned pairs even in passing."""
    pinned = pinned_pairs(program, zeros)
    allowed = without(program.process, program.allowed, pinned)
    if not found.policy[~allowed].any() or found.status != "optimal":
        return found
    try:
        other = _others(program, zeros, allowed, found.priced.optimum, monitor, None)
    except (Unreachable, NotCertifiedError):
        return found
    other = replace(
        found, policy=other.policy, occupation=other.occupation, extra=other.extra, objective=other.objective
    )
    as_good = other.gap <= max(found.gap, POLISHED)
    return other if as_good and program.violation(other.occupation, other.extra) <= FEASIBILITY else found
