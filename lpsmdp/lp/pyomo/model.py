"""Builds the linear program over the occupation measure, in Pyomo.

The occupation measure x(s, a) >= 0, the variable `frequency`, is the long-run number of decisions per unit
time that take action a in state s. With c the cost of a decision, tau the expected time to the next one and
P the transition kernel (Puterman, Markov Decision Processes, sections 8.8 and 11.4):

    minimise    sum c(s, a) x(s, a)
    subject to  sum_a x(j, a) = sum P(j | s, a) x(s, a)     for every state j      balance
                sum tau(s, a) x(s, a) = 1                                          total_time
                sum m(s, a) x(s, a) within its bounds       for each limited m     limit

That LP settles in the cheapest recurrent class, whether or not the start state leads there. Where the
process has several end components, the multichain LP (section 9.3) is used. Its variables y(s, a) >= 0,
`passage`, carry the start's probability to the components, and the rows `arrival` replace `total_time`:

                sum_a tau(j, a) x(j, a) + sum_a y(j, a) - sum P(j | s, a) y(s, a) = [j is the start]

Where many pairs share a row of P, as all do that leave a fleet in the same post-decision state, their
frequencies are first summed in a variable `after`, and `balance` has each such row once.

A model too large for that keeps only x, the rates and the limits. Decomposition supplies the rest.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from lpsmdp.errors import InputError
from lpsmdp.lp.backends.dispatch import row_sum, weighted_sum
from lpsmdp.smdp.arrays import Ints, Mask
from lpsmdp.smdp.evaluation import without_self_loops
from lpsmdp.smdp.limits import Limit
from lpsmdp.smdp.monitor import checkpoint
from lpsmdp.smdp.process import SMDP

#: Transitions under this share of a pair's moves are left out of the model. The certificate keeps them.
_NEGLIGIBLE_SHARE = 1e-12


def build_model(process: SMDP, limits: Sequence[Limit], allowed: Mask, full: bool) -> Any:
    """Return the Pyomo model. It has the flow rows only if it is `full`.

    Rows are assigned and not given by rules, which would keep the model from being pickled.
    """
    model = pyo.ConcreteModel("lpsmdp")
    model.states = pyo.Set(initialize=process.state_keys())
    model.pairs = pyo.Set(initialize=pair_keys(process))
    model.metrics = pyo.Set(initialize=list(process.amounts))

    model.frequency = pyo.Var(model.pairs, within=pyo.NonNegativeReals)
    frequencies = list(model.frequency.values())
    _fix_forbidden_at_zero(frequencies, allowed)
    if not full:
        # Each sum over millions of pairs is kept as one variable.
        model.long_run_rate = pyo.Var(model.metrics)
        # With no coefficients to compare, these totals tell a copy of this model from another model.
        model.fingerprint = tuple(float(amount.sum()) for amount in (process.time, *process.amounts.values()))
    model.rate = pyo.Expression(model.metrics)
    for metric, amount in process.amounts.items():
        if full:
            model.rate[metric] = weighted_sum(amount, frequencies)
        else:
            model.rate[metric] = model.long_run_rate[metric]
    model.objective = pyo.Objective(expr=model.rate["cost"], sense=pyo.minimize)
    if full:
        _add_flow_rows(model, process, allowed, frequencies)

    add_limits(model, limits)
    return model


def add_limits(model: Any, limits: Sequence[Limit]) -> None:
    """Add the rows `limit` on the expressions `rate`, each with its mutable parameter `bound`."""
    model.limits = pyo.Set(initialize=[(limit.metric, limit.sense) for limit in limits], dimen=2)
    bounds = {(limit.metric, limit.sense): limit.bound for limit in limits}
    model.bound = pyo.Param(model.limits, initialize=bounds, mutable=True)
    model.limit = pyo.Constraint(model.limits)
    for metric, sense in model.limits:
        rate = model.rate[metric]
        bound = model.bound[metric, sense]
        if sense == "min":
            model.limit[metric, sense] = rate >= bound
        else:
            model.limit[metric, sense] = rate <= bound


def pair_keys(process: SMDP) -> list[tuple]:
    """Return each pair as Pyomo indexes it: the state's label or counts, then the action."""
    state_keys = [key if isinstance(key, tuple) else (key,) for key in process.state_keys()]
    return [
        (*state_keys[state], process.actions[action])
        for state, action in zip(process.state, process.action, strict=True)
    ]


def _fix_forbidden_at_zero(variables: list[Any], allowed: Mask) -> None:
    for pair in np.flatnonzero(~allowed):
        variables[pair].fix(0)


def _add_flow_rows(model: Any, process: SMDP, allowed: Mask, frequencies: list[Any]) -> None:
    """Add `balance`, and then `total_time` for one end component or `arrival` for several."""
    has_one_component = process.end_components_of(allowed).max() == 0
    shared_rows = process.shared_rows()
    if has_one_component and shared_rows:
        row_of_pair, kernel_rows = shared_rows
        net_outflow = _add_post_decision_sums(model, process, row_of_pair, kernel_rows, frequencies)
        variables = frequencies + list(model.after.values())
    elif process.has_matrix:
        net_outflow = _net_outflow(process.matrix(), process.state)
        variables = frequencies
    else:
        raise InputError(
            "the units can settle in separate bands of conditions, and the full LP for that is too large; "
            "use --method decomposition, or fewer units"
        )

    model.balance = pyo.Constraint(model.states)
    for state, key in enumerate(model.states):
        checkpoint(net_outflow.nnz)
        body = row_sum(net_outflow, state, variables)
        if body.nargs():
            model.balance[key] = body == 0

    if has_one_component:
        model.total_time = pyo.Constraint(expr=weighted_sum(process.time, frequencies) == 1)
    else:
        _add_arrival_rows(model, process, allowed, frequencies, net_outflow)


def _add_arrival_rows(
    model: Any, process: SMDP, allowed: Mask, frequencies: list[Any], net_outflow: sparse.csr_array
) -> None:
    """Add the variables `passage` and the rows `arrival` of the multichain LP."""
    model.passage = pyo.Var(model.pairs, within=pyo.NonNegativeReals)
    passages = list(model.passage.values())
    _fix_forbidden_at_zero(passages, allowed)
    first_pair = np.r_[process.first, process.n_pairs]
    model.arrival = pyo.Constraint(model.states)
    for state, key in enumerate(model.states):
        pairs = slice(first_pair[state], first_pair[state + 1])
        time_share = weighted_sum(process.time[pairs], frequencies[pairs])
        start_probability = int(state == process.start)
        model.arrival[key] = time_share + row_sum(net_outflow, state, passages) == start_probability


def _add_post_decision_sums(
    model: Any, process: SMDP, row_of_pair: Ints, kernel_rows: sparse.csr_array, frequencies: list[Any]
) -> sparse.csr_array:
    """Add the variables `after`, one per shared row of the kernel, and the rows `sum_after` that define them.

    `kernel_rows` is a stack of square blocks, each with one row per post-decision state. Returns the matrix
    of the balance rows, whose columns are the frequencies and then the sums.
    """
    used_rows, sum_of_pair = np.unique(row_of_pair, return_inverse=True)
    blocks, post_decision_states = np.divmod(used_rows, process.n_states)
    state_keys: list[Any] = list(model.states)
    keys = [tuple(state_keys[state]) for state in post_decision_states.tolist()]
    if blocks.any():
        keys = [(*key, block) for key, block in zip(keys, blocks.tolist(), strict=True)]
    model.after = pyo.Var(keys, within=pyo.NonNegativeReals)

    n_pairs = len(frequencies)
    n_sums = len(used_rows)
    pairs = np.arange(n_pairs)
    ones = np.ones(n_pairs)
    variables = frequencies + list(model.after.values())
    minus_summands = sparse.csr_array((-ones, (sum_of_pair, pairs)))
    definitions = sparse.hstack([minus_summands, sparse.eye_array(n_sums)], format="csr")
    model.sum_after = pyo.Constraint(keys)
    for row, key in enumerate(keys):
        checkpoint(n_pairs)
        model.sum_after[key] = row_sum(definitions, row, variables) == 0

    # A decision takes flow from its state to the post-decision state, from which the kernel moves it on.
    out_of_state = sparse.csr_array((ones, (process.state, pairs)))
    into_post_decision_state = sparse.csr_array(
        (np.ones(n_sums), (post_decision_states, np.arange(n_sums))), (process.n_states, n_sums)
    )
    sum_columns = _net_outflow(kernel_rows[used_rows], post_decision_states) - into_post_decision_state
    return sparse.hstack([out_of_state, sum_columns], format="csr")


def _net_outflow(kernel: sparse.csr_array, origin: Ints) -> sparse.csr_array:
    """Return outflow less inflow, states by rows of `kernel`, where row i leaves the state `origin[i]`.

    A negligible transition is dropped and its probability stays put, so each column still sums to zero.
    """
    moves = without_self_loops(kernel, origin)
    entries_per_row = np.diff(moves.indptr)
    is_negligible = moves.data < _NEGLIGIBLE_SHARE * np.repeat(moves.sum(axis=1), entries_per_row)
    moves.data[is_negligible] = 0.0
    n_rows, n_states = kernel.shape
    outflow = sparse.csr_array((moves.sum(axis=1), (origin, np.arange(n_rows))), (n_states, n_rows))
    net_outflow = sparse.csr_array(outflow - moves.T)
    net_outflow.eliminate_zeros()
    return net_outflow
