"""Which route to the optimum suits a problem: the full LP, or its decomposition."""

from lpsmdp.errors import InputError
from lpsmdp.lp.routes import Decomposition, Route
from lpsmdp.solvers.problem import Problem
from lpsmdp.solvers.settings import Settings


def choose_route(problem: Problem, settings: Settings) -> str:
    """Return "full" or "decomposition". Raises InputError if the settings ask for what the size forbids."""
    # Without the full LP a deterministic policy is only searched for, which takes a limit on time.
    needs_full = settings.solver != "highs" or (settings.deterministic and settings.time_limit is None)
    if settings.method == "decomposition":
        if needs_full:
            raise InputError(
                "--solver, and --deterministic without a --time-limit, need the full LP; drop --method "
                "decomposition"
            )
        return "decomposition"
    size = problem.model.size
    full_is_better_up_to = size.largest if settings.deterministic else size.small
    if settings.method == "auto" and not needs_full and size.count > full_is_better_up_to:
        return "decomposition"
    if size.count > size.largest:
        raise InputError(
            f"{size.count:,} {size.of} are too many for the full LP, whose limit is {size.largest:,}. Use "
            "--method decomposition, which takes limits on any metric, and --deterministic with a "
            "--time-limit",
            problem.model.source,
        )
    return "full"


def open_route(problem: Problem, name: str) -> Route:
    """Return the route of this name, with its model built."""
    if name == Decomposition.name:
        return Decomposition(problem.process, problem.limits, problem.allowed)
    from lpsmdp.lp.pyomo.route import PyomoRoute  # Importing Pyomo takes longer than many a solve.

    return PyomoRoute(problem.process, problem.limits, problem.allowed, full=True)
