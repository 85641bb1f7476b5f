"""Chooses how to price each policy of a large fleet, and remembers the answers."""

import math
from collections.abc import Sequence
from dataclasses import replace

from lpsmdp.policy.base import Policy
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.triggers import FixedTreatmentPolicy, ThresholdPolicy
from lpsmdp.smdp.arrays import Floats
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.solvers.weakly_coupled.averages import FleetAverages, Rows
from lpsmdp.solvers.weakly_coupled.fixed_interval import UnitMDP
from lpsmdp.solvers.weakly_coupled.pricing.count_chain import CountChains
from lpsmdp.solvers.weakly_coupled.pricing.independent import independent_averages
from lpsmdp.solvers.weakly_coupled.pricing.long_run import Effort, simulated_trials
from lpsmdp.solvers.weakly_coupled.pricing.runs import counts_per_run
from lpsmdp.solvers.weakly_coupled.pricing.stretches import has_long_lives
from lpsmdp.solvers.weakly_coupled.pricing.tallies import Tallies
from lpsmdp.solvers.weakly_coupled.pricing.trials import SHOWN, P, Trial

#: The counts that a quick simulation follows at once, and how many times as many a final one does.
_COUNTS = 600
_FINAL = 12
#: Long lives need long runs, which are fewer by this factor.
_LONG_LIVES = 8
#: Seeds of the search, and of the estimates that are reported, which the search must not have seen.
_QUICK_SEED = 1
_FINAL_SEED = 2
#: The multiplications that the exact chain may take: about as long as each kind of simulation.
_QUICK_WORK = 1e9
_FINAL_WORK = 4e10
#: In a search, rare events may be passed over up to this share of the cost.
_QUICK_NEGLIGIBLE = 0.01
#: A standard error needs so many runs to be trusted. A ranking can do with fewer.
FEWEST_RUNS = 36
_FEWEST_QUICK_RUNS = 3
#: The stretches of a simulation that is reported: usually, and with long lives.
_STRETCHES = 5
_LONG_STRETCHES = 7

RuleTrial = Trial[FixedIntervalPolicy]


def final_stretches(averages: FleetAverages) -> int:
    """Return the most stretches of a simulation that is reported."""
    return _LONG_STRETCHES if has_long_lives(averages) else _STRETCHES


def as_fixed_interval(policy: Policy) -> Policy:
    """Return a threshold or a fixed rule as the same fixed-interval policy, and any other as it is."""
    if not isinstance(policy, ThresholdPolicy | FixedTreatmentPolicy):
        return policy
    level = policy.level if isinstance(policy, ThresholdPolicy) else 0
    rule = FixedIntervalPolicy.threshold(policy.space, policy.work, level)
    treats_failed = any(job.points for job in rule.jobs)
    return rule if treats_failed and level <= policy.space.scenario.units else policy


class Pricer:
    """Prices policies of one fleet under some rows: quickly for a search, or for the figure to report."""

    def __init__(self, averages: FleetAverages, rows: Rows, monitor: Monitor) -> None:
        self.averages = averages
        self.rows = rows
        self.monitor = monitor
        self._chains = CountChains()
        self._mdps: dict[int, UnitMDP] = {}
        self._quick: dict[FixedIntervalPolicy, RuleTrial] = {}
        self._final: dict[Policy, Trial[Policy]] = {}

    def unit_mdp(self, every: int) -> UnitMDP:
        """Return one unit's process, with work at `every` so many inspections."""
        if every not in self._mdps:
            self._mdps[every] = UnitMDP(self.averages, every)
        return self._mdps[every]

    def cost(self, trial: Trial[Policy]) -> float:
        return float(self.averages.cost @ trial.mean)

    def rank(self, trial: Trial[Policy], errors: float = SHOWN) -> tuple[float, float]:
        """Return by how much the rows fail to hold by so many standard errors, and then the cost."""
        return float(trial.missed(self.rows, errors).sum()), self.cost(trial)

    def exact(self, policy: Policy, most_work: float = _FINAL_WORK) -> Floats | None:
        """Return a policy's exact averages, if its units are independent or its chain is small."""
        policy = as_fixed_interval(policy)
        if isinstance(policy, FixedIntervalPolicy):
            values = independent_averages(self.unit_mdp(policy.every), policy)
            if values is not None:
                return values
        if not self._chains.may_be_small(policy):
            return None
        return self._chains.averages(Tallies(self.averages, policy), policy, most_work)

    def _runs(self, policy: Policy, times: float) -> int:
        if has_long_lives(self.averages):
            times /= _LONG_LIVES
        return round(times * _COUNTS / counts_per_run(policy))

    def quick(self, rule: FixedIntervalPolicy) -> RuleTrial:
        """Return a trial that is good enough to rank the rule among others."""
        return self.at_levels(rule, [float(rule.level)])[0]

    def at_levels(self, rule: FixedIntervalPolicy, levels: Sequence[float]) -> list[RuleTrial]:
        """Return a quick trial of the rule at each level."""
        self.monitor.report(f"pricing rules: {len(self._quick)} tried")
        rules = [replace(rule, level=float(level)) for level in levels]
        to_simulate = []
        for each in rules:
            if each in self._quick:
                continue
            values = self.exact(each, _QUICK_WORK)
            if values is None:
                to_simulate.append(each)
            else:
                self._quick[each] = Trial(each, values[None])
        if to_simulate:
            runs = max(_FEWEST_QUICK_RUNS, self._runs(rule, 1 / math.sqrt(len(to_simulate))))
            # A discounted run goes from the start, so with long lives it is late in showing what a rule does.
            is_slow = has_long_lives(self.averages) and self.averages.discount_factor < 1
            stretches = _LONG_STRETCHES - 1 if is_slow else 2
            effort = Effort(runs, _QUICK_SEED, stretches, _QUICK_NEGLIGIBLE)
            for trial in simulated_trials(self.averages, self.rows, to_simulate, effort, self.monitor):
                self._quick[trial.policy] = trial
        return [self._quick[each] for each in rules]

    def final(self, policy: P) -> Trial[P]:
        """Return an exact trial, or one from a longer simulation that took no part in choosing the policy."""
        same = as_fixed_interval(policy)
        if isinstance(same, FixedIntervalPolicy) and not same.level:  # Its points then make no difference.
            same = replace(same, jobs=tuple(replace(job, points=0.0) for job in same.jobs))
        if same not in self._final:
            self.monitor.report("pricing the rule chosen")
            values = self.exact(same)
            if values is None:
                runs = max(FEWEST_RUNS, self._runs(same, _FINAL))
                effort = Effort(runs, _FINAL_SEED, final_stretches(self.averages))
                (simulated,) = simulated_trials(self.averages, self.rows, [same], effort, self.monitor)
                self._final[same] = simulated
            else:
                self._final[same] = Trial(same, values[None])
        trial = self._final[same]
        return Trial(policy, trial.samples, trial.settled, trial.doubts)
