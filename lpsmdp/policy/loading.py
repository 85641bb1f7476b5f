"""Turns whatever a user gives as a policy into a Policy."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from lpsmdp.errors import InputError
from lpsmdp.io.sheet import read_sheet
from lpsmdp.policy.base import Policy
from lpsmdp.policy.fixed_interval import FixedIntervalPolicy
from lpsmdp.policy.fleet_space import FleetSpace
from lpsmdp.policy.rule_table import rule_table_columns
from lpsmdp.policy.space import Space
from lpsmdp.policy.state_table import read_state_table, state_table_columns
from lpsmdp.policy.tabular import TabularPolicy

PolicyLike: TypeAlias = Policy | str | Path | pd.DataFrame | Callable[[pd.DataFrame], Any]


def load_policy(
    space: Space,
    given: PolicyLike,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Policy:
    """Return the policy of a Policy, a function of the states, a table by states, or a rule table.

    The two kinds of table are told apart by their headers.
    """
    if isinstance(given, Policy):
        return given.on(space)
    if callable(given):
        if not space.can_list_states:
            raise InputError(
                "policy: this fleet has too many states for a function; give a table of conditions and "
                "actions"
            )
        return TabularPolicy.from_function(space, given)
    if not isinstance(given, str | Path | pd.DataFrame):
        raise InputError(
            f"policy: a {type(given).__name__} is not a policy; give a file, a table or a function"
        )

    by_states = state_table_columns(space)
    forms = []
    if space.can_list_states:
        forms.append(by_states)
    if isinstance(space, FleetSpace) and space.slots and not space.scenario.spares:
        forms.append(rule_table_columns(space))
    if not forms:
        raise InputError("policy: this fleet has too many states to list; use fewer units")
    opened = read_sheet(given, *forms, encoding=encoding, sheet=sheet)
    if opened.shape is by_states:
        return TabularPolicy(space, read_state_table(space, opened, decimal))
    assert isinstance(space, FleetSpace)
    return FixedIntervalPolicy.from_sheet(space, opened, decimal)
