"""Policy iteration, and the lower bound that certifies its result.

For any relative values h, no policy costs less than the least (c + P h - h) / tau over the pairs it can
use for ever. The bound holds whatever h is, so it does not rest on the iteration or on any solver.
Improvement follows Howard's multichain scheme: first towards a lower
gain, then towards a lower relative value.
"""

import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints, Mask
from .elimination import TooCostly
from .evaluation import MatrixChain
from .precise import appraise_precisely
from .process import Appraisal, Chain, Process
from .tolerances import ENOUGH, GAIN_TIE, MARGINS, ROUND_OFF, SHARP_BOUND, TIE, TINY
from .watch import Watch

_MOST_ROUNDS = 2000
#: Entries of the kernel up to which a round in many digits takes a fraction of a second, and a few seconds.
_QUICKLY_PRECISE, _MOST_PRECISE = 5_000, 500_000


@dataclass(frozen=True)
class BestPolicy:
    """The best deterministic policy for one cost, from every start state."""

    choice: Ints
    chain: Chain
    gain: Floats
    bias: Floats
    #: c + P h - h - g tau: what each pair loses against the policy, per decision.
    reduced: Floats
    #: The size of the terms of `reduced`, which sets its round-off.
    size: Floats
    #: No policy costs less than `gain - gap`, from any start state.
    gap: float
    finished: bool

    @cached_property
    def frequency(self) -> Floats:
        return self.chain.frequencies()


def optimize(
    process: Process,
    cost: Floats,
    allowed: Mask,
    watch: Watch,
    start: BestPolicy | Ints | None = None,
    scale: float | None = None,
) -> BestPolicy:
    """Minimise the long-run rate of `cost` over the `allowed` pairs.

    The bound is made sharp against `scale`, or by default against the gain itself.
    """
    search = _Search(process, allowed, watch)
    best = search.iterate(cost, start)
    if not best.finished:
        return best
    own = float(np.abs(best.gain).max())
    scale = own if scale is None else scale
    # Doubt is far likelier than error, so it is settled only where that is quick.
    if _entries(best) <= _QUICKLY_PRECISE and (np.ptp(best.gain) > 0 or search.doubt(best) > ENOUGH * scale):
        return search.precisely(cost, best)
    best = search.with_margins(cost, best, min(SHARP_BOUND * own, ENOUGH * scale))
    if best.finished and best.gap > ENOUGH * scale and _entries(best) <= _MOST_PRECISE:
        return search.precisely(cost, best)
    return best


def _entries(best: BestPolicy) -> float:
    return best.chain.pair_moves.nnz if isinstance(best.chain, MatrixChain) else np.inf


def _gap(process: Process, reduced: Floats, lasting: Mask) -> float:
    losing = lasting & (reduced < 0)
    with np.errstate(divide="ignore", over="ignore"):
        return float((-reduced[losing] / process.time[losing]).max(initial=0.0))


def _appraise(process: Process, chain: Chain, cost: Floats, guess: tuple[Floats, Floats] | None) -> Appraisal:
    gain, bias = chain.values(cost, guess)
    drift, charge = process.drift(bias), gain[process.state] * process.time
    size = np.abs(cost) + np.abs(charge) + np.abs(drift) + 2 * process.leave * np.abs(bias)[process.state]
    slope = process.drift(gain) if np.ptp(gain) > 0 else None
    return Appraisal(gain, bias, cost + drift - charge, size, slope, ROUND_OFF, GAIN_TIE)


class _Search:
    def __init__(self, process: Process, allowed: Mask, watch: Watch) -> None:
        self._process, self._allowed, self._watch = process, allowed, watch
        self._lasting = process.components(allowed) >= 0

    def doubt(self, best: BestPolicy) -> float:
        """How much lower the bound would be if round-off had gone against it in every pair."""
        return _gap(self._process, best.reduced - ROUND_OFF * best.size, self._lasting)

    def precisely(self, cost: Floats, best: BestPolicy) -> BestPolicy:
        try:
            return self.iterate(cost, best, precise=True)
        except TooCostly:
            return best

    def with_margins(self, cost: Floats, best: BestPolicy, goal: float) -> BestPolicy:
        """A pair of little or no time magnifies round-off in the bound.

        Relative values for slightly lower costs leave every pair a margin above it, and lose only that
        margin times the pair's frequency.
        """
        for margin in MARGINS:
            if best.gap <= goal or self._watch.expired:
                break
            cushion = margin * (best.size + self._process.leave * best.size[best.choice].mean())
            eased = self.iterate(cost - cushion, best)
            if not eased.finished:
                break
            gap = _gap(self._process, eased.reduced + cushion, self._lasting)
            gap += max(0.0, (best.gain - eased.gain).max())
            if gap >= best.gap and np.isfinite(best.gap):
                break
            best = replace(best, gap=gap)
        return best

    def iterate(self, cost: Floats, start: BestPolicy | Ints | None, precise: bool = False) -> BestPolicy:
        process, allowed, watch = self._process, self._allowed, self._watch
        choice = process.first_guess(allowed)
        chain, guess = None, None
        if start is not None:
            wanted = start.choice if isinstance(start, BestPolicy) else start
            choice = np.where(allowed[wanted], wanted, choice)
            if isinstance(start, BestPolicy):
                guess = start.gain, start.bias
                chain = start.chain if np.array_equal(choice, start.choice) else None
        seen: set[int] = set()
        while True:
            seen.add(hash(choice.tobytes()))
            began, chain = time.monotonic(), chain or process.chain(process.policy_of(choice))
            if precise and isinstance(chain, MatrixChain):
                found = appraise_precisely(process, chain, cost)
            else:
                found = _appraise(process, chain, cost, guess)
            better, sound = _improve(process, choice, allowed, found)
            # Until no pair leads to a lower gain, only the cheapest class bounds every state.
            gap = _gap(process, found.reduced, self._lasting) + (0.0 if sound else float(np.ptp(found.gain)))
            finished = hash(better.tobytes()) in seen or len(seen) >= _MOST_ROUNDS
            # The policy's frequencies are still to come, and take about as long as a round.
            if finished or watch.stop_unless_room_for(2 * (time.monotonic() - began)):
                return BestPolicy(
                    choice, chain, found.gain, found.bias, found.reduced, found.size, gap, finished
                )
            watch.say(
                f"policy iteration, round {len(seen)}: {np.count_nonzero(better != choice):,} states change"
            )
            choice, chain, guess = better, None, (found.gain, found.bias)


def _improve(process: Process, choice: Ints, allowed: Mask, found: Appraisal) -> tuple[Ints, bool]:
    """The next policy, and whether no pair leads to a lower gain."""
    if found.slope is not None:
        slope = found.slope / np.maximum(process.leave, TINY)
        tie = found.gain_tie * np.abs(found.gain).max() + 2 * np.abs(slope[choice]).max()
        steepest = process.smallest(np.where(allowed, slope, np.inf))
        if (descends := slope[steepest] < -tie).any():
            return np.where(descends, steepest, choice), False
        allowed = allowed & (slope <= tie)
    noise = found.round_off * found.size + 2 * np.abs(found.reduced[choice])[process.state]
    best = process.smallest(np.where(allowed, found.reduced, np.inf), noise)
    return np.where(found.reduced[best] < -noise[best], best, choice), True


def break_ties(process: Process, best: BestPolicy, allowed: Mask) -> BestPolicy:
    """Among equally good actions take the first, so that the policy does not depend on round-off."""
    if np.ptp(best.gain) > 0 or not best.finished:
        return best
    tied = allowed & (best.reduced <= TIE * best.size)
    tied[best.choice] = True
    choice = process.smallest(np.where(tied, 0.0, 1.0))
    if np.array_equal(choice, best.choice):
        return best
    return replace(best, choice=choice, chain=process.chain(process.policy_of(choice)))
