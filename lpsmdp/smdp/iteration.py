"""Policy iteration, and the lower bound that certifies its result.

For any relative values h, no policy costs less than the least (c + P h - h) / tau over the pairs it can
use for ever. The bound holds whatever h is, so it does not rest on the iteration or on any solver.
Improvement follows Howard's multichain scheme: first towards a lower
gain, then towards a lower relative value.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Floats, Ints, Mask
from .process import Chain, Process
from .tolerances import GAIN_TIE, MARGINS, ROUND_OFF, SHARP_BOUND, TIE, TINY
from .watch import Watch

_MOST_ROUNDS = 2000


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
    process: Process, cost: Floats, allowed: Mask, watch: Watch, start: BestPolicy | Ints | None = None
) -> BestPolicy:
    """Minimise the long-run rate of `cost` over the `allowed` pairs."""
    lasting = process.components(allowed) >= 0
    best = _iterate(process, cost, allowed, lasting, watch, start)
    # A pair of little or no time magnifies round-off in the bound. Relative values for slightly lower
    # costs leave every pair a margin above it, and lose only that margin times the pair's frequency.
    for margin in MARGINS:
        if not best.finished or best.gap <= SHARP_BOUND * np.abs(best.gain).max():
            break
        cushion = margin * (best.size + process.leave * best.size[best.choice].mean())
        eased = _iterate(process, cost - cushion, allowed, lasting, watch, best)
        gap = _gap(process, eased.reduced + cushion, lasting) + max(0.0, (best.gain - eased.gain).max())
        if gap >= best.gap and np.isfinite(best.gap):
            break
        best = replace(best, gap=gap)
    return best


def _gap(process: Process, reduced: Floats, lasting: Mask) -> float:
    losing = lasting & (reduced < 0)
    with np.errstate(divide="ignore"):
        return float((-reduced[losing] / process.time[losing]).max(initial=0.0))


def _iterate(
    process: Process,
    cost: Floats,
    allowed: Mask,
    lasting: Mask,
    watch: Watch,
    start: BestPolicy | Ints | None,
) -> BestPolicy:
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
        chain = chain or process.chain(process.policy_of(choice))
        gain, bias = guess = chain.values(cost, guess)
        drift, charge = process.drift(bias), gain[process.state] * process.time
        reduced = cost + drift - charge
        size = np.abs(cost) + np.abs(charge) + np.abs(drift) + 2 * process.leave * np.abs(bias)[process.state]
        better, sound = _improve(process, choice, allowed, gain, reduced, size)
        # Until no pair leads to a lower gain, only the cheapest class bounds every state.
        gap = _gap(process, reduced, lasting) + (0.0 if sound else float(np.ptp(gain)))
        finished = hash(better.tobytes()) in seen or len(seen) >= _MOST_ROUNDS
        if finished or watch.expired:
            return BestPolicy(choice, chain, gain, bias, reduced, size, gap, finished)
        watch.say(
            f"policy iteration, round {len(seen)}: {np.count_nonzero(better != choice):,} states change"
        )
        choice, chain = better, None


def _improve(
    process: Process, choice: Ints, allowed: Mask, gain: Floats, reduced: Floats, size: Floats
) -> tuple[Ints, bool]:
    """The next policy, and whether no pair leads to a lower gain."""
    if np.ptp(gain) > 0:
        slope = process.drift(gain) / np.maximum(process.leave, TINY)
        tie = GAIN_TIE * np.abs(gain).max() + 2 * np.abs(slope[choice]).max()
        steepest = process.smallest(np.where(allowed, slope, np.inf))
        if (descends := slope[steepest] < -tie).any():
            return np.where(descends, steepest, choice), False
        allowed = allowed & (slope <= tie)
    noise = ROUND_OFF * size + 2 * np.abs(reduced[choice])[process.state]
    best = process.smallest(np.where(allowed, reduced, np.inf), noise)
    return np.where(reduced[best] < -noise[best], best, choice), True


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
