"""The incumbent of a branch-and-bound search: the best feasible policy so far, and heuristics to improve it.

The heuristics round the LP's randomized policy, and solve the Lagrangian relaxation at other prices.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from lpsmdp.lp.backends.options import Backend
from lpsmdp.lp.decomposition import Priced, price
from lpsmdp.lp.program import Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import FEASIBILITY
from lpsmdp.smdp.arrays import Floats, Ints
from lpsmdp.smdp.monitor import Monitor

#: The roundings of one randomized policy that are tried. Their number doubles with each randomized state.
_MOST_ROUNDINGS = 64
#: Factors on the LP's prices. Higher prices give policies that keep further inside the rows.
_HIGHER_PRICE_FACTORS = (1.01, 1.05, 1.2, 1.5, 2, 4, 10, 100)
#: Factors on the LP's prices for a restricted set of pairs, where the restriction does part of their work.
_LOWER_PRICE_FACTORS = (0.0, 0.1, 0.5)


class Incumbent:
    """The best feasible policy seen so far, and cheap ways to find better deterministic ones.

    `priced` is the Lagrangian relaxation of `program` at the LP's prices.
    """

    def __init__(self, program: Program, priced: Priced, monitor: Monitor, backend: Backend) -> None:
        self.program = program
        self.priced = priced
        self.monitor = monitor
        self._backend = backend
        #: None until a feasible policy has been seen.
        self.best: LPSolution | None = None
        #: The pair that the best deterministic policy takes in each state; at first, the Lagrangian policy's.
        self.choice = priced.optimum.choice

    @property
    def value(self) -> float:
        """The objective of the best policy. It is infinite if there is none yet."""
        if self.best is None:
            return math.inf
        return self.best.objective

    @property
    def tolerance(self) -> float:
        """How far a bound may be from the objective of the best policy, which must exist."""
        assert self.best is not None
        return self.program.tolerance(self.best.occupation, self.best.extra)

    def is_optimal(self, bound: float) -> bool:
        """Return whether this lower bound proves the best policy optimal."""
        return self.best is not None and self.value - bound <= self.tolerance

    def may_stop(self, bound: float) -> bool:
        """Return whether the best policy is optimal, or within the gap that the analyst asked for."""
        return self.is_optimal(bound) or self._backend.stops_at(self.value, bound)

    def refutes(self, bound: float) -> bool:
        """Return whether the best policy costs less than this supposed lower bound."""
        return self.best is not None and bound - self.value > self.tolerance

    def final_solution(self, bound: float, independent: bool) -> LPSolution:
        """Return the best policy, with a bound on all others and the status that follows from it."""
        assert self.best is not None
        if self.is_optimal(bound):
            status = "optimal"
        elif self.may_stop(bound):
            status = "gap_limit"
        else:
            status = "time_limit"
        return replace(self.best, status=status, bound=min(bound, self.value), independent=independent)

    def offer_solution(self, solution: LPSolution) -> None:
        """Keep this feasible solution if it is the best so far."""
        if solution.objective < self.value:
            self.best = solution

    def offer_choice(self, choice: Ints) -> None:
        """Evaluate the policy that takes these pairs, and keep it if it is feasible and the best so far."""
        program = self.program
        policy = program.process.policy_of(choice)
        occupation = program.process.chain(policy).occupation()
        extra = self._best_extra(occupation)
        if extra is None:
            return
        objective = program.objective(occupation, extra)
        if program.violation(occupation, extra) <= FEASIBILITY and objective < self.value:
            self.best = LPSolution(
                "optimal", policy, occupation, extra, objective, -math.inf, self.priced, program
            )
            self.choice = choice

    def _best_extra(self, occupation: Floats) -> Floats | None:
        """Return the best values of the extra variables for this occupation measure, or None if none fit."""
        program = self.program
        if not len(program.extras.cost):
            return np.zeros(0)
        no_columns = np.zeros((len(program.names) + 1, 0))
        answer, _, extra, _ = program.solve_restricted(
            program.project(occupation), no_columns, np.zeros((0, 0)), np.zeros(0), slack=FEASIBILITY / 2
        )
        if answer.status != "optimal":
            return None
        return extra

    def offer_roundings(self, lp: LPSolution) -> None:
        """Offer the deterministic policies that take one of the LP's actions in each randomized state."""
        process = self.program.process
        is_used = lp.policy > 0
        choice = process.argmin_per_state(-lp.policy)
        randomized_states = np.flatnonzero(process.per_state(is_used.astype(int)) > 1)
        used_pairs = [np.flatnonzero((process.state == state) & is_used) for state in randomized_states]
        for pairs in itertools.islice(itertools.product(*used_pairs), _MOST_ROUNDINGS):
            choice[randomized_states] = pairs
            self.offer_choice(choice.copy())

    def run_heuristics(self, lp: LPSolution) -> None:
        """Offer the LP's roundings, then the best policies at higher prices, then those of restrictions."""
        self.offer_roundings(lp)
        for factor in _HIGHER_PRICE_FACTORS:
            if self.monitor.expired or self.is_optimal(lp.bound):
                return
            priced = price(self.program, factor * lp.priced.prices, lp.extra, lp.priced.optimum, self.monitor)
            self.offer_choice(priced.optimum.choice)
        self._offer_restricted_policies(lp)

    def _offer_restricted_policies(self, lp: LPSolution) -> None:
        """Offer the best policies within each restricted set of pairs that the process suggests.

        Where the LP shares the long run between two extremes, the good deterministic policies lie between
        them, and no price leads to those.
        """
        process = self.program.process
        for pairs in process.hints.restrictions():
            program = replace(self.program, allowed=self.program.allowed & pairs)
            state_has_action = np.logical_or.reduceat(program.allowed, process.first)
            if not state_has_action.all():
                continue
            for factor in _LOWER_PRICE_FACTORS:
                priced = price(program, factor * lp.priced.prices, lp.extra, None, self.monitor)
                if self.monitor.expired or priced.bound > self.value:
                    return
                self.offer_choice(priced.optimum.choice)
