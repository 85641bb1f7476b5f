"""A policy's long-run averages by simulation, with a standard error that allows for what was not seen."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
from scipy import sparse

from lpsmdp.smdp.arrays import Floats, Mask
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows
from lpsmdp.solvers.weakly_coupled.pricing.rare_events import RareEventSampler
from lpsmdp.solvers.weakly_coupled.pricing.stretches import FADED, Stretches
from lpsmdp.solvers.weakly_coupled.pricing.tallies import Tallies
from lpsmdp.solvers.weakly_coupled.pricing.trials import CLEARLY, SHOWN, P, Trial
from lpsmdp.solvers.weakly_coupled.pricing.unit_chain import UnitChain

#: Two stretches agree within their noise and this share of the cost. Within the second share the runs have
#: settled all the same, and the difference is added to the standard error.
_AGREED = 1e-5
_SETTLED = 0.01
#: A tally is rare if it was above 0 at fewer inspections than this, and than this share of them.
_FEW = 300
_SELDOM = 0.05
#: So many events of a kind may have gone unseen, for they come in bursts.
_UNSEEN = 10
#: What may have gone unseen is negligible under this share of the standard error.
_WITHIN_NOISE = 0.3
#: Importance sampling draws so many counts for each one that the plain runs follow.
_SAMPLING_EFFORT = 400
#: Past this relative error its estimate rests on a few replicas, and may be out by as much as its own size.
_ROUGH = 0.25


@dataclass(frozen=True)
class Effort:
    """How a simulation is run."""

    runs: int
    seed: int
    most_stretches: int
    #: Rare events get importance sampling if they could come to this share of the cost.
    negligible: float = 1e-5
    #: Without it, the simulation is a check that shares nothing with the exact methods.
    control_variate: bool = True


def simulated_trials(
    averages: FleetAverages, rows: Rows, policies: Sequence[P], effort: Effort, monitor: Monitor
) -> list[Trial[P]]:
    """Return a trial of each policy. Several must be one fixed-interval rule at several levels."""
    return _Simulation(Tallies(averages, policies[0]), rows, policies, effort).trials(monitor)


def _relative_error(by_run: Floats) -> Floats:
    """Return each tally's standard error over its mean; infinite if it was never above 0."""
    mean = by_run.mean(axis=0)
    error = by_run.std(axis=0) / math.sqrt(len(by_run))
    return np.divide(error, mean, out=np.full(len(mean), np.inf), where=mean > 0)


class _Simulation(Generic[P]):
    def __init__(self, tallies: Tallies, rows: Rows, policies: Sequence[P], effort: Effort) -> None:
        self._tallies = tallies
        self._averages = tallies.averages
        self._cost = tallies.averages.cost
        self._rows = rows
        self._policies = policies
        self._effort = effort
        self._stretches = Stretches(tallies, policies, effort.runs, effort.seed)

    def trials(self, monitor: Monitor) -> list[Trial[P]]:
        changes = self._run_until_agreed(monitor)
        means = self._stretches.means
        frequencies = self._stretches.frequencies
        rare = [self._rare(own.mean(axis=0), often) for own, often in zip(means, frequencies, strict=True)]
        unseen = [self._unseen(own) for own in rare]
        trials = [self._trial(i, means[i], changes[i], unseen[i]) for i in range(len(means))]

        doubtful = [
            i for i, trial in enumerate(trials) if self._rare_events_matter(trial, rare[i], frequencies[i])
        ]
        if doubtful:
            monitor.report("sampling rare events")
            for i, sampled in zip(doubtful, self._sampled(doubtful, means, np.array(rare)), strict=True):
                trials[i] = self._with_sampled(i, means[i], changes[i], rare[i], sampled)
        return trials

    # ------------------------------------------------------------------ settling

    def _run_until_agreed(self, monitor: Monitor) -> Floats:
        """Return policies by runs by tallies: how much the last stretch changed the estimates."""
        stretches = self._stretches
        stretches.extend()
        changes = np.zeros_like(stretches.last)
        for _ in range(self._effort.most_stretches - 1):
            if stretches.weight < FADED:
                break
            before = stretches.last
            stretches.extend()
            changes = stretches.weight * (stretches.last - before)
            if monitor.expired or all(self._agrees(i, change) for i, change in enumerate(changes)):
                break
        return changes

    def _agrees(self, policy: int, change: Floats) -> bool:
        last = self._stretches.last[policy]
        to_averages = self._estimator(last, 1.0)
        cost = abs(last.mean(axis=0) @ to_averages @ self._cost)
        return self._is_within(change @ to_averages, _AGREED * cost) and self._stretches.is_steady(policy)

    def _is_within(self, changes: Floats, tolerance: float) -> bool:
        """Return whether the runs' mean change in cost is within its noise and this tolerance."""
        in_cost = changes @ self._cost
        return bool(abs(in_cost.mean()) <= CLEARLY * in_cost.std() / math.sqrt(len(in_cost)) + tolerance)

    # ------------------------------------------------------------------ estimates

    def _estimator(self, means: Floats, discount_factor: float) -> Any:
        """Return the matrix from tallies to averages: with the control variate, unless that adds noise."""
        plain = self._tallies.to_averages
        if not self._effort.control_variate:
            return plain
        corrected = UnitChain(self._tallies, means.mean(axis=0)).correction(discount_factor) @ plain
        adds_noise = (means @ (corrected @ self._cost)).std() > (means @ (plain @ self._cost)).std()
        return plain if adds_noise and self._stretches.forgot_the_start else corrected

    def _trial(self, policy: int, means: Floats, change: Floats, unseen: Any) -> Trial[P]:
        to_averages = self._estimator(means, self._averages.discount_factor)
        samples = means @ to_averages
        change = change @ self._estimator(self._stretches.last[policy], 1.0)
        cost = abs(samples.mean(axis=0) @ self._cost)
        doubts = (unseen @ to_averages).toarray()
        if not self._is_within(change, 0.0):
            doubts = np.vstack([doubts, change.mean(axis=0)])
        settled = self._is_within(change, _SETTLED * cost) and self._stretches.is_steady(policy)
        return Trial(self._policies[policy], samples, settled, doubts)

    # ------------------------------------------------------------------ rare events

    def _rare(self, mean: Floats, frequencies: Floats) -> Mask:
        """Return which tallies were seldom above 0, among those that can be."""
        tallies = self._tallies
        is_capped = bool(self._averages.cap_rows())
        seldom = min(_SELDOM, _FEW / self._stretches.observations)
        can_be_found = is_capped | (mean @ tallies.next_found > 0)
        is_seldom_found = can_be_found & (mean @ tallies.found < seldom)
        possible = frequencies > 0
        possible[tallies.left] |= is_capped | is_seldom_found
        possible[tallies.treated] |= is_seldom_found[tallies.space.slot_columns]
        possible[tallies.visit] = True
        possible[[tallies.shortfall, tallies.outage]] = self._averages.scenario.demand > 0
        return possible & (frequencies < seldom)

    def _unseen(self, rare: Mask) -> Any:
        """Return a row for each rare tally: by how much events that were not seen could raise its mean."""
        tallies = self._tallies
        units = max(1.0, math.sqrt(tallies.units.sum()) / 4)  # About how far an event overshoots a level.
        sizes = np.full(tallies.size, units)
        sizes[[tallies.visit, tallies.outage]] = 1.0
        sizes[tallies.shortfall] *= tallies.output.max()
        amounts = sizes * _UNSEEN / self._stretches.observations
        return sparse.diags_array(amounts, format="csr")[np.flatnonzero(rare)]

    def _rare_events_matter(self, trial: Trial[P], rare: Mask, frequencies: Floats) -> bool:
        """Return whether they could change the cost beyond its noise, or decide whether a row holds."""
        if not (rare.any() and trial.settled):
            return False
        assert trial.doubts is not None
        seen = frequencies[rare] * self._stretches.observations
        doubts = trial.doubts[: rare.sum()] * np.sqrt(1 + seen / _UNSEEN)[:, None]
        noise = (trial.samples @ self._cost).std() / math.sqrt(len(trial.samples))
        negligible = max(_WITHIN_NOISE * noise, self._effort.negligible * abs(trial.mean @ self._cost))
        rows = self._rows
        in_rows = np.linalg.norm(doubts @ rows.matrix.T, axis=0) / rows.size
        decides_a_row = (2 * SHOWN * in_rows > np.abs(rows.slack(trial.mean))).any()
        return bool(decides_a_row or np.linalg.norm(doubts @ self._cost) > negligible)

    def _with_sampled(
        self, policy: int, means: Floats, change: Floats, rare: Mask, sampled: Floats
    ) -> Trial[P]:
        """Return the trial with each rare tally from the better of its two estimates."""
        errors = _relative_error(sampled)
        # An event that builds up over many windows is better seen by the plain runs.
        is_better = rare & (errors <= _relative_error(means))
        # The weights are skewed, so their spread understates the error: it is counted twice.
        shares = np.where(errors > _ROUGH, 1.0, errors)
        doubts = sparse.diags_array(shares * sampled.mean(axis=0), format="csr")[np.flatnonzero(is_better)]
        doubts = sparse.vstack([doubts, self._unseen(rare & ~is_better)])
        mended = np.where(is_better, sampled, means)
        # Units that a rare cell gains or loses are taken from its part's commonest, so that none is made up.
        cells = self._tallies.left.reshape(self._tallies.output.shape)
        commonest = cells[np.arange(len(cells)), means.mean(axis=0)[cells].argmax(axis=1)]
        mended[:, commonest] -= (mended - means)[:, cells].sum(axis=2)
        return self._trial(policy, mended, change, doubts)

    def _sampled(self, chosen: list[int], means: Floats, rare: Mask) -> Floats:
        """Return the chosen policies' estimates of the tallies by importance sampling."""
        states = self._stretches.sampled_states()[chosen]
        left = means[chosen].mean(axis=(0, 1))[self._tallies.left]
        policies = [self._policies[i] for i in chosen]
        effort = _SAMPLING_EFFORT * states.size
        sampler = RareEventSampler(self._tallies, policies, states, left)
        later = sampler.means(rare[chosen].max(axis=0), effort, self._effort.seed + 1_000)
        factor = self._averages.discount_factor
        return (1 - factor) * self._stretches.first_inspection[chosen] + factor * later
