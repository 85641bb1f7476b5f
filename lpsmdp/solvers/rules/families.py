"""Families of rules that a planner can remember: a rule sends the crew when a score reaches a level."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lpsmdp.fleet.maintenance.periodic import PeriodicMaintenance
from lpsmdp.fleet.process import FleetSMDP
from lpsmdp.scenario.resolved import Step, failures, plan_words
from lpsmdp.smdp.arrays import Floats, Ints, Mask

EXHAUSTIVE_STATES = 100
_LARGEST_WEIGHT = 10


@dataclass(frozen=True)
class Family:
    name: str
    size: int
    #: The i-th score. In each state it is monotone in i, so the ends of a range bracket the rest.
    score: Callable[[int], Floats]
    #: The condition for a visit in words, from i and the states in which the rule goes.
    words: Callable[[int, Mask], str]
    #: The order in which to try scores, so that a rule is found in its simplest form.
    order: list[int]
    #: If its rules do not use one action or treatment: the work in words, and its task in each state.
    work: tuple[str, Ints] | None = None


def _weights(most: int, between: bool) -> list[tuple[int, int]]:
    """Whole weights (failed, worn) by rising share of worn; `between` adds one inside each gap."""
    pairs = [(a, b) for a in range(most + 1) for b in range(most + 1) if math.gcd(a, b) == 1]
    pairs.sort(key=lambda p: p[1] / sum(p))
    pairs += [(a + c, b + d) for (a, b), (c, d) in itertools.pairwise(pairs)] if between else []
    return sorted(pairs, key=lambda p: p[1] / sum(p))


def _by_condition(process: FleetSMDP) -> Family:
    """So many units in one condition or worse. The other families take all wear short of failure as one."""
    names, counts = process.fleet.scenario.conditions[:0:-1], process.fleet.in_condition[:, :0:-1]

    def score(i: int) -> Floats:
        return counts[:, : i + 1].sum(axis=1) * 1.0

    def words(i: int, goes: Mask) -> str:
        level = int(score(i)[goes].min())
        many = f"{level} or more units are" if level > 1 else "a unit is"
        return f"{many} rated {names[i]} or worse" if i else failures(level)

    return Family("condition_or_worse", len(names), score, words, list(range(len(names))))


def _when_due(process: FleetSMDP, fixed: Sequence[Step]) -> Family:
    """A fixed treatment per condition, put off until enough units need it or one is in a bad condition."""
    fleet, maintenance, names = process.fleet, process.maintenance, process.fleet.scenario.conditions
    assert isinstance(maintenance, PeriodicMaintenance)
    sources = sorted((step.source for step in fixed), reverse=True)
    due, urgent = fleet.in_condition[:, sources].sum(axis=1), [len(names), *sources[:-1]]

    def score(i: int) -> Floats:
        return np.where(fleet.in_condition[:, urgent[i] :].any(axis=1), fleet.units, due) * 1.0

    def words(i: int, goes: Mask) -> str:
        count = int(score(i)[goes].min())
        text = f"{count} or more units need it" if count > 1 else "any unit needs it"
        return text + (f", or any is {' or '.join(names[urgent[i] :])}" if i and count > 1 else "")

    plan = plan_words({names[step.source]: step.work for step in reversed(fixed)})
    return Family(
        "fixed_when_due",
        len(urgent),
        score,
        words,
        list(range(len(urgent))),
        (plan, maintenance.applying(fixed)),
    )


def families(process: FleetSMDP, fixed: Sequence[Step] = ()) -> Iterator[Family]:
    """`fixed` is the best fixed treatment per condition, for periodic work."""
    if fixed:
        yield _when_due(process, fixed)
    scenario, failed = process.fleet.scenario, process.fleet.failed
    worn, units = process.fleet.in_condition[:, 1:-1].sum(axis=1), process.fleet.units
    worn_words = " or ".join(scenario.conditions[1:-1])
    if worn_words:

        def either(i: int, goes: Mask) -> str:
            more = f", or {f'{i + 1} or more are' if i else 'one is'} rated {worn_words}" if i < units else ""
            return failures(int(failed[goes & (worn == 0)].min())) + more

        order = list(range(units, -1, -1))
        yield Family(
            "failed_or_worn", units + 1, lambda i: np.where(worn > i, units, failed) * 1.0, either, order
        )
        small = process.n_states <= EXHAUSTIVE_STATES
        weights = _weights(units if small else _LARGEST_WEIGHT, between=small)

        def count(i: int) -> Floats:
            return (weights[i][0] * failed + weights[i][1] * worn) / sum(weights[i])

        def weighted(i: int, goes: Mask) -> str:
            a, b = weights[i]
            level = (a * failed + b * worn)[goes & (failed < units)].min(initial=(a + b) * units)
            names = "failed", f"({worn_words})" if len(scenario.conditions) > 3 else worn_words
            terms = (name if n == 1 else f"{n} x {name}" for n, name in zip((a, b), names, strict=True) if n)
            text = f"the count of {' + '.join(terms)} is {level} or more"
            return text + (", or all have failed" if a * units < level else "")

        order = sorted(range(len(weights)), key=lambda i: (sum(weights[i]), weights[i][1]))
        yield Family("weighted_count", len(weights), count, weighted, order)
    if len(scenario.conditions) > 3:
        yield _by_condition(process)
    if not (output := process.fleet.output).any() and scenario.demand == 0:
        return
    # Equal outputs that differ by round-off must fall on the same side of every level.
    rank = np.unique(np.round(output / (output.max() or 1.0), 12), return_inverse=True)[1]

    def production(_: int, goes: Mask) -> str:
        return f"the production rate is {output[goes].max():.10g} or less"

    yield Family("production_rate", 1, lambda _: (rank.max() - rank) * 1.0, production, [0])
