"""The policy of a fleet with too many counts for one plane: groups, spares, or periodic work."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lpsmdp.report.records import View
from lpsmdp.scenario.resolved import WAIT, steps, unit_groups
from lpsmdp.scenario.schema import Scenario
from lpsmdp.smdp.arrays import Floats, Ints, Mask

#: The weight of a state that the fleet is never in: it settles only the cells that have no other.
_UNSEEN = 1e-15
#: The table of orders, and an axis of the plane, end where these shares of the time lie beyond them.
_CROPPED, _OFF_THE_PLANE = 1e-4, 1e-3
#: A plane with no more cells along an axis is shown whole.
_WHOLE = 17
#: A cell is mixed if its commonest decision has less than this share of its time.
_MIXED = 0.95


def is_plain(scenario: Scenario) -> bool:
    """Whether a state is just a count per condition, and an action just a name."""
    return not (scenario.groups or scenario.treatments or scenario.spares)


def totals(result: View) -> pd.DataFrame:
    """For each row of the policy, the units in each condition over all groups."""
    assert result.scenario is not None
    counts = sum(result.policy[list(group.columns)].to_numpy() for group in unit_groups(result.scenario))
    return pd.DataFrame(counts, columns=result.scenario.conditions)


def decided(result: View) -> pd.DataFrame:
    """For each row of the policy, what its action says."""
    assert result.about.decisions is not None
    return result.about.decisions.loc[result.policy["action"]].reset_index(drop=True)


def _kinds(result: View) -> tuple[Ints, list[str]]:
    """Each row's visit, or the treatments that it has any of."""
    scenario, made = result.scenario, decided(result)
    assert scenario is not None
    if not scenario.treatments:
        names = [WAIT, *scenario.actions]
        return pd.Index(names).get_indexer(made["task"]), names
    uses = [
        made[[f"{name}_{scenario.conditions[step.source]}" for step in steps(scenario, name)]].any(axis=1)
        for name in scenario.treatments
    ]
    sets, code = np.unique(
        np.vstack([np.zeros(len(uses), bool), np.column_stack(uses)]), axis=0, return_inverse=True
    )
    return code.ravel()[1:], [
        " + ".join(itertools.compress(scenario.treatments, row)) or WAIT for row in sets
    ]


@dataclass(frozen=True)
class Plane:
    """The commonest kind of decision by two counts. Arrays are indexed [across, up]."""

    across: str
    up: str | None
    kinds: list[str]
    #: -1 where there is no state.
    code: Ints
    mixed: Mask
    #: Where the best threshold mostly decides otherwise.
    differs: Mask
    time_share: Floats
    #: The part that the fleet gets to.
    shown: tuple[slice, slice]
    #: The share of time in which the decision is that of its cell.
    explained: float


def plane(result: View) -> Plane:
    """On the two counts that tell most about the decision, and as far as the fleet gets along them."""
    assert result.scenario is not None
    counts, (kind, names) = totals(result).iloc[:, :0:-1], _kinds(result)
    axes = {f"units {name}": column.to_numpy() for name, column in counts.items()}
    exact, with_failed = is_plain(result.scenario) and len(axes) <= 2, list(axes)[:1]
    if not exact:  # A card that did not count failed units at all would say to wait beside them.
        worse = {
            f"units {name} or worse": column.to_numpy()
            for name, column in list(counts.cumsum(axis=1).items())[1:]
        }
        axes, with_failed = axes | worse, [*with_failed, *worse]
    if result.scenario.spares:
        axes["spares on hand"] = result.policy["stock"].to_numpy()
    share, chance = (result.policy[column].to_numpy() for column in ("time_share", "probability"))

    def tally(pair: tuple[str, ...], kind: Ints = kind) -> Floats:
        cell = *(axes[name] for name in pair), *([np.zeros_like(kind)] if len(pair) == 1 else []), kind
        shape = tuple(int(index.max()) + 1 for index in cell)
        return np.bincount(
            np.ravel_multi_index(cell, shape), share + _UNSEEN * chance, np.prod(shape)
        ).reshape(shape)

    pairs: list[tuple[str, ...]] = [
        (first, other) for first in with_failed for other in axes if other != first
    ] or [tuple(axes)]
    best = max(pairs, key=lambda pair: round(tally(pair).max(axis=2).sum(), 4))
    found = tally(best)
    time, explained = found.sum(axis=2), float(found.max(axis=2).sum())
    ends = [np.count_nonzero(np.cumsum(time.sum(axis=a)[::-1]) > _OFF_THE_PLANE) + 1 for a in (1, 0)]
    across, up = (
        slice(size if exact and size <= _WHOLE else min(size, max(3, end)))
        for size, end in zip(time.shape, ends, strict=True)
    )
    # Where the two counts are the whole state, a cell is mixed only by a coin, however seldom it falls.
    mixed = np.count_nonzero(found, axis=2) > 1 if exact else found.max(axis=2) < _MIXED * time
    differs = (
        tally(best, _unlike_threshold(result, counts, np.array(names)[kind]))[:, :, 1:].sum(axis=2) > time / 2
    )
    code = np.where(time > 0, found.argmax(axis=2), -1)
    return Plane(
        best[0], best[1] if best[1:] else None, names, code, mixed, differs, time, (across, up), explained
    )


def _unlike_threshold(result: View, counts: pd.DataFrame, kinds: np.ndarray) -> Ints:
    """For each row of the policy, 1 if the best threshold takes another kind of decision there."""
    if not (best := result.best_threshold) or result.threshold_optimal or result.scenario is None:
        return np.zeros(len(kinds), dtype=np.intp)
    goes = counts.iloc[:, 0] >= best.level
    if result.scenario.spares and steps(result.scenario, best.action)[0].renews:
        goes &= result.policy["stock"] > 0
    return (kinds != np.where(goes, best.action, WAIT)).astype(np.intp)


def treatment_table(result: View) -> pd.DataFrame:
    """By condition: the units that an inspection finds on average, and how many get each treatment."""
    scenario, share, made = result.scenario, result.policy["time_share"].to_numpy(), decided(result)
    assert scenario is not None
    table = pd.DataFrame({"condition": scenario.conditions, "found": share @ totals(result).to_numpy()})
    for name in scenario.treatments or ():
        given = {
            step.source: share @ made[f"{name}_{scenario.conditions[step.source]}"]
            for step in steps(scenario, name)
        }
        table.insert(len(table.columns), name, pd.Series(given), allow_duplicates=True)
    return table


def commonest_work(result: View, most: int) -> pd.DataFrame:
    """The rows of the policy in which there is most often work to do."""
    rows = result.policy[(decided(result)["task"] != WAIT) & (result.policy["time_share"] > 0)]
    return rows.nlargest(most, "time_share")


def order_grid(ordering: pd.DataFrame) -> pd.DataFrame:
    """Orders by spares on hand and on order, and by worn units: the cells that the fleet gets to, as text."""
    reached = ordering[ordering["share"] > _CROPPED]
    ordered = reached[reached["order"] > 0]
    last = ordered["position"].max() + 1 if len(ordered) else 0
    shown = ordering[
        (ordering["position"] <= last)
        & ordering["units"].between(reached["units"].min(), reached["units"].max())
    ]
    cells = shown["order"].astype(str) + np.where(shown["share_followed"] < _MIXED * shown["share"], "*", "")
    return shown.assign(cell=cells).pivot(index="position", columns="units", values="cell").fillna("")
