"""What a rule does at the first inspection, and what the programmes next to that would cost."""

import numpy as np

from lpsmdp.simulation.counts import Counts, Rule
from lpsmdp.smdp.arrays import Ints
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows
from lpsmdp.solvers.weakly_coupled.fixed_interval import FixedIntervalPlanner


def first_programme(figures: FleetAverages, rows: Rows, rule: Rule) -> tuple[Ints, list[float]]:
    """Programmes by slots: the rule's, and then those that treat one unit otherwise, with their extra costs.

    Those come from one unit's values under its plan, with the rows and the caps at their prices.
    """
    runs, calendar = (
        Counts(figures.scenario, rule, np.array([rule.level]), 0),
        FixedIntervalPlanner(figures, rule.every),
    )
    (found,), _, (done,) = runs.step()
    slots = np.eye(len(figures.slots) + 1, len(figures.slots), dtype=np.intp)
    taken = {
        (job.part, job.step.source): (figures.slot_of[rule.parts[job.part].group, job.step], int(count))
        for job, count in zip(runs.jobs, done, strict=True)
        if count
    }
    programme, extra = (
        sum((slots[slot] * count for slot, count in taken.values()), slots[-1]),
        dict[tuple[int, int], float](),
    )
    priced = calendar.design(rows, np.zeros(len(rows.names)), 1.0).priced
    for (part, condition), costs in calendar.option_costs(rule, priced).items() if programme.any() else ():
        slot, count = taken.get((part, condition), (-1, 0))
        for now in [slot] * (count > 0) + [-1] * int(found[part, condition] > count):
            for other in costs.keys() - {now}:
                extra[now, other] = min(extra.get((now, other), np.inf), costs[other] - costs[now])
    caps = np.array([row[figures.treated] for row in figures.capping().values()]).reshape(-1, len(programme))
    room = np.array([row[figures.visits] for row in figures.capping().values()])
    nearby = {move: programme - slots[move[0]] + slots[move[1]] for move in extra}
    nearby = {move: each for move, each in nearby.items() if each.any() and (room + caps @ each >= 0).all()}
    return np.array([programme, *nearby.values()]), [extra[move] for move in nearby]
