"""Branch and bound in which every node is a certified LP, so that the bound rests on no solver's tolerances.

It branches on fractional integer variables. Then, if the policy must be deterministic, it branches on a
state in which the LP randomizes: one child forbids one of that state's actions, and the other forces it.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from lpsmdp.errors import NotAttainedError, NotCertifiedError
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.decomposition import InfeasibilityProof
from lpsmdp.lp.incumbent import Incumbent
from lpsmdp.lp.program import Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import SUM_ROUND_OFF
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.iteration import BestPolicy, optimize
from lpsmdp.smdp.monitor import Monitor


def lp_relaxation(program: Program) -> Program:
    """Return `program` with its integer variables made continuous."""
    extras = replace(program.extras, integer=np.zeros_like(program.extras.integer))
    return replace(program, extras=extras)


@dataclass(frozen=True, order=True)
class _Node:
    """A subproblem. Nodes sort by their lower bound, and the older of two equal ones comes first."""

    bound: float
    serial_number: int
    program: Program = field(compare=False)
    #: The policy from which the children's policy iteration starts.
    start: BestPolicy = field(compare=False)
    #: None where the LP was not certified, or its optimum is known but no stationary policy attains it.
    solution: LPSolution | None = field(compare=False)


class BranchAndBound:
    """A best-bound-first search, which reports the policies that it finds to `incumbent`.

    `root` is the solution of the LP relaxation, if a stationary policy attains it, and `bound` is its bound.
    """

    def __init__(
        self, incumbent: Incumbent, root: LPSolution | None, bound: float, deterministic: bool
    ) -> None:
        self._incumbent = incumbent
        self._deterministic = deterministic
        self._serial_numbers = itertools.count()
        self._is_integer = incumbent.program.extras.integer
        relaxation = lp_relaxation(incumbent.program)
        #: A heap of the nodes that are still to be branched on.
        self._open_nodes = [
            _Node(bound, next(self._serial_numbers), relaxation, incumbent.priced.optimum, root)
        ]
        #: The least bound of the nodes that could not be branched on.
        self._leaf_bound = math.inf
        if root is not None:
            self._update_incumbent(root)

    @property
    def bound(self) -> float:
        """A lower bound on every policy. It is infinite if there is no feasible one."""
        open_bound = math.inf
        if self._open_nodes:
            open_bound = self._open_nodes[0].bound
        return min(open_bound, self._leaf_bound, self._incumbent.value)

    def explore(self, node_limit: float) -> float:
        """Branch on up to `node_limit` more nodes, or until the search may stop. Returns the lower bound."""
        incumbent = self._incumbent
        n_explored = 0
        while n_explored < node_limit and self._open_nodes:
            if incumbent.may_stop(self._open_nodes[0].bound) or incumbent.monitor.expired:
                break
            n_explored += 1
            node = heapq.heappop(self._open_nodes)
            incumbent.monitor.report(f"branch and bound: between {node.bound:.8g} and {incumbent.value:.8g}")
            children = self._branch(node)
            for child in children:
                self._add_node(child, node.start, node.bound)
            if not children:
                self._leaf_bound = min(self._leaf_bound, node.bound)
        return self.bound

    def _add_node(self, program: Program, start: BestPolicy, parent_bound: float) -> None:
        """Solve a child's LP and add it to the open nodes, unless it is infeasible."""
        solution = None
        bound = parent_bound
        try:
            start = optimize(program.process, program.cost, program.allowed, Monitor(), start)
            solution = certified_optimum(program, start, Monitor())
            bound = max(bound, solution.bound)
            self._update_incumbent(solution)
        except InfeasibilityProof:
            return
        except NotAttainedError as error:
            if error.lower_bound:
                bound = max(bound, error.lower_bound)
        except NotCertifiedError:
            pass  # The parent's bound holds, and the children of this node may be easier.
        heapq.heappush(self._open_nodes, _Node(bound, next(self._serial_numbers), program, start, solution))

    def _fractionality(self, extra: Floats) -> Floats:
        """Return each integer variable's distance from a whole number: 0 for round-off, and for the rest."""
        nearest = np.round(extra)
        distance = np.abs(extra - nearest)
        is_fractional = self._is_integer & (distance > SUM_ROUND_OFF * np.abs(nearest))
        return np.where(is_fractional, distance, 0.0)

    def _update_incumbent(self, solution: LPSolution) -> None:
        if self._deterministic:
            self._incumbent.offer_roundings(solution)
        elif not self._fractionality(solution.extra).any():
            self._incumbent.offer_solution(solution)

    def _branch(self, node: _Node) -> list[Program]:
        """Return the children of `node`: none if there is nothing left to branch on."""
        if node.solution is not None:
            fractionality = self._fractionality(node.solution.extra)
            if fractionality.any():
                return _branch_on_variable(node.program, node.solution.extra, int(fractionality.argmax()))
        if self._deterministic:
            return _branch_on_pair(node)
        return []


def _branch_on_variable(program: Program, extra: Floats, variable: int) -> list[Program]:
    """Return the programs with this extra variable rounded down and up, where its bounds permit."""
    extras = program.extras
    is_variable = np.arange(len(extra)) == variable
    rounded_down = replace(extras, upper=np.where(is_variable, np.floor(extra), extras.upper))
    rounded_up = replace(extras, lower=np.where(is_variable, np.ceil(extra), extras.lower))
    return [
        replace(program, extras=side)
        for side in (rounded_down, rounded_up)
        if (side.lower <= side.upper).all()
    ]


def _branch_on_pair(node: _Node) -> list[Program]:
    """Return the programs that forbid and that force the most frequent pair of any randomized state.

    A node without a solution treats every state with several allowed actions as randomized.
    """
    program = node.program
    process = program.process
    solution = node.solution
    is_used = program.allowed if solution is None else solution.policy > 0
    actions_used = process.per_state(is_used.astype(int))
    is_candidate = is_used & (actions_used[process.state] > 1)
    if not is_candidate.any():
        return []

    occupation = node.start.occupation if solution is None else solution.occupation
    pair = int(np.argmax(np.where(is_candidate, occupation, -1.0)))
    is_pair = np.arange(process.n_pairs) == pair
    in_other_state = process.state != process.state[pair]
    forbidding = replace(program, allowed=program.allowed & ~is_pair)
    forcing = replace(program, allowed=program.allowed & (is_pair | in_other_state))
    return [forbidding, forcing]
