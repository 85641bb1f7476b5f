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
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from ..smdp.arrays import Mask
from ..smdp.evaluation import without_self_loops
from ..smdp.process import Process
from .limits import Limit
from .solvers import row_sum, weighted_sum

#: Transitions under this share of a pair's moves are left out of the model. The certificate keeps them.
NEGLIGIBLE = 1e-12


def build_model(process: Process, limits: Sequence[Limit], allowed: Mask) -> Any:
    m = pyo.ConcreteModel("lpsmdp")
    states = process.state_keys()
    position = {state: i for i, state in enumerate(states)}
    m.states = pyo.Set(initialize=states)
    m.pairs = pyo.Set(initialize=pair_keys(process))
    m.metrics = pyo.Set(initialize=list(process.amounts))
    m.limits = pyo.Set(initialize=[(limit.metric, limit.sense) for limit in limits], dimen=2)
    m.bound = pyo.Param(
        m.limits, initialize={(lim.metric, lim.sense): lim.bound for lim in limits}, mutable=True
    )

    m.frequency = pyo.Var(m.pairs, within=pyo.NonNegativeReals)
    x = list(m.frequency.values())
    for barred in np.flatnonzero(~allowed):
        x[barred].fix(0)

    @m.Expression(m.metrics)
    def rate(m: Any, metric: str) -> Any:
        return weighted_sum(process.amounts[metric], x)

    m.objective = pyo.Objective(expr=m.rate["cost"], sense=pyo.minimize)

    outflow_less_inflow = net_outflow(process)

    def flow(state: tuple, variables: list[Any]) -> Any:
        return row_sum(outflow_less_inflow, position[state if len(state) > 1 else state[0]], variables)

    @m.Constraint(m.states)
    def balance(m: Any, *state: Any) -> Any:
        net = flow(state, x)
        return net == 0 if net.nargs() else pyo.Constraint.Skip

    if process.components(allowed).max() == 0:
        m.total_time = pyo.Constraint(expr=weighted_sum(process.time, x) == 1)
    else:
        m.passage = pyo.Var(m.pairs, within=pyo.NonNegativeReals)
        y = list(m.passage.values())
        for barred in np.flatnonzero(~allowed):
            y[barred].fix(0)
        ends = np.r_[process.first, process.n_pairs]

        @m.Constraint(m.states)
        def arrival(m: Any, state: str) -> Any:
            j = position[state]
            own = slice(ends[j], ends[j + 1])
            return weighted_sum(process.time[own], x[own]) + flow((state,), y) == int(j == process.start)

    @m.Constraint(m.limits)
    def limit(m: Any, metric: str, sense: str) -> Any:
        bound = m.bound[metric, sense]
        return m.rate[metric] >= bound if sense == "min" else m.rate[metric] <= bound

    return m


def pair_keys(process: Process) -> list[tuple]:
    """Each pair as Pyomo indexes it: the state's label or counts, then the action."""
    states = [key if isinstance(key, tuple) else (key,) for key in process.state_keys()]
    return [(*states[s], process.actions[a]) for s, a in zip(process.state, process.action, strict=True)]


def net_outflow(process: Process) -> sparse.csr_array:
    """States by pairs: the balance rows. A dropped transition stays put, so each column sums to zero."""
    moves = without_self_loops(process.matrix(), process.state)
    moves.data[moves.data < NEGLIGIBLE * np.repeat(moves.sum(axis=1), np.diff(moves.indptr))] = 0.0
    out = sparse.csr_array((moves.sum(axis=1), (process.state, np.arange(process.n_pairs))))
    net = sparse.csr_array(out - moves.T)
    net.eliminate_zeros()
    return net
