"""Whether the optimum leaves units failed only because they cost less than working ones."""

from dataclasses import replace

from lpsmdp.errors import NotCertifiedError
from lpsmdp.lp.certifying import certified_optimum
from lpsmdp.lp.decomposition import Unreachable
from lpsmdp.smdp.iteration import optimize
from lpsmdp.solvers.rules.bounding import Comparison

#: A change in the number of failed units under this share of it is not worth a remark.
_NOTABLE = 0.02
#: Under more rows, solving again would take far longer than the solve itself.
_MOST_ROWS = 4


def cheaper_failed(comparison: Comparison) -> tuple[float, float, float] | None:
    """Solve again with failed units charged what they save.

    If fewer would then be left failed: that saving, and the units failed on average now and then.
    """
    process, solution, monitor = comparison.process, comparison.solution, comparison.monitor
    fleet, scenario, costs = process.fleet, process.fleet.scenario, process.fleet.scenario.costs
    # A unit beyond demand earns only the lower price, and a failed one is not inspected.
    price, inspection = (
        min(costs.lost_production, costs.excess_production),
        costs.inspection / scenario.inspection_interval,
    )
    saved = max(
        (g.operating + inspection - price * g.output)[:-1].min() - g.operating[-1] for g in fleet.groups
    )
    if saved <= 0 or solution.status != "optimal" or len(comparison.program.names) > _MOST_ROWS:
        return None
    down = fleet.units * process.complements["availability"]
    program = replace(comparison.program, cost=comparison.program.cost + saved * down)
    try:
        free = optimize(process, program.cost, program.allowed, monitor, solution.priced.optimum)
        fair = certified_optimum(program, free, monitor)
    except (NotCertifiedError, Unreachable):
        return None
    now, then = down @ solution.occupation, down @ fair.occupation
    gains = program.cost @ solution.occupation - fair.objective > comparison.tolerance
    if (
        fair.status != "optimal"
        or not gains
        or then > (1 - _NOTABLE) * now
        or solution.relaxation not in (None, solution.objective)
    ):
        return None
    return float(saved), float(now), float(then)
