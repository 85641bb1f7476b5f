"""How many states a scenario has, and what would fit if that is too many."""

import bisect
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from lpsmdp.scenario.raw import Tables, condition_names, number_in, table_in

MOST_STATES = 2_000_000
#: For work with many choices in a state. Each pair takes about 250 bytes while it is solved.
MOST_PAIRS = 6_000_000
MOST_UNITS = 2000
#: For periodic work that gets a rule and a bound in place of an optimum.
MOST_BOUNDED_UNITS, MOST_GROUPS = 1_000_000, 100
MOST_CONDITIONS = 30
MOST_STAGES = 100
DEFAULT_STAGES = 2


@dataclass(frozen=True)
class Shape:
    """What the number of states depends on."""

    groups: tuple[int, ...]
    conditions: int
    max_stock: int = 0
    #: The places in which a spare can be at a decision: on hand, or at some stage of its way.
    places: int = 0

    @property
    def states(self) -> int:
        counts = math.prod(math.comb(n + self.conditions - 1, self.conditions - 1) for n in self.groups)
        return counts * math.comb(self.max_stock + self.places, self.places)

    @property
    def fits(self) -> bool:
        return max(sum(self.groups), self.max_stock) <= MOST_UNITS and self.states <= MOST_STATES

    def with_largest(self, units: int) -> "Shape":
        """With the groups cut in proportion, so that the largest has so many units."""
        return replace(self, groups=tuple(max(1, n * units // max(self.groups)) for n in self.groups))


def shape_of(tables: Tables) -> Shape | None:
    """None if a value that it depends on is missing or wrong."""
    holders = table_in(tables.get("groups")).values() or [tables]
    units = [number_in(table_in(holder).get("units")) or 0 for holder in holders]
    conditions = len(condition_names(tables) or ())
    if min(units) < 1 or not 2 <= conditions <= MOST_CONDITIONS:
        return None
    shape = Shape(tuple(map(int, units)), conditions)
    if not (spares := table_in(tables.get("spares"))):
        return shape
    if "treatments" in tables:
        interval = number_in(tables.get("inspection_interval")) or math.inf
        places = round(min((number_in(spares.get("lead_time")) or 0) / interval, 2 * MOST_STAGES))
    else:
        places = int(number_in(spares.get("stages", DEFAULT_STAGES)) or 0) + 1
    if not 1 <= places <= MOST_STAGES + 1:
        return None
    return replace(shape, max_stock=int(number_in(spares.get("max_stock")) or 0), places=places)


def _most(top: int, fits: Callable[[int], bool]) -> int:
    return bisect.bisect_left(range(1, min(top, MOST_UNITS) + 1), True, key=lambda n: not fits(n))


def what_fits(shape: Shape, fits: Callable[[Shape], bool], periodic: bool) -> str:
    """The remedy for a shape that does not."""
    ways = []
    if units := _most(max(shape.groups), lambda n: fits(shape.with_largest(n))):
        ways.append(f"at most {_plus(shape.with_largest(units).groups)} units")
    if stock := _most(shape.max_stock, lambda n: fits(replace(shape, max_stock=n))):
        ways.append(f"a max_stock of at most {stock}")
    if shape.places > (1 if periodic else 2):
        ways.append("a shorter lead_time" if periodic else "fewer stages")
    ways.append("fewer groups or conditions" if len(shape.groups) > 1 else "fewer conditions")
    return "use " + ", or ".join(ways)


def _plus(groups: Sequence[int]) -> str:
    return " + ".join(map(str, groups)) if len(groups) <= 6 else f"{sum(groups)}"


def shape_words(shape: Shape, grouped: bool) -> str:
    """The key to blame and the size, to start a sentence with."""
    keys = ("groups" if grouped else "units") + (", spares" if shape.places else "")
    spares = f" with up to {shape.max_stock} spares" if shape.places else ""
    return f"{keys}: {_plus(shape.groups)} units in {shape.conditions} conditions{spares}"


def size_problems(tables: Tables) -> Iterator[str]:
    if (shape := shape_of(tables)) and not shape.fits:
        yield (
            f"{shape_words(shape, 'groups' in tables)} are past the limit of {MOST_STATES:,} states and "
            f"{MOST_UNITS:,} units; {what_fits(shape, lambda other: other.fits, 'treatments' in tables)}"
        )
