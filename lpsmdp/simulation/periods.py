"""The spend in single budget periods, which an average hides."""

import numpy as np

from lpsmdp.simulation.units import Run
from lpsmdp.smdp.arrays import Floats

#: The most periods that are described, since very reliable units make a run span countless empty ones.
_MOST_PERIODS = 5_000_000
#: With fewer periods than this, the 5th and 95th percentiles are not known.
_FEWEST_PERIODS = 20


def period_costs(run: Run, period: float, count: int) -> Floats:
    """Restart the run, and return the cost of each of `count` periods.

    Spend counts when it is paid. The other costs are spread evenly between decisions.
    """
    run.restart()
    first_period = run.period_now
    start_time = run.now
    times = [0.0]
    running_totals = [run.totals["cost"] - run.totals["spend"]]
    while run.period_now < first_period + count:
        run.decide()
        times.append(run.now - start_time)
        running_totals.append(run.totals["cost"] - run.totals["spend"])
    running_costs = np.diff(np.interp(period * np.arange(count + 1), times, running_totals))
    spend = [run.spend_by_period.get(first_period + i, 0.0) for i in range(count)]
    return running_costs + spend


def period_spend(run: Run, period: float, budget: float | None) -> dict[str, float | None]:
    """Return the spread of a run's spend, without unfinished periods and the first, whose fleet is new."""
    periods = range(1, min(run.period_now, _MOST_PERIODS))
    spend = [run.spend_by_period.get(i, 0.0) for i in periods if i not in run.unfinished_periods]
    return spread_of(np.array(spend, dtype=float), period, budget)


def spread_of(spend: Floats, period: float, budget: float | None) -> dict[str, float | None]:
    """Return the mean, deviation and percentiles of the periods' spend, and the share over the budget."""
    spread: dict[str, float | None] = {"period": period, "periods": len(spend)}
    spread |= dict.fromkeys(("mean", "sd", "p05", "p50", "p95", "share_over_budget"))
    if len(spend) < _FEWEST_PERIODS:
        return spread
    spread["mean"] = float(spend.mean())
    spread["sd"] = float(spend.std(ddof=1))
    for percent in (5, 50, 95):
        spread[f"p{percent:02}"] = float(np.percentile(spend, percent))
    if budget is not None:
        spread["share_over_budget"] = float((spend > budget * period).mean())
    return spread
