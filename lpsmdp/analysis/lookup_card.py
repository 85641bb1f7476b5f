"""A fleet's policy on the two counts that tell most about it: a map to look at, and a card to follow."""

import itertools
from dataclasses import dataclass

import numpy as np

from lpsmdp.analysis.order_table import order_table
from lpsmdp.errors import NotCertifiedError
from lpsmdp.policy.base import Policy
from lpsmdp.policy.card import CardPolicy, Count
from lpsmdp.policy.decisions import Decisions
from lpsmdp.policy.fleet_space import FleetSpace, Work
from lpsmdp.policy.ordering import OrderTablePolicy
from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.solvers.base import Solution
from lpsmdp.solvers.records import Occupation, PolicyComparison

#: The weight of a state that the fleet is never in. It settles only the cells that have no other.
_UNSEEN = 1e-15
#: An axis of the map ends where this share of the time lies beyond it.
_OFF_THE_MAP = 1e-3
#: A map of the whole state with no more cells along an axis is shown whole.
_WHOLE = 17
#: A cell is mixed if its commonest kind of work has less than this share of its time.
_MIXED = 0.95


@dataclass(frozen=True, eq=False)
class PolicyMap:
    """The commonest kind of work by two counts. Arrays are indexed as the card's cells are."""

    card: CardPolicy
    #: For each of the card's `works`: the visit, or the treatments that it has any of.
    kinds: list[tuple[str, ...]]
    #: Where the policy takes several kinds of work, and where a rival mostly takes another.
    mixed: Mask
    differs: Mask
    time_share: Floats
    #: The part that the fleet gets to.
    shown: tuple[slice, slice]
    #: The share of time in which the kind of work is that of its cell.
    explained: float


def policy_map(occupation: Occupation, rival: Policy | None = None) -> PolicyMap:
    """Return the map of a fleet's policy, marked where a deterministic `rival` decides otherwise."""
    space = occupation.policy.space
    assert isinstance(space, FleetSpace)
    uses = _uses(space, occupation.decisions)
    kinds, kind = _kinds(space, uses)
    weight = occupation.time_share + _UNSEEN * occupation.decisions.probability
    counts = {count: count.of(space, occupation.states) for count in _counts(space)}

    def tally(axes: tuple[Count, ...], label: Ints) -> Floats:
        """Return the share of time by the two counts and by a label of each decision."""
        second = counts[axes[1]] if len(axes) > 1 else np.zeros_like(label)
        index = counts[axes[0]], second, label
        shape = tuple(int(column.max()) + 1 for column in index)
        return np.bincount(np.ravel_multi_index(index, shape), weight, np.prod(shape)).reshape(shape)

    axes = max(_candidate_axes(space), key=lambda pair: round(tally(pair, kind).max(axis=2).sum(), 4))
    by_kind = tally(axes, kind)
    time = by_kind.sum(axis=2)
    if _two_counts_are_the_state(space):  # A cell is then mixed only by a coin, however seldom it falls.
        mixed = np.count_nonzero(by_kind, axis=2) > 1
    else:
        mixed = by_kind.max(axis=2) < _MIXED * time
    differs = np.zeros(time.shape, dtype=bool)
    if rival is not None:
        other = (_uses(space, rival.decide(occupation.states)) != uses).any(axis=1)
        differs = tally(axes, other.astype(np.intp))[:, :, 1:].sum(axis=2) > time / 2

    works = tuple(
        _work_of(space, occupation, names, weight * (kind == code)) for code, names in enumerate(kinds)
    )
    cells = np.where(time > 0, by_kind.argmax(axis=2), -1)
    card = CardPolicy(space, axes[0], axes[1] if len(axes) > 1 else None, works, cells)
    shown = _reach(space, time.sum(axis=1)), _reach(space, time.sum(axis=0))
    return PolicyMap(card, kinds, mixed, differs, time, shown, float(by_kind.max(axis=2).sum()))


def priced_card(solution: Solution) -> PolicyComparison | None:
    """Return the card of a fleet's policy at its own cost. With spares, it orders by the table of orders."""
    space = solution.problem.model.space
    occupation = solution.value.occupation
    if occupation is None or not isinstance(space, FleetSpace):
        return None
    card: Policy = policy_map(occupation).card
    if space.scenario.spares:
        table = order_table(space, occupation).policy
        card = OrderTablePolicy(space, card, table.condition, table.orders)
    try:
        with solution.solver.one_thread():
            return solution.compare(card)
    except NotCertifiedError:
        return None


def _two_counts_are_the_state(space: FleetSpace) -> bool:
    return space.is_plain and space.n_conditions <= 3


def _counts(space: FleetSpace) -> list[Count]:
    """Return the counts that a card may go by, the plainest first."""
    worst_first = space.scenario.conditions[:0:-1]
    counts = [Count("in", condition) for condition in worst_first]
    if not _two_counts_are_the_state(space):
        counts += [Count("or_worse", condition) for condition in worst_first[1:]]
    if space.scenario.spares:
        counts.append(Count("stock"))
    return counts


def _candidate_axes(space: FleetSpace) -> list[tuple[Count, ...]]:
    counts = _counts(space)
    # A card that did not count failed units at all would say to wait beside them.
    with_failed = [counts[0], *(count for count in counts if count.kind == "or_worse")]
    pairs: list[tuple[Count, ...]] = [
        (first, other) for first in with_failed for other in counts if other != first
    ]
    return pairs or [tuple(counts)]


def _uses(space: FleetSpace, decisions: Decisions) -> Mask:
    """Return decisions by the scenario's visits or treatments: whether each is used."""
    if not space.slots:
        return decisions.action[:, None] == np.arange(1, len(space.actions))
    columns = [[slot.step.work == name for slot in space.slots] for name in space.work_names]
    return np.column_stack([decisions.treated[:, own].any(axis=1) for own in columns])


def _kinds(space: FleetSpace, uses: Mask) -> tuple[list[tuple[str, ...]], Ints]:
    """Return the kinds of work, of which the first is none, and the kind of each decision."""
    if not space.slots:
        return [(), *((name,) for name in space.work_names)], uses.astype(np.intp) @ np.arange(
            1, uses.shape[1] + 1
        )
    no_work = np.zeros(uses.shape[1], dtype=bool)
    sets, kind = np.unique(np.vstack([no_work, uses]), axis=0, return_inverse=True)
    return [tuple(itertools.compress(space.work_names, row)) for row in sets], kind.ravel()[1:]


def _work_of(
    space: FleetSpace, occupation: Occupation, names: tuple[str, ...], weight: Floats
) -> Work | None:
    """Return what a kind of work means on the card. Each condition gets what most of its units get."""
    if not names:
        return None
    if not space.slots:
        return names[0]
    found = weight @ space.in_condition(occupation.states)
    treated = weight @ occupation.decisions.treated
    treatments = {}
    for c, condition in enumerate(space.scenario.conditions):
        units = dict.fromkeys(names, 0.0)
        for slot, count in zip(space.slots, treated, strict=True):
            if slot.step.source == c and slot.step.work in units:
                units[slot.step.work] += count
        commonest = max(units, key=lambda name: units[name])
        if units[commonest] > 0 and sum(units.values()) >= found[c] / 2:
            treatments[condition] = commonest
    return treatments


def _reach(space: FleetSpace, time: Floats) -> slice:
    """Return the part of an axis that the fleet gets to, from the share of time at each count."""
    if _two_counts_are_the_state(space) and len(time) <= _WHOLE:
        return slice(len(time))
    end = np.count_nonzero(np.cumsum(time[::-1]) > _OFF_THE_MAP) + 1
    return slice(min(len(time), max(3, end)))
