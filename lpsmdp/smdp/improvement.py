"""The improvement step of policy iteration, by Howard's multichain scheme.

Given a policy's gain g and bias h, each state first looks for an action that leads to a lower gain:
P g - g < 0. If no state has one, each looks among the actions that keep its gain for a negative reduced cost:
c + P h - h - g tau < 0. An action is changed only for an improvement that is larger than round-off.
"""

from dataclasses import dataclass

import numpy as np

from lpsmdp.smdp.arrays import Floats, Ints, Mask
from lpsmdp.smdp.process import SMDP, Chain, Values
from lpsmdp.smdp.tolerances import GAIN_TIE, ROUND_OFF, TINY


@dataclass(frozen=True)
class PolicyEvaluation:
    """One policy's gain g and bias h in each state, and how every state-action pair compares with it."""

    gain: Floats
    bias: Floats
    #: The reduced cost of each pair, c + P h - h - g tau.
    reduced: Floats
    #: The size of the terms of `reduced`, which sets its round-off.
    size: Floats
    #: P g - g for each pair, or None if the gain is the same everywhere.
    gain_drift: Floats | None
    #: The share of `size` that is noise.
    round_off: float
    #: The share of the gain that is noise.
    gain_tie: float


def evaluate_policy(
    process: SMDP, chain: Chain, cost: Floats, guess: Values | None, rough: bool = False
) -> PolicyEvaluation:
    """Evaluate the policy of `chain` in floats. `guess` and `rough` are those of `Chain.values`."""
    gain, bias = chain.values(cost, guess, rough)
    drift = process.drift(bias)
    time_charge = gain[process.state] * process.time
    size = (
        np.abs(cost) + np.abs(time_charge) + np.abs(drift) + 2 * process.leave * np.abs(bias)[process.state]
    )
    gain_drift = None
    if np.ptp(gain) > 0:
        gain_drift = process.drift(gain)
    reduced = cost + drift - time_charge
    return PolicyEvaluation(gain, bias, reduced, size, gain_drift, ROUND_OFF, GAIN_TIE)


def improve_policy(
    process: SMDP, choice: Ints, allowed: Mask, evaluation: PolicyEvaluation
) -> tuple[Ints, bool]:
    """Return the policy that follows `choice`, and whether no allowed pair leads to a lower gain."""
    # For the policy's own pairs both tests should give 0. What they give instead measures the solve's error.
    if evaluation.gain_drift is not None:
        change_per_move = evaluation.gain_drift / np.maximum(process.leave, TINY)
        gain_noise = evaluation.gain_tie * np.abs(evaluation.gain).max()
        gain_noise += 2 * np.abs(change_per_move[choice]).max()
        steepest = process.argmin_per_state(np.where(allowed, change_per_move, np.inf))
        lowers_gain = change_per_move[steepest] < -gain_noise
        if lowers_gain.any():
            return np.where(lowers_gain, steepest, choice), False
        allowed = allowed & (change_per_move <= gain_noise)

    reduced = evaluation.reduced
    noise = evaluation.round_off * evaluation.size + 2 * np.abs(reduced[choice])[process.state]
    cheapest = process.argmin_per_state(np.where(allowed, reduced, np.inf), noise)
    lowers_bias = reduced[cheapest] < -noise[cheapest]
    return np.where(lowers_bias, cheapest, choice), True
