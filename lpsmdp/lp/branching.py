"""Branch and bound in which every node is a certified LP, so that the bound rests on no solver's tolerances.

It splits on integer variables and then, if the policy may not randomize, on states in which it does.
"""

import heapq
import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from lpsmdp.errors import NotAttainedError, NotCertifiedError
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.decomposition import Unreachable
from lpsmdp.lp.incumbent import Search
from lpsmdp.lp.program import Program
from lpsmdp.lp.solution import LPSolution
from lpsmdp.lp.tolerances import CLOSED
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.iteration import BestPolicy, optimize
from lpsmdp.smdp.monitor import Monitor


def relaxed(program: Program) -> Program:
    return replace(program, extras=replace(program.extras, integer=np.zeros_like(program.extras.integer)))


@dataclass(frozen=True)
class _Node:
    program: Program
    start: BestPolicy
    #: None where the LP's optimum is known but no stationary policy attains it.
    solution: LPSolution | None


class Tree:
    def __init__(self, search: Search, root: LPSolution | None, bound: float, deterministic: bool) -> None:
        self._search, self._deterministic, self._serial = search, deterministic, itertools.count()
        self._integer = search.program.extras.integer
        node = _Node(relaxed(search.program), search.priced.optimum, root)
        self._open = [(bound, next(self._serial), node)]
        #: The least bound of the nodes that could not be split further.
        self._leaves = math.inf
        if root:
            self._learn(root)

    @property
    def bound(self) -> float:
        """No policy that the search has not seen costs less. It is infinite if there is none."""
        return min(self._open[0][0] if self._open else math.inf, self._leaves, self._search.value)

    def grow(self, nodes: float) -> float:
        """Split up to so many nodes, best bound first, until the search may stop; returns the bound."""
        search = self._search
        while (
            nodes > 0 and self._open and not search.may_stop(self._open[0][0]) and not search.monitor.expired
        ):
            nodes, (bound, _, node) = nodes - 1, heapq.heappop(self._open)
            search.monitor.say(f"branch and bound: between {bound:.8g} and {search.value:.8g}")
            parts = self._split(node)
            for part in parts:
                self._add(part, node.start, bound)
            if not parts:
                self._leaves = min(self._leaves, bound)
        return self.bound

    def _add(self, program: Program, start: BestPolicy, bound: float) -> None:
        solution = None
        try:
            start = optimize(program.process, program.cost, program.allowed, Monitor(), start)
            solution = certified_optimum(program, start, Monitor())
            bound = max(bound, solution.bound)
            self._learn(solution)
        except Unreachable:
            return
        except NotAttainedError as error:
            bound = max(bound, error.lower_bound or -math.inf)
        except NotCertifiedError:
            pass  # The parent's bound holds, and the parts of this node may be easier.
        heapq.heappush(self._open, (bound, next(self._serial), _Node(program, start, solution)))

    def _fractional(self, extra: Floats) -> Floats:
        off = np.abs(extra - np.round(extra))
        return np.where(self._integer & (off > CLOSED * np.abs(np.round(extra))), off, 0.0)

    def _learn(self, solution: LPSolution) -> None:
        if self._deterministic:
            self._search.settle(solution)
        elif not self._fractional(solution.extra).any():
            self._search.adopt(solution)

    def _split(self, node: _Node) -> list[Program]:
        program, found, process = node.program, node.solution, node.program.process
        if found and (off := self._fractional(found.extra)).any():
            own, which = program.extras, np.arange(len(off)) == off.argmax()
            below = replace(own, upper=np.where(which, np.floor(found.extra), own.upper))
            above = replace(own, lower=np.where(which, np.ceil(found.extra), own.lower))
            return [
                replace(program, extras=side) for side in (below, above) if (side.lower <= side.upper).all()
            ]
        if not self._deterministic:
            return []
        used = program.allowed if found is None else found.policy > 0
        several = used & (process.per_state(used.astype(int))[process.state] > 1)
        if not several.any():
            return []
        pair = int(np.argmax(np.where(several, (found or node.start).occupation, -1.0)))
        mine, only = process.state == process.state[pair], np.arange(process.n_pairs) == pair
        return [replace(program, allowed=program.allowed & mask) for mask in (~only, only | ~mine)]
