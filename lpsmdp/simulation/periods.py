"""The spend in single budget periods, which an average hides."""

import numpy as np

from lpsmdp.simulation.units import Run
from lpsmdp.smdp.arrays import Floats

_MOST_PERIODS = 5_000_000


def period_costs(run: Run, period: float, count: int) -> Floats:
    """Start afresh, and run for so many periods. Spend counts when it is paid, and the rest evenly."""
    run.restart()
    first, began, times, totals = run.period_now, run.now, [0.0], [run.totals["cost"] - run.totals["spend"]]
    while run.period_now < first + count:
        run.decide()
        times.append(run.now - began)
        totals.append(run.totals["cost"] - run.totals["spend"])
    running = np.diff(np.interp(period * np.arange(count + 1), times, totals))
    return running + [run.spend_by_period.get(first + i, 0.0) for i in range(count)]


def period_spend(run: Run, period: float, budget: float | None) -> dict[str, float | None]:
    """The first period, which starts from a new fleet, and unfinished ones are left out."""
    whole = [i for i in range(1, min(run.period_now, _MOST_PERIODS)) if i not in run.cut_short]
    return spread_of(np.array([run.spend_by_period.get(i, 0.0) for i in whole], dtype=float), period, budget)


def spread_of(spend: Floats, period: float, budget: float | None) -> dict[str, float | None]:
    count = len(spend)
    spread: dict[str, float | None] = {"period": period, "periods": count}
    if count < 20:
        return spread | dict.fromkeys(("mean", "sd", "p05", "p50", "p95", "share_over_budget"))
    spread |= {"mean": float(spend.mean()), "sd": float(spend.std(ddof=1))}
    spread |= {f"p{p:02}": float(np.percentile(spend, p)) for p in (5, 50, 95)}
    return spread | {"share_over_budget": None if budget is None else float((spend > budget * period).mean())}
