"""Each limit at the optimum, and every row's shadow price by name."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lpsmdp.lp.prices import at_bounds, one_sided_prices
from lpsmdp.lp.program import Statement
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import BINDING, FEASIBILITY
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.notes import Note, Notes, Topic
from lpsmdp.solvers.records import LimitResult


@dataclass(frozen=True)
class Prices:
    """d(objective) / d(bound) of the rows."""

    limits: tuple[LimitResult, ...]
    #: A result for each side of each of the analyst's own rows. Both sides have the row's price.
    own_rows: tuple[LimitResult, ...]
    by_name: dict[str, float]
    #: None if the solution has no prices.
    by_row: list[float] | None
    notes: Notes


def shadow_prices(
    statement: Statement,
    solution: LPSolution,
    monitor: Monitor,
    unconstrained: Mapping[str, float],
    deterministic: bool,
) -> Prices:
    """Return the prices. A deterministic optimum moves in steps and has none, nor has an unfinished one."""
    program = statement.program
    has_prices = not deterministic and solution.status == "optimal"
    prices = (statement.sign * solution.priced.prices + 0.0).tolist()

    kinks: dict[int, tuple[float, float]] = {}
    if has_prices and not program.extras.integer.any():
        for row, (tightened, relaxed) in one_sided_prices(solution, program.allowed, monitor).items():
            kinks[row] = statement.sign * tightened + 0.0, statement.sign * relaxed + 0.0
    for row, (tightened, relaxed) in kinks.items():
        prices[row] = tightened if np.isfinite(tightened) else relaxed

    at_lower, at_upper = at_bounds(solution)

    def result(row: int, limit: Limit, value: float, binding: bool) -> LimitResult:
        if not has_prices:
            return LimitResult(limit.metric, limit.sense, limit.bound, value, binding, None)
        tightened, relaxed = kinks.get(row, (prices[row], prices[row]))
        return LimitResult(
            limit.metric,
            limit.sense,
            limit.bound,
            value,
            binding,
            prices[row],
            row in kinks,
            tightened,
            relaxed,
        )

    rates = program.process.rates(solution.occupation)
    limits = []
    for row, limit in statement.limits.items():
        # A policy that moves in steps can be held back by a limit that it meets with room to spare.
        missed_without = limit.bound - unconstrained[limit.metric]
        if limit.sense == "max":
            missed_without = -missed_without
        rules_out = solution.relaxation is not None and missed_without > FEASIBILITY * program.row_size[row]
        binding = bool(at_lower[row] or at_upper[row] or rules_out)
        limits.append(result(row, limit, rates[limit.metric], binding))

    activity = program.activity(solution.occupation, solution.extra)
    own_rows = []
    for row, constant in statement.written.items():
        value = float(activity[row] + constant)
        sides = {"min": program.lower[row], "max": program.upper[row]}
        for sense, bound in sides.items():
            if not np.isfinite(bound):
                continue
            binding = bool(abs(activity[row] - bound) <= BINDING * program.row_size[row])
            side = Limit(program.names[row], sense, float(bound + constant))
            own_rows.append(result(row, side, value, binding))
    if not has_prices:
        return Prices(tuple(limits), tuple(own_rows), {}, None, ())

    by_name: dict[str, float] = {}
    for name, price in zip(program.names, prices, strict=True):
        by_name[name] = by_name.get(name, 0.0) + price
    notes = tuple(
        Note(Topic.ONE_SIDED_PRICE, row=program.names[row], tightened=tightened, relaxed=relaxed)
        for row, (tightened, relaxed) in kinks.items()
        if row not in statement.limits
    )
    return Prices(tuple(limits), tuple(own_rows), by_name, prices, notes)
