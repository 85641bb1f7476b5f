"""Other ways to write a program, each with the reason why a bound for it holds for the program as stated."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lpsmdp.lp.program import Program
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.process import SMDP


def on_small_side(program: Program) -> tuple[Program, Mask]:
    """Each row on a share above a half, as a row on what the share lacks; and which rows those are.

    The two add up to the time, so the feasible set and the prices are the same. But 1 - 1e-12 has four digits
    of what matters, and 1e-12 has sixteen.
    """
    process, turned = program.process, np.zeros(len(program.names), dtype=bool)
    nearest = np.where(np.isfinite(program.lower), program.lower, program.upper)
    lengths, parts = np.diff(program.rows.indptr), {}
    for name, lack in process.complements.items():
        share = process.amounts[name]
        for i in np.flatnonzero((nearest > 0.5) & (lengths >= np.count_nonzero(share))).tolist():
            if np.array_equal(program.rows[[i]].toarray()[0], share):
                turned[i], parts[i] = True, sparse.csr_array(-lack[None])
    if not parts:
        return program, turned
    order = np.argsort([*np.flatnonzero(~turned), *parts])
    rows = sparse.vstack([program.rows[np.flatnonzero(~turned)], *parts.values()], format="csr")[order]
    return replace(program, rows=rows, lower=program.lower - turned, upper=program.upper - turned), turned


def widened(program: Program, room: Floats) -> Program:
    """Each row with this much more room. That admits more policies, so a bound holds for the stated rows."""
    return replace(program, lower=program.lower - room, upper=program.upper + room)


def zero_rows(program: Program) -> Mask:
    """The rows that hold only if every pair in them has a frequency of zero."""
    own = program.extras
    fixed = own.lower == own.upper
    shift = own.columns @ np.where(fixed, own.lower, 0.0)
    closed = abs(own.columns) @ (~fixed).astype(float) == 0
    positive, negative = (program.rows > 0).sum(axis=1) > 0, (program.rows < 0).sum(axis=1) > 0
    ceiling = (program.upper == shift) & (program.lower <= shift) & ~negative
    floor = (program.lower == shift) & (program.upper >= shift) & ~positive
    return closed & (ceiling | floor) & (positive | negative)


def pinned_pairs(program: Program, rows: Mask) -> Mask:
    return abs(program.rows).T @ rows.astype(float) > 0


def without(process: SMDP, allowed: Mask, barred: Mask) -> Mask:
    """`allowed` without `barred`, except in states that would be left with no action."""
    left = allowed & ~barred
    return np.where(np.logical_or.reduceat(left, process.first)[process.state], left, allowed)


def avoiding(process: SMDP, allowed: Mask, pinned: Mask) -> Mask | None:
    """The pairs of the policies that never use a pinned pair in the long run, or None if there are none.

    Only for a process with one class under every policy. Such a policy keeps to a closed set of states that
    have other actions, and what it does outside that set changes no rate. With several classes it would:
    a pair that is used once, on the way to a cheaper class, has a frequency of zero.
    """
    assert process.unichain
    safe = allowed & ~pinned
    while (inside := np.logical_or.reduceat(safe, process.first)).any():
        leaking = safe & (process.drift((~inside).astype(float)) != 0)
        if not leaking.any():
            return np.where(inside[process.state], safe, without(process, allowed, pinned))
        safe &= ~leaking
    return None
