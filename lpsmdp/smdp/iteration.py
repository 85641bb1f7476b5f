"""Policy iteration, and the lower bound that certifies its result.

For any relative values h, no policy costs less than the least (c + P h - h) / tau over the pairs that it can
use for ever, which are those of the end components. The bound holds whatever h is, so it does not rest on the
iteration or on any solver. The *gap* is how far the bound is below the policy's gain.

`optimize` iterates to the end. If round-off leaves too wide a gap, it then seeks a better h: first from
slightly lower costs, then in many digits. `estimates` yields rough policies and bounds along the way.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.elimination import WorkLimitExceeded
from lpsmdp.smdp.evaluation import MatrixChain
from lpsmdp.smdp.improvement import evaluate_policy, improve_policy
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.precise import evaluate_precisely
from lpsmdp.smdp.process import SMDP, Chain, Values
from lpsmdp.smdp.tolerances import ACCEPTABLE_GAP, MARGINS, ROUND_OFF, SHARP_GAP, TIE

#: A guard against endless iteration. The gap is valid wherever the iteration stops.
_MAX_ROUNDS = 2000
#: Rounds with rough values, at most, before the exact rounds take over.
_MAX_ROUGH_ROUNDS = 25
#: Entries of the kernel up to which a round in many digits takes a fraction of a second.
_QUICK_PRECISE_ENTRIES = 5_000
#: Entries of the kernel up to which a round in many digits takes a few seconds.
_MAX_PRECISE_ENTRIES = 500_000


@dataclass(frozen=True)
class BestPolicy:
    """The best deterministic policy for one cost, from every start state."""

    #: The pair that the policy takes in each state.
    choice: Ints
    chain: Chain
    gain: Floats
    bias: Floats
    #: The reduced cost c + P h - h - g tau: what each pair loses against the policy, per decision.
    reduced: Floats
    #: The size of the terms of `reduced`, which sets its round-off.
    size: Floats
    #: No policy costs less than `gain - gap`, from any start state.
    gap: float
    #: False if time ran out before the iteration ended.
    finished: bool

    @cached_property
    def occupation(self) -> Floats:
        """The policy's occupation measure, from the start state."""
        return self.chain.occupation()


@dataclass(frozen=True)
class Estimate:
    """The policy after a round of policy iteration, with the rough values that it was chosen by."""

    choice: Ints
    gain: Floats
    bias: Floats
    #: No policy costs less than this, however rough the values are.
    bound: float
    #: Whether the last round left the policy as it was.
    settled: bool


#: What policy iteration can start from: an earlier result, a pair per state, or nothing.
Start = BestPolicy | Estimate | Ints | None


def optimize(
    process: SMDP,
    cost: Floats,
    allowed: Mask,
    monitor: Monitor,
    start: Start = None,
    scale: float | None = None,
) -> BestPolicy:
    """Return the policy with the least long-run rate of `cost` over the `allowed` pairs.

    The gap is made small against `scale`, or by default against the gain itself.
    """
    iteration = _PolicyIteration(process, allowed, monitor)
    best = iteration.run(cost, start)
    if not best.finished:
        return best
    gain_size = float(np.abs(best.gain).max())
    if scale is None:
        scale = gain_size
    acceptable_gap = ACCEPTABLE_GAP * scale

    # That round-off could have hidden a gap is far likelier than that it did, so it is checked only where
    # that is quick.
    is_quick = _kernel_entries(process, best) <= _QUICK_PRECISE_ENTRIES
    if is_quick and (np.ptp(best.gain) > 0 or iteration.worst_case_gap(best) > acceptable_gap):
        return iteration.rerun_precisely(cost, best)

    best = iteration.narrow_gap(cost, best, goal=min(SHARP_GAP * gain_size, acceptable_gap))
    if best.finished and best.gap > acceptable_gap and _kernel_entries(process, best) <= _MAX_PRECISE_ENTRIES:
        return iteration.rerun_precisely(cost, best)
    return best


def estimates(process: SMDP, cost: Floats, allowed: Mask, start: Start) -> Iterator[Estimate]:
    """Yield ever better estimates of the best policy over the `allowed` pairs, for when a bound will do."""
    choice, guess = _initial_policy(process, allowed, start)
    return _rough_rounds(process, cost, allowed, choice, guess, chain=None)


def break_ties(process: SMDP, best: BestPolicy, allowed: Mask) -> BestPolicy:
    """Return `best` with the first of equally good actions, so that it does not depend on round-off."""
    if np.ptp(best.gain) > 0 or not best.finished:
        return best
    tied = allowed & (best.reduced <= TIE * best.size)
    tied[best.choice] = True
    choice = process.argmin_per_state(np.where(tied, 0.0, 1.0))
    if np.array_equal(choice, best.choice):
        return best
    return replace(best, choice=choice, chain=_chain_of(process, choice))


def _chain_of(process: SMDP, choice: Ints) -> Chain:
    return process.chain(process.policy_of(choice))


def _kernel_entries(process: SMDP, best: BestPolicy) -> float:
    """Return the nonzeros that a round in many digits would work on; infinity if there is no matrix."""
    if isinstance(best.chain, MatrixChain):
        return process.entries
    return np.inf


def _initial_policy(process: SMDP, allowed: Mask, start: Start) -> tuple[Ints, Values | None]:
    """Return the allowed pair to start from in each state, and a guess of the values if `start` has one."""
    guess = None
    requested: Ints | None
    if isinstance(start, BestPolicy | Estimate):
        requested = start.choice
        guess = (start.gain, start.bias)
    else:
        requested = start
    if requested is not None and allowed[requested].all():
        return requested, guess
    default = process.argmin_per_state(np.where(allowed, process.hints.initial_preference(), np.inf))
    if requested is None:
        return default, guess
    return np.where(allowed[requested], requested, default), guess


def _rough_rounds(
    process: SMDP, cost: Floats, allowed: Mask, choice: Ints, guess: Values | None, chain: Chain | None
) -> Iterator[Estimate]:
    """Yield rounds of policy iteration, without end, that do not solve for the values to the last digit.

    `chain` is that of `choice`, if it is at hand.
    """
    bound = -np.inf
    all_times_positive = process.time.min() > 0
    while True:
        if chain is None:
            chain = _chain_of(process, choice)
        evaluation = evaluate_policy(process, chain, cost, guess, rough=True)
        if all_times_positive:
            least_reduced_rate = np.minimum.reduceat(
                np.where(allowed, evaluation.reduced / process.time, np.inf), process.first
            )
            bound = max(bound, float((least_reduced_rate + evaluation.gain).min()))
        next_choice, _ = improve_policy(process, choice, allowed, evaluation)
        settled = np.array_equal(next_choice, choice)
        yield Estimate(next_choice, evaluation.gain, evaluation.bias, bound, settled)
        choice = next_choice
        guess = (evaluation.gain, evaluation.bias)
        if not settled:
            chain = None


def _gap(process: SMDP, reduced: Floats, pairs: Mask) -> float:
    """Return the most that any of these `pairs` saves per unit time, by its `reduced` cost; at least 0."""
    saves = pairs & (reduced < 0)
    with np.errstate(divide="ignore", over="ignore"):
        saving_rate = -reduced[saves] / process.time[saves]
        return float(saving_rate.max(initial=0.0))


class _PolicyIteration:
    """Policy iteration over one set of allowed pairs, for any cost."""

    def __init__(self, process: SMDP, allowed: Mask, monitor: Monitor) -> None:
        self._process = process
        self._allowed = allowed
        self._monitor = monitor

    def run(self, cost: Floats, start: Start, precise: bool = False) -> BestPolicy:
        """Iterate until a policy repeats or time runs out. `precise` evaluates each in many digits."""
        process = self._process
        choice, guess, chain = self._warm_up(cost, start, precise)
        policies_seen: set[int] = set()
        while True:
            policies_seen.add(hash(choice.tobytes()))
            round_began = time.monotonic()
            if chain is None:
                chain = _chain_of(process, choice)
            if precise and isinstance(chain, MatrixChain):
                evaluation = evaluate_precisely(process, chain, cost)
            else:
                evaluation = evaluate_policy(process, chain, cost, guess)
            next_choice, no_lower_gain = improve_policy(process, choice, self._allowed, evaluation)

            gap = self._gap_of(evaluation.reduced, evaluation.gain)
            if not no_lower_gain:
                # While some pair leads to a lower gain, only the cheapest class bounds every state.
                gap += float(np.ptp(evaluation.gain))

            finished = hash(next_choice.tobytes()) in policies_seen or len(policies_seen) >= _MAX_ROUNDS
            # Going on takes another round, and then the occupation measure, which takes about as long.
            seconds_needed = 2 * (time.monotonic() - round_began)
            if finished or self._monitor.stop_unless_room_for(seconds_needed):
                return BestPolicy(
                    choice=choice,
                    chain=chain,
                    gain=evaluation.gain,
                    bias=evaluation.bias,
                    reduced=evaluation.reduced,
                    size=evaluation.size,
                    gap=gap,
                    finished=finished,
                )
            n_changes = np.count_nonzero(next_choice != choice)
            self._monitor.report(f"policy iteration, round {len(policies_seen)}: {n_changes:,} states change")
            choice = next_choice
            guess = (evaluation.gain, evaluation.bias)
            chain = None

    def _warm_up(self, cost: Floats, start: Start, precise: bool) -> tuple[Ints, Values | None, Chain | None]:
        """Return the first policy to evaluate exactly, with a guess of its values and its chain if at hand.

        Where values come from an iterative solver, rough rounds first bring the policy near the optimum.
        """
        process = self._process
        choice, guess = _initial_policy(process, self._allowed, start)
        chain = None
        if isinstance(start, BestPolicy) and np.array_equal(choice, start.choice):
            chain = start.chain
        if precise:
            return choice, guess, chain
        if chain is None:
            chain = _chain_of(process, choice)
        if not chain.iterative:
            return choice, guess, chain

        rounds = _rough_rounds(process, cost, self._allowed, choice, guess, chain)
        for estimate in islice(rounds, _MAX_ROUGH_ROUNDS):
            if not np.array_equal(estimate.choice, choice):
                chain = None
            choice = estimate.choice
            guess = (estimate.gain, estimate.bias)
            self._monitor.report(f"policy iteration: about {estimate.gain[process.start]:.6g}")
            if estimate.settled or self._monitor.expired:
                break
        return choice, guess, chain

    def rerun_precisely(self, cost: Floats, best: BestPolicy) -> BestPolicy:
        """Return the result of iterating on from `best` in many digits, or `best` if that takes too long."""
        try:
            return self.run(cost, best, precise=True)
        except WorkLimitExceeded:
            return best

    def narrow_gap(self, cost: Floats, best: BestPolicy, goal: float) -> BestPolicy:
        """Return `best` with its gap brought towards `goal`, by relative values for slightly lower costs.

        A pair of little or no time magnifies round-off in the bound. Those values leave every pair a margin
        above round-off, and the bound loses only that margin times the pair's occupation measure.
        """
        for relative_margin in MARGINS:
            if best.gap <= goal or self._monitor.expired:
                break
            margin = relative_margin * (best.size + self._process.leave * best.size[best.choice].mean())
            perturbed = self.run(cost - margin, best)
            if not perturbed.finished:
                break
            gap = self._gap_of(perturbed.reduced + margin, perturbed.gain)
            gap += max(0.0, (best.gain - perturbed.gain).max())
            if gap >= best.gap and np.isfinite(best.gap):
                break
            best = replace(best, gap=gap)
        return best

    def worst_case_gap(self, best: BestPolicy) -> float:
        """Return the gap as it would be if round-off had gone against it in every pair."""
        return self._gap_of(best.reduced - ROUND_OFF * best.size, best.gain)

    def _gap_of(self, reduced: Floats, gain: Floats) -> float:
        """Return the gap that these reduced costs leave."""
        process = self._process
        # With one gain for all states, every allowed pair may as well count. On a large process that spares
        # the search for end components.
        if np.ptp(gain) == 0 and process.entries > _MAX_PRECISE_ENTRIES and process.time.min() > 0:
            return _gap(process, reduced, self._allowed)
        return _gap(process, reduced, self._end_component_pairs)

    @cached_property
    def _end_component_pairs(self) -> Mask:
        """The allowed pairs that some policy uses for ever."""
        return self._process.end_components_of(self._allowed) >= 0
