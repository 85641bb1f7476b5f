"""The certified optimum of a program without integer variables. Both routes end here.

The certificate is always about the program as it was stated: no policy that meets its rows costs less than
the Lagrangian bound (see `decomposition`), and the policy returned meets them to FEASIBILITY and costs no
more than OPTIMALITY above that bound.

`policy_recovery` finds the policy and the bound. This module wraps it in the remedies for round-off. From the
innermost to the outermost:

1. Rows that lose digits, or that force the occupation measure to zero on some pairs, are reformulated.
2. If no answer is certified, policies are evaluated again in a slower way that keeps more digits.
3. If the rows are at the very edge of what can be reached, they are relaxed by part of their tolerance.
"""

from dataclasses import replace

import numpy as np

from lpsmdp.errors import NotAttainedError, NotCertifiedError, TimeLimitError
from lpsmdp.lp.decomposition import FEASIBILITY_UNDECIDED, InfeasibilityProof, RoundLimitError
from lpsmdp.lp.policy_recovery import RoundOffError, optimal_policy
from lpsmdp.lp.program import Point, Program
from lpsmdp.lp.reformulation import (
    complement_large_shares,
    pairs_avoiding,
    pairs_in_rows,
    relax_rows,
    without,
    zero_rows,
)
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import EDGE_SLACK, FEASIBILITY, POLISHED_GAP
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.iteration import BestPolicy, optimize
from lpsmdp.smdp.monitor import Monitor

#: Failures that neither more digits nor relaxed rows would mend.
_FINAL_ERRORS = (NotAttainedError, TimeLimitError, RoundLimitError)


def certified_optimum(
    program: Program, start: BestPolicy, monitor: Monitor, hint: Point | None = None
) -> LPSolution:
    """Return an optimal stationary policy, with the bound that proves it optimal.

    `start` is the optimum of the cost without the rows, and `hint` the full LP's answer if there is one.
    Raises Unreachable if no policy meets the rows.
    """
    slack = EDGE_SLACK * program.row_size
    try:
        return _solve_with_precision_fallback(program, start, monitor, hint)
    except _FINAL_ERRORS:
        raise
    except InfeasibilityProof as proof:
        holds_for_relaxed_rows = proof.margin > np.abs(proof.prices) @ slack
        if holds_for_relaxed_rows:
            raise InfeasibilityProof(program, proof.prices, proof.margin) from None
    except NotCertifiedError:
        if not program.names:
            raise
    return _solve_relaxed(program, slack, start, monitor)


def _solve_relaxed(program: Program, slack: Floats, start: BestPolicy, monitor: Monitor) -> LPSolution:
    """Solve with each row relaxed by its `slack`, for rows at the very edge of what can be reached."""
    monitor.report("the limits are at the edge of what can be reached")
    try:
        solution = _solve_with_precision_fallback(relax_rows(program, slack), start, monitor, None)
    except InfeasibilityProof as proof:
        raise InfeasibilityProof(program, proof.prices, proof.margin) from None
    except RoundOffError as error:
        if error.solution is None:
            raise
        solution = error.solution
        # The same prices give the stated rows a higher bound, by the priced value of the slack. At the edge
        # they are so large that half of that value dwarfs their round-off.
        slack_value = float(np.abs(solution.priced.prices) @ slack)
        bound = solution.bound + slack_value / 2
        if solution.objective > bound + program.tolerance(solution.occupation, solution.extra):
            raise
        solution = replace(solution, bound=bound)
    if program.violation(solution.occupation, solution.extra) > FEASIBILITY:
        raise NotCertifiedError(FEASIBILITY_UNDECIDED)
    return replace(solution, uses_tolerance=True)


def _solve_with_precision_fallback(
    program: Program, start: BestPolicy, monitor: Monitor, hint: Point | None
) -> LPSolution:
    """Solve; on failure try again, if the process has a way to evaluate policies that keeps more digits."""
    try:
        return _solve_reformulated(program, start, monitor, hint)
    except _FINAL_ERRORS:
        raise
    except NotCertifiedError:
        if not program.process.use_precise_evaluation():
            raise
    start = optimize(program.process, program.cost, program.allowed, monitor, start.choice)
    return _solve_reformulated(program, start, monitor, hint)


def _solve_reformulated(
    stated: Program, start: BestPolicy, monitor: Monitor, hint: Point | None
) -> LPSolution:
    """Solve with large shares written on their complements, and with forcing rows treated apart."""
    program, complemented = complement_large_shares(stated)
    forcing = zero_rows(program)
    if not forcing.any():
        solution = optimal_policy(program, start, monitor, hint)
    elif program.process.unichain:
        solution = _solve_by_forbidding_pairs(program, forcing, start, monitor, hint)
    else:
        solution = optimal_policy(program, start, monitor, hint)
        solution = _avoid_transient_use(program, forcing, solution, monitor)
    if not complemented.any():
        return solution

    # A complemented row has the time taken off it, which moves the pricing problem's gain and nothing else.
    priced = solution.priced
    stated_gain = priced.optimum.gain - priced.prices @ complemented
    optimum = replace(priced.optimum, gain=stated_gain)
    return replace(solution, priced=replace(priced, optimum=optimum))


def _solve_without_forcing_rows(
    program: Program, forcing: Mask, allowed: Mask, start: BestPolicy, monitor: Monitor, hint: Point | None
) -> LPSolution:
    """Return the optimum over the `allowed` pairs under the other rows. The `forcing` rows get price 0."""
    other_rows = np.flatnonzero(~forcing)
    prices = np.zeros(len(forcing))
    program = replace(program, allowed=allowed)
    start = optimize(program.process, program.cost, allowed, monitor, start)
    if hint is not None:
        hint = replace(hint, prices=hint.prices[other_rows])
    try:
        solution = optimal_policy(program.only(other_rows), start, monitor, hint)
    except InfeasibilityProof as proof:
        prices[other_rows] = proof.prices
        raise InfeasibilityProof(program, prices, proof.margin) from None
    prices[other_rows] = solution.priced.prices
    return replace(solution, priced=replace(solution.priced, prices=prices), program=program)


def _solve_by_forbidding_pairs(
    program: Program, forcing: Mask, start: BestPolicy, monitor: Monitor, hint: Point | None
) -> LPSolution:
    """Solve a unichain program by forbidding the pairs of its `forcing` rows, in place of those rows."""
    forbidden = pairs_in_rows(program, forcing)
    allowed = pairs_avoiding(program.process, program.allowed, forbidden)
    if allowed is None or not np.array_equal(allowed, program.allowed & ~forbidden):
        # Some states must be avoided for ever, which can be very costly even if they are rare. There is no
        # need for that if the optimum without these rows meets them within their tolerance.
        unforced = _solve_without_forcing_rows(program, forcing, program.allowed, start, monitor, None)
        if program.violation(unforced.occupation, unforced.extra) <= FEASIBILITY:
            return unforced

    # A margin of zero leaves open whether the rows can be met within their tolerance.
    not_met_exactly = InfeasibilityProof(program, np.zeros(len(forcing)), 0.0)
    if allowed is None:
        raise not_met_exactly
    try:
        solution = _solve_without_forcing_rows(program, forcing, allowed, start, monitor, hint)
    except InfeasibilityProof:
        raise not_met_exactly from None
    prices = solution.priced.prices.copy()
    prices[forcing] = _forcing_row_prices(program, forcing, solution.priced.optimum)
    return replace(solution, priced=replace(solution.priced, prices=prices))


def _forcing_row_prices(program: Program, forcing: Mask, optimum: BestPolicy) -> Floats:
    """Return each forcing row's price: what the best of its pairs would save, per unit of the row."""
    rows = program.rows[np.flatnonzero(forcing)].tocoo()
    saving = np.where(program.allowed, np.maximum(-optimum.reduced, 0.0), 0.0)[rows.col]
    nonzero = rows.data != 0
    best_saving = np.zeros(rows.shape[0])
    with np.errstate(over="ignore"):
        np.maximum.at(best_saving, rows.row[nonzero], saving[nonzero] / np.abs(rows.data[nonzero]))
    return -np.sign(rows.sum(axis=1)) * best_saving


def _avoid_transient_use(
    program: Program, forcing: Mask, solution: LPSolution, monitor: Monitor
) -> LPSolution:
    """Return `solution`, or an equally good policy that shuns the forcing rows' pairs in transient states."""
    allowed = without(program.process, program.allowed, pairs_in_rows(program, forcing))
    if not solution.policy[~allowed].any() or solution.status != "optimal":
        return solution
    try:
        restricted = _solve_without_forcing_rows(
            program, forcing, allowed, solution.priced.optimum, monitor, None
        )
    except (InfeasibilityProof, NotCertifiedError):
        return solution

    # The restricted program's bound does not hold for the stated one, so only its policy is taken.
    alternative = replace(
        solution,
        policy=restricted.policy,
        occupation=restricted.occupation,
        extra=restricted.extra,
        objective=restricted.objective,
    )
    as_good = alternative.gap <= max(solution.gap, POLISHED_GAP)
    if as_good and program.violation(alternative.occupation, alternative.extra) <= FEASIBILITY:
        return alternative
    return solution
