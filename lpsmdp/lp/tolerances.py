"""The tolerances of the linear program, each with its reason.

Each is a share of the size of the row or of the objective, so none depends on the units of time or money.
"""

# What is promised.

#: A row is met when it is violated by no more than this.
FEASIBILITY = 1e-9
#: A policy is optimal when its objective is within this of the bound.
OPTIMALITY = 1e-7
#: A row binds within this. A policy may be off by FEASIBILITY on either side, so this is wider.
BINDING = 10 * FEASIBILITY
#: The most that a row is relaxed on purpose. The rest of FEASIBILITY is left for the exact evaluation.
MAX_SLACK = 0.9 * FEASIBILITY
#: Rows are relaxed by this when no policy is found that meets them exactly, yet infeasibility is not proved.
EDGE_SLACK = 0.5 * FEASIBILITY

# The size of a row.

#: A bound far under its row's usual activity is judged against this share of that activity, or of the row's
#: largest coefficient: the occupation measure is not known more finely.
SMALLEST_ROW = 1e-3
#: With no cost on the occupation measure, an objective of zero is judged against this share of its size.
SMALLEST_OBJECTIVE = 1e-4

# Round-off.

#: A gap or a violation up to this is only the round-off of sums over all states.
SUM_ROUND_OFF = 1e-12
#: Of two bounds this close, the later is kept, because its prices belong to the final point.
SAME_BOUND = 1e-10
#: Prices this close give the same bound, so the pricing problem need not be solved again.
SAME_PRICES = 1e-11
#: A reduced cost under this share of its terms is zero: HiGHS's dual tolerance.
ZERO_REDUCED = 1e-9
#: Values of a metric or a policy's losses that agree this closely differ by round-off alone.
SAME_RATE = 1e-11

# Reading a solver's answer.

#: A share of the decisions or of the time under this is noise in any solver's answer.
NOISE_SHARE = 1e-13
#: A share under this may be due to a solver's tolerance, if the pair's reduced cost is clearly positive.
SUSPECT_SHARE = 1e-8
#: A reduced cost over this share of its terms is clearly positive.
CLEARLY_WORSE = 1e-6
#: A polished answer of the full LP stands if its gap is at most this share of what OPTIMALITY allows.
#: Otherwise decomposition gets the chance to do better.
POLISHED_GAP = 0.01

# Prices at a kink.

#: The step to either side of a bound: far enough past FEASIBILITY that the solver cannot absorb it.
PRICE_STEP = 200 * FEASIBILITY
#: Prices on the two sides that differ by less than this are equal: a price is only about this accurate.
SAME_SLOPE = 1e-4
#: An action with a smaller probability is a vertex's round-off, not randomization.
MIN_PROBABILITY = 1e-6
