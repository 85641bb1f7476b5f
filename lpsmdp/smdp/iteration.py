"""Policy iteration, and the lower bound that certifies its result.

For any relative values h, no policy costs less than the least (c + P h - h) / tau over the pairs it can
use for ever. The bound holds whatever h is, so it does not rest on the iteration or on any solver.
Improvement follows Howard's multichain scheme: first towards a lower
gain, then towards a lower relative value.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.elimination import TooCostly
from lpsmdp.smdp.evaluation import MatrixChain
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.precise import appraise_precisely
from lpsmdp.smdp.process import SMDP, Appraisal, Chain, Values
from lpsmdp.smdp.tolerances import ENOUGH, GAIN_TIE, MARGINS, ROUND_OFF, SHARP_BOUND, TIE, TINY

_MOST_ROUNDS, _ROUGH_ROUNDS = 2000, 25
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
    def occupation(self) -> Floats:
        return self.chain.occupation()


@dataclass(frozen=True)
class Estimate:
    """A policy on its way to being the best, with values that may be rough."""

    choice: Ints
    gain: Floats
    bias: Floats
    #: No policy costs less than this, however rough the values are.
    bound: float
    #: Whether the last round left the policy as it was.
    settled: bool


Start = BestPolicy | Estimate | Ints | None


def _opening(process: SMDP, allowed: Mask, start: Start) -> tuple[Ints, Values | None]:
    if not isinstance(start, BestPolicy | Estimate):
        guess, wanted = None, start
    else:
        guess, wanted = (start.gain, start.bias), start.choice
    if wanted is not None and allowed[wanted].all():
        return wanted, guess
    other = process.smallest(np.where(allowed, process.hints.initial_preference(), np.inf))
    return other if wanted is None else np.where(allowed[wanted], wanted, other), guess


def _rough_rounds(
    process: SMDP, cost: Floats, allowed: Mask, choice: Ints, guess: Values | None, chain: Chain | None
) -> Iterator[Estimate]:
    """Policy iteration that does not wait for each policy's equations to be solved to the last digit."""
    bound, lasting = -np.inf, process.time.min() > 0
    while True:
        chain = chain or process.chain(process.policy_of(choice))
        found = _appraise(process, chain, cost, guess, rough=True)
        if lasting:
            rates = np.minimum.reduceat(
                np.where(allowed, found.reduced / process.time, np.inf), process.first
            )
            bound = max(bound, float((rates + found.gain).min()))
        better, _ = _improve(process, choice, allowed, found)
        settled = np.array_equal(better, choice)
        yield Estimate(better, found.gain, found.bias, bound, settled)
        choice, guess, chain = better, (found.gain, found.bias), chain if settled else None


def estimates(process: SMDP, cost: Floats, allowed: Mask, start: Start) -> Iterator[Estimate]:
    """Ever better estimates of the best policy over the `allowed` pairs, for when a bound will do."""
    return _rough_rounds(process, cost, allowed, *_opening(process, allowed, start), None)


def optimize(
    process: SMDP,
    cost: Floats,
    allowed: Mask,
    monitor: Monitor,
    start: Start = None,
    scale: float | None = None,
) -> BestPolicy:
    """Minimise the long-run rate of `cost` over the `allowed` pairs.

    The bound is made sharp against `scale`, or by default against the gain itself.
    """
    search = _Search(process, allowed, monitor)
    best = search.iterate(cost, start)
    if not best.finished:
        return best
    own = float(np.abs(best.gain).max())
    scale = own if scale is None else scale
    # Doubt is far likelier than error, so it is settled only where that is quick.
    if _entries(process, best) <= _QUICKLY_PRECISE and (
        np.ptp(best.gain) > 0 or search.doubt(best) > ENOUGH * scale
    ):
        return search.precisely(cost, best)
    best = search.with_margins(cost, best, min(SHARP_BOUND * own, ENOUGH * scale))
    if best.finished and best.gap > ENOUGH * scale and _entries(process, best) <= _MOST_PRECISE:
        return search.precisely(cost, best)
    return best


def _entries(process: SMDP, best: BestPolicy) -> float:
    return process.entries if isinstance(best.chain, MatrixChain) else np.inf


def _gap(process: SMDP, reduced: Floats, lasting: Mask) -> float:
    losing = lasting & (reduced < 0)
    with np.errstate(divide="ignore", over="ignore"):
        return float((-reduced[losing] / process.time[losing]).max(initial=0.0))


def _appraise(
    process: SMDP, chain: Chain, cost: Floats, guess: Values | None, rough: bool = False
) -> Appraisal:
    gain, bias = chain.values(cost, guess, rough)
    drift, charge = process.drift(bias), gain[process.state] * process.time
    size = np.abs(cost) + np.abs(charge) + np.abs(drift) + 2 * process.leave * np.abs(bias)[process.state]
    slope = process.drift(gain) if np.ptp(gain) > 0 else None
    return Appraisal(gain, bias, cost + drift - charge, size, slope, ROUND_OFF, GAIN_TIE)


class _Search:
    def __init__(self, process: SMDP, allowed: Mask, monitor: Monitor) -> None:
        self._process, self._allowed, self._monitor = process, allowed, monitor

    @cached_property
    def _lasting(self) -> Mask:
        return self._process.end_components_of(self._allowed) >= 0

    def _gap(self, reduced: Floats, gain: Floats) -> float:
        """With one gain for all states, every allowed pair may as well count: that spares a large search."""
        simple = np.ptp(gain) == 0 and self._process.entries > _MOST_PRECISE and self._process.time.min() > 0
        return _gap(self._process, reduced, self._allowed if simple else self._lasting)

    def doubt(self, best: BestPolicy) -> float:
        """How much lower the bound would be if round-off had gone against it in every pair."""
        return self._gap(best.reduced - ROUND_OFF * best.size, best.gain)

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
            if best.gap <= goal or self._monitor.expired:
                break
            cushion = margin * (best.size + self._process.leave * best.size[best.choice].mean())
            eased = self.iterate(cost - cushion, best)
            if not eased.finished:
                break
            gap = self._gap(eased.reduced + cushion, eased.gain)
            gap += max(0.0, (best.gain - eased.gain).max())
            if gap >= best.gap and np.isfinite(best.gap):
                break
            best = replace(best, gap=gap)
        return best

    def iterate(self, cost: Floats, start: Start, precise: bool = False) -> BestPolicy:
        process, allowed, monitor = self._process, self._allowed, self._monitor
        choice, guess = _opening(process, allowed, start)
        same = isinstance(start, BestPolicy) and np.array_equal(choice, start.choice)
        chain = start.chain if isinstance(start, BestPolicy) and same else None
        if not precise and (chain := chain or process.chain(process.policy_of(choice))).iterative:
            for near in islice(_rough_rounds(process, cost, allowed, choice, guess, chain), _ROUGH_ROUNDS):
                chain = chain if np.array_equal(near.choice, choice) else None
                choice, guess = near.choice, (near.gain, near.bias)
                monitor.say(f"policy iteration: about {near.gain[process.start]:.6g}")
                if near.settled or monitor.expired:
                    break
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
            gap = self._gap(found.reduced, found.gain) + (0.0 if sound else float(np.ptp(found.gain)))
            finished = hash(better.tobytes()) in seen or len(seen) >= _MOST_ROUNDS
            # The policy's frequencies are still to come, and take about as long as a round.
            if finished or monitor.stop_unless_room_for(2 * (time.monotonic() - began)):
                return BestPolicy(
                    choice, chain, found.gain, found.bias, found.reduced, found.size, gap, finished
                )
            monitor.say(
                f"policy iteration, round {len(seen)}: {np.count_nonzero(better != choice):,} states change"
            )
            choice, chain, guess = better, None, (found.gain, found.bias)


def _improve(process: SMDP, choice: Ints, allowed: Mask, found: Appraisal) -> tuple[Ints, bool]:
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


def break_ties(process: SMDP, best: BestPolicy, allowed: Mask) -> BestPolicy:
    """Among equally good actions take the first, so that the policy does not depend on round-off."""
    if np.ptp(best.gain) > 0 or not best.finished:
        return best
    tied = allowed & (best.reduced <= TIE * best.size)
    tied[best.choice] = True
    choice = process.smallest(np.where(tied, 0.0, 1.0))
    if np.array_equal(choice, best.choice):
        return best
    return replace(best, choice=choice, chain=process.chain(process.policy_of(choice)))
