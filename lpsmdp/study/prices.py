"""Each limit at the optimum, and every row's shadow price by name."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lpsmdp.lp.prices import at_bounds, price_sides
from lpsmdp.lp.program import Statement
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import FEASIBILITY
from lpsmdp.report.records import LimitResult
from lpsmdp.smdp.monitor import Monitor


@dataclass(frozen=True)
class Prices:
    limits: tuple[LimitResult, ...]
    by_name: dict[str, float]
    notes: tuple[str, ...]
    by_row: list[float] | None


def price_findings(
    statement: Statement, solution: LPSolution, monitor: Monitor, usual: Mapping[str, float], priced: bool
) -> Prices:
    program, sign = statement.program, statement.sign
    priced = priced and solution.status == "optimal"
    smooth = priced and not program.extras.integer.any()
    kinks = price_sides(solution, program.allowed, monitor) if smooth else {}
    sides = {row: (sign * tight + 0.0, sign * loose + 0.0) for row, (tight, loose) in kinks.items()}
    prices = (sign * solution.priced.prices + 0.0).tolist()
    for row, (tight, loose) in sides.items():
        prices[row] = tight if np.isfinite(tight) else loose
    at_lower, at_upper = at_bounds(solution)
    rates, found = program.process.rates(solution.occupation), []
    for row, limit in statement.limits.items():
        value, price = rates[limit.metric], prices[row] if priced else None
        # A policy that moves in steps can be held back by a limit that it meets with room to spare.
        short = (limit.bound - usual[limit.metric]) * (1 if limit.sense == "min" else -1)
        ruled_out = solution.relaxation is not None and short > FEASIBILITY * program.row_size[row]
        binding = bool(at_lower[row] or at_upper[row] or ruled_out)
        both = sides.get(row, (price, price))
        found.append(
            LimitResult(limit.metric, limit.sense, limit.bound, value, binding, price, row in sides, *both)
        )
    by_name: dict[str, float] = {}
    for name, price in zip(program.names, prices, strict=True) if priced else ():
        by_name[name] = by_name.get(name, 0.0) + price
    notes = tuple(
        f"The price of {program.names[row]} is one-sided: {tight:.6g} if tightened, {loose:.6g} if relaxed."
        for row, (tight, loose) in sides.items()
        if row not in statement.limits
    )
    return Prices(tuple(found), by_name, notes, prices if priced else None)
