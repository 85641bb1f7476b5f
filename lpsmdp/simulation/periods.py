"""The spend in single budget periods, which an average hides."""

import numpy as np

from ..errors import warn
from .units import Run


def period_spend(run: Run, period: float, budget: float | None) -> dict[str, float | None]:
    """The first period, which starts from a new fleet, and the unfinished last are left out."""
    count = min(int(run.now // period) - 1, 5_000_000)
    spread: dict[str, float | None] = {"period": period, "periods": max(count, 0)}
    if count < 20:
        warn(
            "the run covers too few budget periods to show their spread; give a shorter period or a "
            "finer precision"
        )
        return spread | dict.fromkeys(("mean", "sd", "p05", "p50", "p95", "share_over_budget"))
    spend = np.array([run.spend_by_period[i] for i in range(1, count + 1)], dtype=float)
    spread |= {"mean": float(spend.mean()), "sd": float(spend.std(ddof=1))}
    spread |= {f"p{p:02}": float(np.percentile(spend, p)) for p in (5, 50, 95)}
    return spread | {"share_over_budget": None if budget is None else float((spend > budget * period).mean())}
