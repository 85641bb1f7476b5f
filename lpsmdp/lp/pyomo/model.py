"""The linear program over state-action frequencies, in Pyomo.

With x(s, a) >= 0 the number of decisions per unit time that take action a in state s:

    minimise    sum c(s, a) x(s, a)
    subject to  sum_a x(j, a) = sum P(j | s, a) x(s, a)     for every state j      balance
                sum tau(s, a) x(s, a) = 1                                          total_time
                sum m(s, a) x(s, a) within its bounds       for each limited m     limit

That LP settles in the cheapest recurrent class, whether or not the start state leads there. Where the
process has several end components, passages y(s, a) >= 0 carry the start's probability to them in place
of `total_time`:

                sum_a tau(j, a) x(j, a) + sum_a y(j, a) - sum P(j | s, a) y(s, a) = [j is the start]

Where many pairs share a row of P, as all do that leave a fleet in the same state, their frequencies are
first summed in a variable `after`, and balance has each such row once.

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
NEGLIGIBLE = 1e-12


def build_model(process: SMDP, limits: Sequence[Limit], allowed: Mask, full: bool) -> Any:
    """Rows are assigned and not given by rules, which would keep the model from being pickled."""
    m = pyo.ConcreteModel("lpsmdp")
    m.states = pyo.Set(initialize=process.state_keys())
    m.pairs = pyo.Set(initialize=pair_keys(process))
    m.metrics = pyo.Set(initialize=list(process.amounts))

    m.frequency = pyo.Var(m.pairs, within=pyo.NonNegativeReals)
    x = _with_bars(m.frequency, allowed)
    if not full:  # Each sum over millions of pairs is kept as one variable.
        m.long_run_rate = pyo.Var(m.metrics)
        m.fingerprint = tuple(float(amount.sum()) for amount in (process.time, *process.amounts.values()))
    m.rate = pyo.Expression(m.metrics)
    for metric, amount in process.amounts.items():
        m.rate[metric] = weighted_sum(amount, x) if full else m.long_run_rate[metric]
    m.objective = pyo.Objective(expr=m.rate["cost"], sense=pyo.minimize)
    if full:
        _add_flow(m, process, allowed, x)

    add_limits(m, limits)
    return m


def add_limits(m: Any, limits: Sequence[Limit]) -> None:
    """Rows `limit` on `rate`, each with its mutable `bound`."""
    m.limits = pyo.Set(initialize=[(limit.metric, limit.sense) for limit in limits], dimen=2)
    m.bound = pyo.Param(
        m.limits, initialize={(lim.metric, lim.sense): lim.bound for lim in limits}, mutable=True
    )
    m.limit = pyo.Constraint(m.limits)
    for metric, sense in m.limits:
        rate, bound = m.rate[metric], m.bound[metric, sense]
        m.limit[metric, sense] = rate >= bound if sense == "min" else rate <= bound


def _with_bars(variable: Any, allowed: Mask) -> list[Any]:
    each = list(variable.values())
    for barred in np.flatnonzero(~allowed):
        each[barred].fix(0)
    return each


def _add_flow(m: Any, process: SMDP, allowed: Mask, x: list[Any]) -> None:
    one_component, shared = process.end_components_of(allowed).max() == 0, process.shared_rows()
    if one_component and shared:
        outflow_less_inflow, flows = _add_sums(m, process, *shared, x)
    elif process.writable:
        outflow_less_inflow, flows = net_outflow(process), x
    else:
        raise InputError(
            "the units can settle in separate bands of conditions, and the full LP for that is too large; "
            "use --method decomposition, or fewer units"
        )
    m.balance = pyo.Constraint(m.states)
    for j, state in enumerate(m.states):
        checkpoint(outflow_less_inflow.nnz)
        if (net := row_sum(outflow_less_inflow, j, flows)).nargs():
            m.balance[state] = net == 0

    if one_component:
        m.total_time = pyo.Constraint(expr=weighted_sum(process.time, x) == 1)
        return
    m.passage = pyo.Var(m.pairs, within=pyo.NonNegativeReals)
    y, ends = _with_bars(m.passage, allowed), np.r_[process.first, process.n_pairs]
    m.arrival = pyo.Constraint(m.states)
    for j, state in enumerate(m.states):
        own = slice(ends[j], ends[j + 1])
        settled = weighted_sum(process.time[own], x[own])
        m.arrival[state] = settled + row_sum(outflow_less_inflow, j, y) == int(j == process.start)


def _add_sums(
    m: Any, process: SMDP, row: Ints, rows: sparse.csr_array, x: list[Any]
) -> tuple[sparse.csr_array, list[Any]]:
    """Add `after` and the rows that define it. Returns the balance rows, and the variables in them."""
    used, which = np.unique(row, return_inverse=True)
    (block, home), states, pairs = np.divmod(used, process.n_states), list(m.states), np.arange(len(x))
    keys = [
        (*states[s], *([b] if block.any() else []))
        for s, b in zip(home.tolist(), block.tolist(), strict=True)
    ]
    m.after = pyo.Var(keys, within=pyo.NonNegativeReals)
    flows, ones = x + list(m.after.values()), np.ones(len(x))
    sums = sparse.hstack(
        [sparse.csr_array((-ones, (which, pairs))), sparse.eye_array(len(used))], format="csr"
    )
    m.sum_after = pyo.Constraint(keys)
    for i, key in enumerate(keys):
        checkpoint(len(x))
        m.sum_after[key] = row_sum(sums, i, flows) == 0
    shape = process.n_states, len(used)
    stay = sparse.csr_array((np.ones(len(used)), (home, np.arange(len(used)))), shape)
    outflow = sparse.csr_array((ones, (process.state, pairs)))
    return sparse.hstack([outflow, _net(rows[used], home) - stay], format="csr"), flows


def pair_keys(process: SMDP) -> list[tuple]:
    """Each pair as Pyomo indexes it: the state's label or counts, then the action."""
    states = [key if isinstance(key, tuple) else (key,) for key in process.state_keys()]
    return [(*states[s], process.actions[a]) for s, a in zip(process.state, process.action, strict=True)]


def net_outflow(process: SMDP) -> sparse.csr_array:
    """States by pairs: the balance rows. A dropped transition stays put, so each column sums to zero."""
    return _net(process.matrix(), process.state)


def _net(kernel: sparse.csr_array, state: Ints) -> sparse.csr_array:
    moves = without_self_loops(kernel, state)
    moves.data[moves.data < NEGLIGIBLE * np.repeat(moves.sum(axis=1), np.diff(moves.indptr))] = 0.0
    out = sparse.csr_array((moves.sum(axis=1), (state, np.arange(len(state)))), kernel.shape[::-1])
    net = sparse.csr_array(out - moves.T)
    net.eliminate_zeros()
    return net
