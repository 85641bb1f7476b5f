"""A fleet's policy on the plane of failed units by worn units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..scenario.schema import Scenario
from ..smdp.arrays import Floats, Ints


@dataclass(frozen=True)
class Grid:
    """Arrays indexed [failed, worn]."""

    actions: tuple[str, ...]
    worn_label: str
    #: Whether the cell's state takes each action, indexed [action, failed, worn].
    takes: Ints
    time_share: Floats

    @property
    def code(self) -> Ints:
        """The cell's action; -1 where there is no state, and len(actions) where it has several."""
        count = self.takes.sum(axis=0)
        return np.where(count == 0, -1, np.where(count == 1, self.takes.argmax(axis=0), len(self.actions)))


def policy_grid(scenario: Scenario, policy: pd.DataFrame) -> Grid:
    """`policy` holds rows that differ only in the counts of new, mildly worn and failed units."""
    actions, middle = ("wait", *scenario.actions), scenario.conditions[1:-1][:1]
    failed = policy[scenario.conditions[-1]].to_numpy()
    worn = policy[middle].to_numpy(dtype=int).sum(axis=1)
    shape = scenario.units + 1, worn.max() + 1
    takes, share = np.zeros((len(actions), *shape), dtype=np.intp), np.zeros(shape)
    takes[
        policy["action"].map({name: i for i, name in enumerate(actions)}).to_numpy(dtype=int), failed, worn
    ] = 1
    np.add.at(share, (failed, worn), policy["time_share"].to_numpy())
    return Grid(actions, "".join(middle), takes, share)


def marks(actions: Sequence[str]) -> list[str]:
    """A character for each code: the actions' initials if they differ, else their numbers."""
    initials = [name[0].upper() for name in actions[1:]]
    distinct = len(set(initials)) == len(initials) and all(i.isalpha() for i in initials)
    return [".", *(initials if distinct else map(str, range(1, len(actions)))), "?"]


def runs(codes: Ints) -> list[tuple[int, int, int]]:
    """(code, first, last) for each stretch of equal codes that are not -1."""
    starts = np.flatnonzero(np.r_[True, np.diff(codes) != 0])
    ends = np.r_[starts[1:], len(codes)] - 1
    return [(int(codes[a]), int(a), int(b)) for a, b in zip(starts, ends, strict=True) if codes[a] >= 0]
