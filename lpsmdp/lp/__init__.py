"""The constrained SMDP as a linear program: its statement, its solution and the proof of optimality.

`program` states the LP. It is solved either whole (`full`, from the model in `pyomo`) or by Dantzig-Wolfe
decomposition (`decomposition`); `routes` has the interface that the two share. Both end in `certifying`,
which returns a stationary policy (`policy_recovery`), evaluated exactly, and a Lagrangian lower bound that
matches its cost. `deterministic` and `integers` add integrality.

`conflicts` explains an infeasible program, `prices` finds one-sided shadow prices, and `vertices` traces the
optimal cost as a function of one limit.
"""
