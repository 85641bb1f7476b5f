"""From an optimal occupation measure to stationary policies that may attain it and that randomize little.

An occupation measure x gives the policy that takes action a in state s with probability
x(s, a) / sum_b x(s, b) (Puterman, Markov Decision Processes, 1994, section 8.8). Three things remain:

- States that x does not visit need an action. They take the optimal one of the pricing problem.
- x is only as accurate as the solver, and may randomize more than a vertex does. So the probabilities are
  optimised again, with exact coefficients.
- In a multichain process, the start state must lead into each recurrent class with the probability that x
  gives it. The policy is steered there through the other states. Failing that, an optimum with a larger
  support may join the classes.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import ROW_SCALE, ArrayLP
from lpsmdp.lp.program import Point, Program
from lpsmdp.lp.tolerances import (
    CLEARLY_WORSE,
    MAX_SLACK,
    NOISE_SHARE,
    SAME_RATE,
    SUM_ROUND_OFF,
    SUSPECT_SHARE,
    ZERO_REDUCED,
)
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.process import SMDP, Chain

#: The share of the decisions that may be spread over tied pairs to join classes: small, so that all get some.
_SPREAD_SHARE = 1e-3


def pair_shares(process: SMDP, occupation: Floats) -> Floats:
    """Return each pair's share of the time or of the decisions, whichever is larger."""
    return np.maximum(occupation * process.time, occupation / occupation.sum())


def proportional_policy(process: SMDP, weights: Floats, fallback: Floats) -> Floats:
    """Return the policy that takes each pair in proportion to its weight; `fallback` in states with none."""
    state_total = process.per_state(weights)[process.state]
    has_weight = state_total > 0
    return np.where(has_weight, weights / np.where(has_weight, state_total, 1.0), fallback)


def count_classes(process: SMDP, occupation: Floats) -> int:
    """Return the number of separate classes that an occupation measure is spread over."""
    policy = proportional_policy(process, occupation, fallback=process.policy_of(process.first))
    visited = process.per_state(occupation) > 0
    return len(np.unique(process.chain(policy).classes[visited]))


def candidate_policies(
    program: Program, point: Point, pricing_optimum: BestPolicy, monitor: Monitor
) -> Iterator[tuple[Floats, Point]]:
    """Yield policies that may attain `point`, the tidiest first. The caller evaluates each exactly.

    Each comes with a point that holds the extra variables and the prices to go with it.
    """
    process = program.process
    greedy_policy = process.policy_of(pricing_optimum.choice)
    raw_occupation = np.where(program.allowed, np.maximum(point.occupation, 0.0), 0.0)
    # What a solver does in states under its tolerance is arbitrary; the optimality equation decides there.
    share = pair_shares(process, raw_occupation)
    clearly_worse = pricing_optimum.reduced > CLEARLY_WORSE * pricing_optimum.size
    is_noise = (share < NOISE_SHARE) | ((share < SUSPECT_SHARE) & clearly_worse)
    clean_occupation = np.where(is_noise, 0.0, raw_occupation)

    for occupation in (clean_occupation, raw_occupation):
        policy = proportional_policy(process, occupation, greedy_policy)
        if not process.unichain:
            policy = _steer_into_classes(program, occupation, policy)
        vertex = _reoptimize_probabilities(program, policy, monitor)
        if vertex is not None:
            yield vertex
        yield policy, point

    if process.unichain or not process.has_matrix:
        return
    widest = _optimum_with_largest_support(program, point, pricing_optimum)
    if widest is not None:
        policy = proportional_policy(process, widest.occupation, greedy_policy)
        yield _steer_into_classes(program, widest.occupation, policy), widest


def _reoptimize_probabilities(
    program: Program, policy: Floats, monitor: Monitor
) -> tuple[Floats, Point] | None:
    """Optimise the probabilities of `policy` again, with exact coefficients, over the pairs that it mixes.

    The balance equations are eliminated by one linear solve per mixed pair, which leaves an LP so small that
    it is solved to round-off. Its vertex mixes at most one more pair than states for each binding row.
    Returns None if that LP has no optimum, or if time runs out.
    """
    process = program.process
    chain = process.chain(policy)
    occupation = chain.occupation()
    visits = process.per_state(occupation)
    mixed_pairs = np.flatnonzero((policy > 0) & (policy < 1) & (visits[process.state] > 0))
    coefficients = _mixed_pair_coefficients(program, policy, chain, visits, mixed_pairs, monitor)
    if coefficients is None:
        return None
    effects, links = coefficients

    for slack in (0.0, SUM_ROUND_OFF, MAX_SLACK):
        answer, mixed_weights, extra, prices = program.solve_restricted(
            program.project(occupation), effects, links, np.ones(len(links)), slack=slack
        )
        if answer.status == "optimal":
            break
    else:
        return None

    weights = np.zeros(process.n_pairs)
    weights[mixed_pairs] = np.where(mixed_weights > SUM_ROUND_OFF, mixed_weights, 0.0)
    # A state that randomized, and now has no weight, keeps only its likeliest action.
    likeliest_actions = process.policy_of(process.argmin_per_state(-policy))
    in_mixed_state = np.isin(process.state, process.state[mixed_pairs])
    fallback = np.where(in_mixed_state, likeliest_actions, policy)
    return proportional_policy(process, weights, fallback), Point(occupation, extra, prices)


def _mixed_pair_coefficients(
    program: Program, policy: Floats, chain: Chain, visits: Floats, mixed_pairs: Ints, monitor: Monitor
) -> tuple[Floats, Floats] | None:
    """Return the `effects` and `links` of `Program.solve_restricted`, or None if time runs out.

    Variable j is the occupation measure of `mixed_pairs[j]`, in units of its state's present `visits`. Each
    state that randomizes has one link: its variables add up to its new visits, in the same unit.
    """
    process = program.process
    states, link_of_variable = np.unique(process.state[mixed_pairs], return_inverse=True)
    effects = np.zeros((len(program.names) + 1, len(mixed_pairs)))
    links = np.zeros((len(states), len(mixed_pairs)))
    for link, state in enumerate(states):
        if monitor.expired:
            return None
        variables = np.flatnonzero(link_of_variable == link)
        variables = variables[np.argsort(policy[mixed_pairs[variables]])]
        state_pairs = mixed_pairs[variables]
        others = variables[:-1]
        likeliest = variables[-1]
        for j in others:
            # Take this pair once, in place of the state's present mixture.
            shift = np.zeros(process.n_pairs)
            shift[state_pairs] = -policy[state_pairs]
            shift[mixed_pairs[j]] += 1.0
            occupation_change = chain.occupation_change(shift) * visits[state]
            effects[:, j] = program.project(occupation_change)
            links[:, j] = -process.per_state(occupation_change)[states] / visits[states]
        # Taking the present mixture changes nothing, which gives the last column without a solve.
        odds = policy[mixed_pairs[others]] / policy[mixed_pairs[likeliest]]
        effects[:, likeliest] = -effects[:, others] @ odds
        links[:, likeliest] = -links[:, others] @ odds
    links[link_of_variable, np.arange(len(mixed_pairs))] += 1.0
    return effects, links


def _net_outflow(process: SMDP) -> sparse.csr_array:
    """Return the balance matrix, states by pairs: what a decision takes out of a state less what it adds."""
    outflow = sparse.csr_array((np.ones(process.n_pairs), (process.state, np.arange(process.n_pairs))))
    return sparse.csr_array(outflow - process.matrix().T)


def _steer_into_classes(program: Program, occupation: Floats, policy: Floats) -> Floats:
    """Return `policy`, changed outside the classes that `occupation` uses so that each gets its share.

    A recurrent class is never left, so for it to get its share of the time the start state must
    lead into it with that probability. If it does already, or cannot, `policy` is returned as it is.
    """
    process = program.process
    chain = process.chain(policy)
    if chain.classes.max() == 0:
        return policy
    time_share = process.per_state(occupation * process.time)
    mismatch = np.abs(process.per_state(chain.occupation() * process.time) - time_share).sum()
    if mismatch < SUSPECT_SHARE:
        return policy
    recurrent = chain.classes >= 0
    class_share = np.bincount(chain.classes[recurrent], time_share[recurrent])
    in_used_class = recurrent & (class_share[chain.classes] > 0)
    free_pairs = np.flatnonzero(program.allowed & ~in_used_class[process.state])
    if in_used_class[process.start] or not len(free_pairs) or not process.has_matrix:
        return policy

    # A flow problem, with a node for each used class (labelled from n_states up) and for each other state.
    # Its variables are passages: the expected uses of each free pair before a used class is entered.
    n_states = process.n_states
    state_labels = np.where(in_used_class, n_states + chain.classes, np.arange(n_states))
    node_labels, node_of_state = np.unique(state_labels, return_inverse=True)
    merge_states = sparse.csr_array((np.ones(n_states), (node_of_state, np.arange(n_states))))
    class_probability = class_share / class_share.sum()
    class_of_node = np.maximum(node_labels - n_states, 0)
    supply = np.where(node_labels >= n_states, -class_probability[class_of_node], 0.0)
    supply[node_of_state[process.start]] = 1.0
    fewest_passages = ArrayLP(
        cost=np.ones(len(free_pairs)),
        matrix=sparse.csr_array(ROW_SCALE * merge_states @ _net_outflow(process)[:, free_pairs]),
        row_lower=ROW_SCALE * supply,
        row_upper=ROW_SCALE * supply,
        lower=np.zeros(len(free_pairs)),
        upper=np.full(len(free_pairs), np.inf),
    )
    answer = solve_linear(fewest_passages)
    if answer.values is None:
        return policy
    passages = np.zeros(process.n_pairs)
    passages[free_pairs] = np.where(answer.values > NOISE_SHARE, answer.values, 0.0)
    return proportional_policy(process, passages, fallback=policy)


def _optimum_with_largest_support(
    program: Program, point: Point, pricing_optimum: BestPolicy
) -> Point | None:
    """Return the optimum that uses the most pairs: it may join classes that a vertex leaves apart.

    The LP is over the pairs that `point` uses or whose reduced cost is zero. It keeps balance, the time in
    each end component and the rows, and costs no more than `point`. It maximises the sum of
    z = min(x, a small cap), which is largest when every usable pair is used. None if it is not solved.
    """
    process = program.process
    component = process.end_components_of(program.allowed)
    zero_reduced_cost = pricing_optimum.reduced <= ZERO_REDUCED * pricing_optimum.size
    pairs = np.flatnonzero((component >= 0) & (zero_reduced_cost | (point.occupation > 0)))
    n_tied = len(pairs)
    # In this unit the variables x are shares of the decisions.
    unit = point.occupation.sum()

    time_rows = sparse.csr_array((process.time[pairs], (component[pairs], np.arange(n_tied))))
    component_time = time_rows @ point.occupation[pairs]

    side_rows = sparse.diags_array(1 / program.row_size) @ program.rows[:, pairs]
    extra_activity = program.extras.columns @ point.extra
    side_lower = (program.lower - extra_activity) / program.row_size
    side_upper = (program.upper - extra_activity) / program.row_size

    cost_row = sparse.csr_array(program.cost[pairs][None] / program.cost_size)
    optimal_cost = program.cost @ point.occupation / program.cost_size

    x_rows = sparse.vstack([_net_outflow(process)[:, pairs] / unit, time_rows, side_rows, cost_row]) * unit
    identity = sparse.eye_array(n_tied)
    matrix = sparse.block_array([[x_rows, None], [identity, -identity]], format="csr")
    balanced = np.zeros(process.n_states)
    largest_support = ArrayLP(
        cost=np.r_[np.zeros(n_tied), -np.ones(n_tied)],
        matrix=ROW_SCALE * matrix,
        row_lower=ROW_SCALE * np.r_[balanced, component_time, side_lower, -np.inf, np.zeros(n_tied)],
        row_upper=ROW_SCALE
        * np.r_[balanced, component_time, side_upper, optimal_cost, np.full(n_tied, np.inf)],
        lower=np.zeros(2 * n_tied),
        upper=np.r_[np.full(n_tied, np.inf), np.full(n_tied, _SPREAD_SHARE / n_tied)],
    )
    answer = solve_linear(largest_support)
    if answer.values is None:
        return None
    decision_share = answer.values[:n_tied]
    occupation = np.zeros(process.n_pairs)
    occupation[pairs] = np.where(decision_share > SAME_RATE, decision_share, 0.0) * unit
    return Point(occupation, point.extra, point.prices)
