"""Where the years ahead belie a long-run figure: their cost, a growing backlog, or spend over a budget."""

import numpy as np
import pandas as pd

from lpsmdp.analysis.guidance import Instruction
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.base import Solution
from lpsmdp.solvers.notes import Note, Notes, Topic
from lpsmdp.solvers.records import YearsAhead
from lpsmdp.solvers.settings import Settings

#: The years ahead are given beside the long run if they differ by more than this share of it.
_DIFFERENT = 0.1
#: A backlog grows if it rises by this share, and by a whole unit.
_GROWTH = 0.25
#: A year's mean spend is over the budget if it is above it by this share.
_OVER = 0.02


def years_ahead_notes(
    solution: Solution, recommended: Instruction, outlook: pd.DataFrame | None, monitor: Monitor
) -> Notes:
    """Return what to know of the years ahead under the recommended policy, whose `outlook` may be known."""
    model = solution.problem.model
    if model.scenario is None:
        return ()
    if outlook is None:
        solver = type(solution.solver)(solution.problem, Settings(), monitor)
        ahead = solver.years_ahead(recommended.policy)
    else:
        ahead = YearsAhead.of(outlook)
    if ahead is None:
        return ()

    units = {"time_unit": model.units.time_unit, "currency": model.units.currency}
    cost = recommended.cost
    notes = []
    if abs(ahead.cost - cost) > _DIFFERENT * abs(cost):
        origin = {"from_new": model.starts_new, "discounted": bool(model.discount)}
        notes.append(Note(Topic.YEARS_AHEAD_DIFFER, ahead=ahead, long_run=cost, **origin, **units))
    if ahead.failed is not None and not model.starts_new and _grows(ahead.failed):
        notes.append(Note(Topic.BACKLOG_GROWS, ahead=ahead, failed=model.scenario.conditions[-1], **units))
    for limit in solution.limits:
        is_budget = limit.metric == "spend" and limit.sense == "max"
        if is_budget and ahead.spend is not None and ahead.spend.max() > (1 + _OVER) * limit.bound:
            notes.append(Note(Topic.BUDGET_IS_AN_AVERAGE, ahead=ahead, budget=limit.bound, **units))
    return tuple(notes)


def _grows(failed: np.ndarray) -> bool:
    """The second count has a year's new failures in it, which today's may lack, so it is a start too."""
    start = failed[:2].max()
    return bool(failed[-1] >= start + max(1.0, _GROWTH * start))
