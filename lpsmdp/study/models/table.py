"""A transition table as a model."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from lpsmdp.errors import InputError, suggest
from lpsmdp.io.cells import without_zero_decimals
from lpsmdp.io.quantities import INTEREST, Units
from lpsmdp.io.sheet import Sheet
from lpsmdp.lp.program import Statement
from lpsmdp.lp.solution import LPSolution
from lpsmdp.report.records import Findings
from lpsmdp.smdp.arrays import Ints
from lpsmdp.smdp.monitor import Monitor
from lpsmdp.smdp.table import Table, TableSMDP, transitions_of
from lpsmdp.smdp.tolerances import SAME_GAIN
from lpsmdp.study.models.base import AnyModel, Size, discount_notes

_SMALL, _LARGEST_FULL = 20_000, 1_000_000
_SMALLEST = 1e-30


class TableModel(AnyModel):
    def __init__(
        self, table: Table, actions: Sequence[str] | None, start: object, discount: float | str | None
    ) -> None:
        pairs = transitions_of(table)
        self._table, self.source, self.n_states = table, pairs.origin.source, len(table.states)
        self.size = Size(pairs.kernel.nnz, "transitions", _SMALL, _LARGEST_FULL)
        remedy = 'head the time column like "time (days)", or give a plain number'
        self.units = Units(pairs.origin.time_unit, pairs.origin.currency, remedy)
        self.discount = None if discount is None else self._read_discount(discount)
        self.notes = discount_notes(self.discount, pairs.origin.time_unit)
        self.metrics = dict.fromkeys(pairs.amounts)
        if unknown := [a for a in actions or () if a not in table.actions]:
            raise InputError(f"actions: unknown action '{unknown[0]}'; {suggest(unknown[0], table.actions)}")
        if actions is not None:
            self.closed_actions = tuple(a for a in table.actions if a not in actions)
        if start is not None and str(start) not in table.states:
            raise InputError(
                f"start: unknown state '{start}'; {suggest(start, table.states[:5000])}", self.source
            )
        self._start = 0 if start is None else table.states.index(str(start))

    def _read_discount(self, given: float | str) -> float:
        try:
            rate = self.units.read(given, INTEREST) if isinstance(given, str) else float(given)
        except (ValueError, TypeError) as error:
            raise InputError(f"discount: {error}", self.source) from None
        if rate and not _SMALLEST <= rate <= 1 / _SMALLEST:
            raise InputError(f"discount: {given} is negative or out of range; give a rate such as 0.035")
        return rate

    @cached_property
    def process(self) -> TableSMDP:
        return TableSMDP(self._table, self._start, self.discount)

    @property
    def undiscounted(self) -> TableSMDP:
        return TableSMDP(self._table, self._start, None)

    @property
    def title(self) -> str:
        return f"{self.source or 'Table'}: {self.n_states:,} states"

    @cached_property
    def labels(self) -> pd.DataFrame:
        return pd.DataFrame({"state": list(self._table.states)})

    def inputs(self) -> str:
        return f"{self.source or 'arrays'}: {self._table!r}"

    def describe(self, state: int) -> str:
        return f"'{self._table.states[state]}'"

    def flat_labels(self) -> list[str]:
        return list(self._table.states)

    def read_states(self, data: Sheet, decimal: str | None) -> Ints:
        code, names = data.labels("state")
        known = {name: i for i, name in enumerate(self._table.states)}
        state = np.array([known.get(name, known.get(without_zero_decimals(name), -1)) for name in names])[
            code
        ]
        if (state < 0).any():
            raise data.error(state < 0, "state", "is not a state of the table; correct its spelling")
        return state

    def findings(
        self, statement: Statement, solution: LPSolution, monitor: Monitor, rules: bool | None
    ) -> Findings:
        gain, _ = self.process.chain(solution.policy).values(self.process.amounts["cost"])
        if (values := self.process.present_values(solution.policy)) is not None:
            rates = values * self.process.level + 0.0
            return Findings(cost_by_start=dict(zip(self._table.states, rates.tolist(), strict=True)))
        by_start = dict(zip(self._table.states, (gain + 0.0).tolist(), strict=True))
        if np.ptp(gain) <= SAME_GAIN * np.abs(gain).max():
            return Findings(cost_by_start=by_start)
        note = (
            "The process is multichain: the cost depends on the start state. "
            f"Figures are from state {self.describe(self._start)}."
        )
        if solution.status == "optimal" and statement.program.plain:
            note += " The policy is optimal from each."
        elif solution.status == "optimal":
            note += " Limits and optimality hold from this one."
        return Findings(cost_by_start=by_start, notes=(note,))
