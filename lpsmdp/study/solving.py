"""`solve`: picks a route, runs it, and assembles the result."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Unpack

import numpy as np

from ..errors import InfeasibleError, InputError, NotCertifiedError, suggest, warn
from ..fleet.process import FleetProcess
from ..fleet.rules import EXHAUSTIVE_STATES
from ..smdp.conflicts import explain
from ..smdp.decomposition import Unreachable
from ..smdp.iteration import Optimum, optimize
from ..smdp.limits import Limit, Limits, period_hints
from ..smdp.optimum import Solution, certified_optimum
from ..smdp.program import Program
from ..smdp.watch import Watch
from . import findings
from .problem import Model, ModelOptions, Problem
from .result import Result
from .routes import choose_route, single_threaded


def solve(
    model: Model,
    limits: Limits | None = None,
    *,
    deterministic: bool = False,
    method: str = "auto",
    time_limit: float | None = None,
    solver: str = "highs",
    rules: bool | None = None,
    progress: Callable[[str], None] | None = None,
    **options: Unpack[ModelOptions],
) -> Result:
    """The policy with the least long-run cost per unit time, certified.

    Parameters
    ----------
    model
        A scenario, a transition table, or the file of either.
    limits
        Such as {"availability": {"min": 0.95}}. They are added to the scenario's own, and replace one
        on the same metric and side.
    deterministic
        Find the best policy that never randomizes.
    method
        "full", "decomposition", or "auto" to choose by size.
    time_limit
        Seconds. On reaching it, the best policy found is returned with the status "time_limit".
    solver
        The Pyomo solver for the full route.
    rules
        Search for the best simple rules. By default that is done for fleets of up to 100 states.
    progress
        Called with a line of text at each step.
    actions
        Keep only these actions.
    metrics
        Name -> function(states, action), giving the amount accrued per decision; see also `per_time`.
    bar, force
        Action -> the states in which it is barred or forced: a list, or a function(states).
    start
        For a table, the state that the process starts in.

    Raises
    ------
    InputError, InfeasibleError, NotCertifiedError

    Examples
    --------
    >>> import lpsmdp
    >>> round(lpsmdp.solve(lpsmdp.load_scenario()).average_cost, 4)
    41.0565
    """
    watch = make_watch(time_limit, progress)
    problem = Problem(model, limits, **options)
    route = choose_route(problem, method, deterministic or solver != "highs")
    with single_threaded(problem):
        watch.say(f"building the model: {problem.n_states:,} states")
        if route == "full":
            from ..smdp.full import Engine
            from .lp import LinearProgram

            return LinearProgram(problem)._solve(watch, deterministic, Engine(solver), rules)
        start, program = begin(problem, watch)
        with explained(problem, program, start, watch, route):
            solution = certified_optimum(program, start, watch)
        return assemble(problem, program, solution, watch, route, dict(enumerate(problem.limits)), rules)


def make_watch(time_limit: float | None, progress: Callable[[str], None] | None) -> Watch:
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"time limit: {time_limit} is not a positive number; give seconds, such as 60")
    return Watch(time_limit, progress)


def begin(problem: Problem, watch: Watch) -> tuple[Optimum, Program]:
    """The optimum without limits, and the program with them."""
    process = problem.process
    cost = process.amounts["cost"]
    start = optimize(process, cost, problem.allowed, watch)
    return start, Program.from_limits(process, cost, problem.limits, problem.allowed, start.frequency)


def hints(problem: Problem, program: Program) -> list[str]:
    return period_hints(problem.limits, problem.process.rates(program.typical), problem.units.time_unit)


def solve_quietly(model: Model, limits: Limits | None, **options: Any) -> Result:
    """`solve`, for a study that does not show the result's notes: hints on limits become warnings."""
    result = solve(model, limits, **options)
    for hint in hints(result._problem, result._program):
        warn(hint)
    return result


def check_metric(problem: Problem, metric: str) -> None:
    if metric not in problem.metric_names:
        raise InputError(f"unknown metric '{metric}'; {suggest(metric, problem.metric_names)}")


@contextmanager
def explained(problem: Problem, program: Program, start: Optimum, watch: Watch, route: str) -> Iterator[None]:
    """Turn a proof of infeasibility into the error that names the conflict."""
    try:
        try:
            yield
        except Unreachable as proof:
            raise explain(proof.program, proof.prices, start, watch) from None
    except NotCertifiedError as error:
        error.method = route
        raise
    except InfeasibleError as error:
        error.method = route
        fleet = program.process
        if isinstance(fleet, FleetProcess) and set(program.names) <= set(fleet.amounts) and program.names:
            rates = np.array([fleet.abandoned[name] for name in program.names])
            if ((rates >= program.lower) & (rates <= program.upper)).all():
                cost = fleet.abandoned["cost"]
                error.args = (
                    f"{error}\nAbandoning the fleet would meet the limits, at a cost of {cost:.6g}.",
                )
        error.args = ("\n".join([str(error), *hints(problem, program)]),)
        raise


def assemble(
    problem: Problem,
    program: Program,
    solution: Solution,
    watch: Watch,
    route: str,
    limits: Mapping[int, Limit],
    rules: bool | None,
    deterministic: bool = False,
    sign: float = 1.0,
) -> Result:
    """`limits` maps rows of the program to the limits they state; other rows are the analyst's own."""
    process = problem.process
    metrics = process.rates(solution.frequency)
    own_objective = not (
        sign == 1
        and np.array_equal(program.cost, process.amounts["cost"])
        and not program.extras.cost.any()
        and not program.offset
    )
    own_rows = len(limits) < len(program.names)
    bound = float(min(solution.bound, solution.objective))
    cost_bound = bound
    if own_objective:
        free = optimize(process, process.amounts["cost"], program.allowed, watch, solution.priced.optimum)
        cost_bound = float(free.gain[process.start] - free.gap)
    fields = findings.price_findings(program, solution, limits, not deterministic, sign, watch)
    notes = [*(problem.scenario._notes if problem.scenario else ()), *hints(problem, program)]
    notes += fields.pop("notes")
    if (
        route == "full"
        and solution.solver_objective is None
        and solution.status == "optimal"
        and not deterministic
    ):
        notes.append("The solver did not finish the full LP; decomposition found and certified this answer.")
    if isinstance(process, FleetProcess):
        fields["cost_parts"] = {
            name: float(part @ solution.frequency) + 0.0 for name, part in process.parts.items()
        }
        if not own_objective and not len(program.extras.cost):
            fields |= findings.threshold_findings(problem, program, solution, watch)
            notes += fields.pop("notes")
            if rules or (rules is None and process.n_states <= EXHAUSTIVE_STATES):
                fields["rules"] = findings.rule_frame(process, program, solution, watch)
                notes += (
                    [] if fields["rules"] is not None else ["Time ran out in the search for simple rules."]
                )
        fields["monotone_counter_example"] = findings.monotone_counter_example(process, solution)
        if not own_objective and not own_rows:
            fields["abandonment_cost"] = findings.abandonment(process, list(limits.values()), metrics["cost"])
    else:
        fields |= _by_start(problem, program, solution, notes)
    return Result(
        status=solution.status,
        method=route,
        average_cost=metrics["cost"],
        lower_bound=min(cost_bound, metrics["cost"]),
        certificate=_certificate(solution, bool(limits), own_rows, own_objective, deterministic, sign),
        metrics=metrics,
        policy=findings.policy_frame(problem, solution.policy, solution.frequency),
        objective=sign * solution.objective,
        objective_bound=sign * bound,
        randomized_cost=None if own_objective else solution.relaxation,
        notes=tuple(notes),
        _problem=problem,
        _own_objective=own_objective,
        _program=program,
        _solution=solution,
        **fields,
    )


def _by_start(problem: Problem, program: Program, solution: Solution, notes: list[str]) -> dict[str, Any]:
    process = problem.process
    gain, _ = process.chain(solution.policy).values(process.amounts["cost"])
    if np.ptp(gain) > 1e-9 * np.abs(gain).max():
        scope = (
            "The policy is optimal from each."
            if program.plain
            else "Limits and optimality hold from this one."
        )
        notes.append(
            "The process is multichain: the cost depends on the start state. "
            f"Figures are from state {problem.describe(process.start)}."
            + f" {scope}"
            * (solution.status == "optimal")
        )
    return {"cost_by_start": dict(zip(problem.labels["state"], (gain + 0.0).tolist(), strict=True))}


def _certificate(
    solution: Solution, limited: bool, own_rows: bool, own_objective: bool, deterministic: bool, sign: float
) -> str:
    bound = min(solution.bound, solution.objective)
    if not math.isfinite(bound):
        return "No bound was reached."
    who = "No deterministic policy" if deterministic else "No policy"
    who += (
        " that meets the model's active constraints" if own_rows else " within the limits" if limited else ""
    )
    claim = f"has an objective {'below' if sign > 0 else 'above'}" if own_objective else "costs less than"
    text = f"{who} {claim} {sign * bound + 0.0:.10g}."
    if not solution.independent:
        text += " That is the solver's branch-and-bound bound, and holds to its tolerances."
    if own_objective:
        text += " The cost is not what was optimised: lower_bound is only the least cost without constraints."
    return text
