"""`export`: a fleet's coefficients as a transition table."""

from collections.abc import Mapping, Sequence

import pandas as pd

from lpsmdp.analysis.export import transition_table
from lpsmdp.errors import warn
from lpsmdp.io.runs import public_call
from lpsmdp.policy.parsing import State
from lpsmdp.smdp.limits import Limits
from lpsmdp.solvers.models.load_model import ModelLike
from lpsmdp.solvers.problem import Metric, Options, Problem, Selection


@public_call
def export(
    model: ModelLike,
    *,
    actions: Sequence[str] | None = None,
    metrics: Mapping[str, Metric] | None = None,
    bar: Mapping[str, Selection] | None = None,
    force: Mapping[str, Selection] | None = None,
    start: State | None = None,
    discount: float | str | None = None,
    limits: Limits | None = None,
) -> pd.DataFrame:
    """Write out a fleet's semi-Markov decision process, for `load_table` or for another package.

    Parameters
    ----------
    model : Scenario, Table, DataFrame, str or Path
        A scenario, a transition table, or the file of either.
    actions, metrics, bar, force, start, discount : optional
        What shapes the problem, as in `solve`.
    limits : dict, optional
        Checked, and then skipped with a warning: a table has no place for them.

    Returns
    -------
    DataFrame
        A row per transition: state, action, next_state, probability, time and every metric. A state's
        label is its counts, such as "5|1|0".

    Examples
    --------
    >>> import lpsmdp
    >>> table = lpsmdp.export(lpsmdp.load_scenario())
    >>> table["state"].nunique(), round(lpsmdp.solve(table).average_cost, 4)
    (28, 41.0565)
    """
    options = Options(
        limits=limits, actions=actions, metrics=metrics, bar=bar, force=force, start=start, discount=discount
    )
    problem = Problem(model, options)
    if limits:
        warn("a table has no place for limits, so they are skipped; give them when you solve it")
    return transition_table(problem)
