"""The exact averages of a rule under which the units are independent of each other."""

import numpy as np

from lpsmdp.policy.base import Policy
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.smdp.arrays import Floats
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages
from lpsmdp.solvers.weakly_coupled.fixed_interval import UnitMDP, occupation_matrices

_NOTHING = 1e-12
_MOST_WORKS = 5000


def exact_averages(averages: FleetAverages, policy: Policy) -> Floats | None:
    """Return a policy's averages if its units are independent of each other, and otherwise None."""
    if not isinstance(policy, FixedIntervalPolicy):
        return None
    return independent_averages(UnitMDP(averages, policy.every), policy)


def independent_averages(mdp: UnitMDP, rule: FixedIntervalPolicy) -> Floats | None:
    """The rule's figures, or None if they depend on more than each unit's own chances.

    They do under caps, a demand or points, and if all units may be found failed between two rounds.
    """
    f = mdp.averages
    if f.cap_rows() or f.scenario.demand or rule.level or any(job.backlog < np.inf for job in rule.jobs):
        return None
    groups, plans = mdp.unit_policies(rule)
    target = mdp.targets(plans)
    moves = mdp.transitions(groups, plans)
    starts = rule.partition(f.start.ravel()).start.reshape(len(rule.parts), -1) * 1.0
    # Where a unit may be that started in each condition, and where at the inspections that follow.
    chances = (
        np.broadcast_to(np.eye(plans.shape[1]), moves.shape)
        if f.discount_factor < 1
        else occupation_matrices(moves, 1.0)
    )
    failed = np.array([power[groups[:, None], target][..., -1] for power in mdp.wear_powers[1:]])
    idle, weight = 0.0, 1.0

    def all_of(each: Floats) -> Floats:
        return np.prod(np.minimum(each, 1.0) ** starts, axis=(-2, -1))

    for _ in range(_MOST_WORKS):
        dead = all_of(np.einsum("pij,kpj->kpi", chances, failed[:-1])).max(initial=0.0)
        if max(dead, all_of(chances[:, :, -1]) * (not plans[:, -1].any())) > _NOTHING:
            return None
        none, later = all_of(np.einsum("pij,pj->pi", chances, plans == 0)), chances @ moves
        if weight < _NOTHING or np.abs(later - chances).max() < _NOTHING:
            break
        idle, weight, chances = (
            idle + weight * (1 - mdp.discount_factor) * float(none),
            weight * mdp.discount_factor,
            later,
        )
    else:
        return None
    if f.discount_factor == 1 and not np.allclose(
        np.linalg.matrix_power(moves, 2**30), chances, atol=np.sqrt(_NOTHING)
    ):
        return None  # Wear that is certain makes a unit cycle, and units that start together keep step.
    visits = mdp.weights[0] * (1 - idle - weight * none) / f.interval
    return mdp.columns(groups, plans, starts).sum(axis=0) + f.function(f.visits, visits) + f.lowest
