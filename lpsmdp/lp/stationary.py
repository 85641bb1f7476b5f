"""From optimal frequencies to one stationary policy that attains them and randomizes little."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lpsmdp.lp.backends.dispatch import solve_linear
from lpsmdp.lp.backends.linear import BOOST, Linear
from lpsmdp.lp.program import Point, Program
from lpsmdp.lp.tolerances import CLEARLY_WORSE, CLOSED, FAINT, MOST_SLACK, NOISE, SAME_RATE, ZERO_REDUCED
from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.iteration import BestPolicy
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.process import SMDP

#: The share of the decisions that may be spread over tied pairs to join classes: small, so that all get some.
_THIN_SPREAD = 1e-3


def importance(process: SMDP, occupation: Floats) -> Floats:
    """Each pair's share of the time or of the decisions, whichever is larger."""
    return np.maximum(occupation * process.time, occupation / occupation.sum())


def normalized(process: SMDP, flow: Floats, fallback: Floats) -> Floats:
    """Play each pair in proportion to `flow`, and `fallback` in states without any."""
    total = process.per_state(flow)[process.state]
    return np.where(total > 0, flow / np.where(total > 0, total, 1.0), fallback)


def classes_of(process: SMDP, occupation: Floats) -> int:
    """The number of separate classes that these frequencies are spread over."""
    policy = normalized(process, occupation, process.policy_of(process.first))
    return len(np.unique(process.chain(policy).classes[process.per_state(occupation) > 0]))


def candidates(
    program: Program, point: Point, priced: BestPolicy, monitor: Monitor
) -> Iterator[tuple[Floats, Point]]:
    """Policies that may attain `point`, the tidiest first. The caller evaluates each exactly."""
    process = program.process
    greedy = process.policy_of(priced.choice)
    flow = np.where(program.allowed, np.maximum(point.occupation, 0.0), 0.0)
    share = importance(process, flow)
    # What a solver does in states under its tolerance is arbitrary; the optimality equation decides there.
    noise = (share < NOISE) | ((share < FAINT) & (priced.reduced > CLEARLY_WORSE * priced.size))
    for kept in (np.where(noise, 0.0, flow), flow):
        policy = normalized(process, kept, greedy)
        if not process.unichain:
            policy = _steered(program, kept, policy)
        yield from _vertex(program, policy, monitor)
        yield policy, point
    if not process.unichain and process.writable and (widest := _widest(program, point, priced)) is not None:
        yield _steered(program, widest.occupation, normalized(process, widest.occupation, greedy)), widest


def _vertex(program: Program, policy: Floats, monitor: Monitor) -> Iterator[tuple[Floats, Point]]:
    """Re-optimise the probabilities of `policy`, with exact coefficients, over the pairs it mixes.

    Flow balance is eliminated by one linear solve per mixed pair, which leaves an LP so small that it
    is solved to round-off. Its vertex mixes at most one more pair than states for each binding row.
    """
    process = program.process
    chain = process.chain(policy)
    occupation = chain.occupation()
    visits = process.per_state(occupation)
    mixed = np.flatnonzero((policy > 0) & (policy < 1) & (visits[process.state] > 0))
    states, row = np.unique(process.state[mixed], return_inverse=True)
    # Variable j is the frequency of pair mixed[j], in units of its state's present frequency.
    effects, links = np.zeros((len(program.names) + 1, len(mixed))), np.zeros((len(states), len(mixed)))
    for i, state in enumerate(states):
        if monitor.expired:
            return
        members = np.flatnonzero(row == i)
        members = members[np.argsort(policy[mixed[members]])]
        others, main = members[:-1], members[-1]
        for j in others:
            shift = np.zeros(process.n_pairs)
            shift[mixed[members]] = -policy[mixed[members]]
            shift[mixed[j]] += 1.0
            change = chain.response(shift) * visits[state]
            effects[:, j] = program.project(change)
            links[:, j] = -process.per_state(change)[states] / visits[states]
        # Playing the present mixture changes nothing, which gives the last column without a solve.
        ratio = policy[mixed[others]] / policy[mixed[main]]
        effects[:, main], links[:, main] = -effects[:, others] @ ratio, -links[:, others] @ ratio
    links[row, np.arange(len(mixed))] += 1.0
    for slack in (0.0, CLOSED, MOST_SLACK):
        answer, flow, extra, prices = program.solve_restricted(
            program.project(occupation), effects, links, np.ones(len(states)), slack=slack
        )
        if answer.status == "optimal":
            weights = np.zeros(process.n_pairs)
            weights[mixed] = np.where(flow > CLOSED, flow, 0.0)
            purest = process.policy_of(process.smallest(-policy))
            rest = np.where(np.isin(process.state, states), purest, policy)
            yield normalized(process, weights, rest), Point(occupation, extra, prices)
            return


def _net_outflow(process: SMDP) -> sparse.csr_array:
    """States by pairs: what a decision takes out of each state, less what it puts in."""
    own = sparse.csr_array((np.ones(process.n_pairs), (process.state, np.arange(process.n_pairs))))
    return sparse.csr_array(own - process.matrix().T)


def _steered(program: Program, flow: Floats, policy: Floats) -> Floats:
    """`policy`, changed outside the classes that `flow` uses so that each gets its share from the start."""
    process = program.process
    chain = process.chain(policy)
    if chain.classes.max() == 0:
        return policy
    share = process.per_state(flow * process.time)
    if np.abs(process.per_state(chain.occupation() * process.time) - share).sum() < FAINT:
        return policy
    recurrent = chain.classes >= 0
    mass = np.bincount(chain.classes[recurrent], share[recurrent])
    inside = recurrent & (mass[chain.classes] > 0)
    free = np.flatnonzero(program.allowed & ~inside[process.state])
    if inside[process.start] or not len(free) or not process.writable:
        return policy
    # One row per outside state and one per class: passages from the start must deliver each class's mass.
    n = process.n_states
    used, group = np.unique(np.where(inside, n + chain.classes, np.arange(n)), return_inverse=True)
    merge = sparse.csr_array((np.ones(n), (group, np.arange(n))))
    supply = np.where(used >= n, -(mass / mass.sum())[np.maximum(used - n, 0)], 0.0)
    supply[group[process.start]] = 1.0
    matrix = sparse.csr_array(BOOST * merge @ _net_outflow(process)[:, free])
    bounds = np.zeros(len(free)), np.full(len(free), np.inf)
    answer = solve_linear(Linear(np.ones(len(free)), matrix, BOOST * supply, BOOST * supply, *bounds))
    if answer.values is None:
        return policy
    passages = np.zeros(process.n_pairs)
    passages[free] = np.where(answer.values > NOISE, answer.values, 0.0)
    return normalized(process, passages, policy)


def _widest(program: Program, point: Point, priced: BestPolicy) -> Point | None:
    """The optimum that uses the most pairs: it may join classes that a vertex leaves apart."""
    process = program.process
    component = process.end_components_of(program.allowed)
    tied: Mask = (component >= 0) & ((priced.reduced <= ZERO_REDUCED * priced.size) | (point.occupation > 0))
    pairs = np.flatnonzero(tied)
    n, unit = len(pairs), point.occupation.sum()
    membership = sparse.csr_array((process.time[pairs], (component[pairs], np.arange(n))))
    mass = membership @ point.occupation[pairs]
    rows = sparse.diags_array(1 / program.row_size) @ program.rows[:, pairs]
    fixed = program.extras.columns @ point.extra
    value = program.cost @ point.occupation / program.cost_size
    cost = sparse.csr_array(program.cost[pairs][None] / program.cost_size)
    # The second block of variables is min(x, a small cap): its sum is largest when every usable pair is used.
    flows = sparse.vstack([_net_outflow(process)[:, pairs] / unit, membership, rows, cost]) * unit
    matrix = sparse.block_array([[flows, None], [sparse.eye_array(n), -sparse.eye_array(n)]], format="csr")
    zero = np.zeros(process.n_states)
    answer = solve_linear(
        Linear(
            np.r_[np.zeros(n), -np.ones(n)],
            BOOST * matrix,
            BOOST * np.r_[zero, mass, (program.lower - fixed) / program.row_size, -np.inf, np.zeros(n)],
            BOOST * np.r_[zero, mass, (program.upper - fixed) / program.row_size, value, np.full(n, np.inf)],
            np.zeros(2 * n),
            np.r_[np.full(n, np.inf), np.full(n, _THIN_SPREAD / n)],
        )
    )
    if answer.values is None:
        return None
    occupation = np.zeros(process.n_pairs)
    occupation[pairs] = np.where(answer.values[:n] > SAME_RATE, answer.values[:n], 0.0) * unit
    return Point(occupation, point.extra, point.prices)
