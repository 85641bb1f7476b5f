"""Other ways to write a program, each with the reason why a bound for it holds for the program as stated."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lpsmdp.lp.program import Program
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.process import SMDP


def complement_large_shares(program: Program) -> tuple[Program, Mask]:
    """Rewrite each row that bounds a share of time above a half as a row on the share's complement.

    Returns the new program, and which rows were rewritten: "share >= b" becomes "-complement >= b - 1". A
    share and its complement add up to the time, so the feasible set and the prices are the same. But
    1 - 1e-12 keeps four digits of what matters, and 1e-12 keeps sixteen.
    """
    process = program.process
    bounds = np.where(np.isfinite(program.lower), program.lower, program.upper)
    row_lengths = np.diff(program.rows.indptr)
    complemented = np.zeros(len(program.names), dtype=bool)
    new_rows = {}
    for metric, complement in process.complements.items():
        share = process.amounts[metric]
        may_match = (bounds > 0.5) & (row_lengths >= np.count_nonzero(share))
        for row in np.flatnonzero(may_match).tolist():
            if np.array_equal(program.rows[[row]].toarray()[0], share):
                complemented[row] = True
                new_rows[row] = sparse.csr_array(-complement[None])
    if not new_rows:
        return program, complemented

    unchanged = np.flatnonzero(~complemented)
    original_order = np.argsort([*unchanged, *new_rows])
    rows = sparse.vstack([program.rows[unchanged], *new_rows.values()], format="csr")[original_order]
    lower = program.lower - complemented
    upper = program.upper - complemented
    return replace(program, rows=rows, lower=lower, upper=upper), complemented


def relax_rows(program: Program, slack: Floats) -> Program:
    """Return the program with each row's bounds moved outwards by its `slack`.

    That admits more policies, so a lower bound for it holds for the stated rows.
    """
    return replace(program, lower=program.lower - slack, upper=program.upper + slack)


def zero_rows(program: Program) -> Mask:
    """Return the forcing rows: those that hold only if the occupation measure is zero on all their pairs.

    Such a row has coefficients of one sign, and a bound of zero once fixed extra variables are taken off it.
    """
    extras = program.extras
    fixed = extras.lower == extras.upper
    fixed_activity = extras.columns @ np.where(fixed, extras.lower, 0.0)
    only_fixed_extras = abs(extras.columns) @ (~fixed).astype(float) == 0
    has_positive = program.has_positive_terms()
    has_negative = program.has_negative_terms()
    forced_by_upper = (program.upper == fixed_activity) & (program.lower <= fixed_activity) & ~has_negative
    forced_by_lower = (program.lower == fixed_activity) & (program.upper >= fixed_activity) & ~has_positive
    return only_fixed_extras & (forced_by_upper | forced_by_lower) & (has_positive | has_negative)


def pairs_in_rows(program: Program, rows: Mask) -> Mask:
    """Return the pairs that have a nonzero coefficient in any of these rows."""
    return abs(program.rows).T @ rows.astype(float) > 0


def without(process: SMDP, allowed: Mask, barred: Mask) -> Mask:
    """Return `allowed` without the `barred` pairs, except in states that would be left with no action."""
    remaining = allowed & ~barred
    has_action = np.logical_or.reduceat(remaining, process.first)
    return np.where(has_action[process.state], remaining, allowed)


def pairs_avoiding(process: SMDP, allowed: Mask, forbidden: Mask) -> Mask | None:
    """Return the pairs of the policies that use no `forbidden` pair in the long run; None if none does so.

    Only for a unichain process. Such a policy keeps to a closed set of states that have other actions, and
    what it does outside that set changes no rate. In a multichain process it would: a pair that is used
    once, on the way to a cheaper class, has an occupation measure of zero.
    """
    assert process.unichain
    safe = allowed & ~forbidden
    while True:
        safe_states = np.logical_or.reduceat(safe, process.first)
        if not safe_states.any():
            return None
        can_leave = safe & (process.drift((~safe_states).astype(float)) != 0)
        if not can_leave.any():
            return np.where(safe_states[process.state], safe, without(process, allowed, forbidden))
        safe &= ~can_leave
