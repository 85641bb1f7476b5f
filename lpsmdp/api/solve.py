"""`solve`: the optimal policy of a scenario or a table."""

from collections.abc import Callable, Mapping, Sequence

from lpsmdp.analysis.findings import analyse
from lpsmdp.api.result import Result
from lpsmdp.io.runs import public_call
from lpsmdp.policy.parsing import State
from lpsmdp.smdp.limits import Limits
from lpsmdp.solvers.models.load_model import ModelLike
from lpsmdp.solvers.problem import Metric, Options, PerTime, Problem, Selection
from lpsmdp.solvers.selection import open_solver
from lpsmdp.solvers.settings import Settings


@public_call
def solve(
    model: ModelLike,
    limits: Limits | None = None,
    *,
    deterministic: bool = False,
    method: str = "auto",
    time_limit: float | None = None,
    solver: str = "highs",
    rules: bool | None = None,
    progress: Callable[[str], None] | None = None,
    actions: Sequence[str] | None = None,
    metrics: Mapping[str, Metric] | None = None,
    bar: Mapping[str, Selection] | None = None,
    force: Mapping[str, Selection] | None = None,
    start: State | None = None,
    discount: float | str | None = None,
) -> Result:
    """Find the policy with the least long-run cost per unit time, and prove it optimal.

    A periodic fleet with too many states for that gets a rule and a lower bound, with the status "bounded".

    Parameters
    ----------
    model : Scenario, Table, DataFrame, str or Path
        A scenario, a transition table, or the file of either.
    limits : dict, optional
        Bounds on long-run rates, such as ``{"availability": {"min": 0.95}}``. They are added to the
        scenario's own, and replace one on the same metric and side.
    deterministic : bool, default False
        Find the best policy that never randomizes.
    method : {"auto", "full", "decomposition", "bounded"}, default "auto"
        The route to the answer. "auto" chooses by size.
    time_limit : float, optional
        Seconds. On reaching it, the best policy found is returned with the status "time_limit".
    solver : str, default "highs"
        The Pyomo solver for the full route.
    rules : bool, optional
        True proves the best simple rule of each family, which past 100 states can take long. By default a
        short search is made there, and False makes none.
    progress : callable, optional
        Called with a line of text at each step.
    actions : list of str, optional
        Keep only these actions or treatments.
    metrics : dict, optional
        Name -> function(states, action), giving the amount accrued per decision; see also `per_time`.
    bar, force : dict, optional
        Action -> the states in which it is barred, or forced: a list, or a function(states).
    start : str, dict or list, optional
        Where the process starts: a table's state, or a fleet's counts, such as ``{"good": 3, "worn": 2}``.
    discount : float or str, optional
        The effective rate per unit of time, such as 0.035 or "3.5%/year". It replaces the scenario's.

    Returns
    -------
    Result
        The policy, its cost, the certificate, and how the thresholds compare.

    Raises
    ------
    InputError
        If the model or an argument is wrong.
    InfeasibleError
        If no policy meets the limits.
    NotCertifiedError
        If there is no policy to return with a true claim.

    Examples
    --------
    >>> import lpsmdp
    >>> result = lpsmdp.solve(lpsmdp.load_scenario())
    >>> round(result.average_cost, 4), result.threshold_optimal
    (41.0565, False)
    """
    settings = Settings(deterministic, method, time_limit, solver, rules, progress)
    options = Options(
        limits=limits, actions=actions, metrics=metrics, bar=bar, force=force, start=start, discount=discount
    )
    chosen = open_solver(Problem(model, options), settings)
    with chosen.running():
        return Result(analyse(chosen.solve()))


def per_time(rate: Metric) -> Metric:
    """Mark a metric's function as a rate that holds until the next decision, not an amount per decision.

    Parameters
    ----------
    rate : callable
        function(states, action), giving the rate in each row of the DataFrame `states`.

    Returns
    -------
    callable
        A value for the `metrics` of `solve` and the other functions.

    Examples
    --------
    >>> import lpsmdp
    >>> worn = lpsmdp.per_time(lambda states, action: states["warning"])
    >>> result = lpsmdp.solve(lpsmdp.load_scenario(), metrics={"worn": worn})
    >>> 0 < result.metrics["worn"] < 6
    True
    """
    return PerTime(rate)
