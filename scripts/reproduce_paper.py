"""Print Table I of Salari and Makis (2018) beside what its printed and its corrected inputs give."""

import sys
from collections.abc import Iterable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import lpsmdp

#: Table I: the best threshold level of each action, and its average cost.
PUBLISHED = {"corrective": (3, 51.26), "opportunistic": (2, 44.94)}
#: Readings of the paper's inputs, as changes to the printed ones. The fully corrected one comes last.
READINGS: dict[str, dict[str, float]] = {
    "As printed: q12 = 3e-3, set-up on waiting": {},
    "q12 = 3e-3, no set-up on waiting": {"costs.wait": 0},
    "q12 = 3e-4, set-up on waiting": {"rates.warning.failed": 3e-4},
    "Corrected: q12 = 3e-4, no set-up on waiting": {"costs.wait": 0, "rates.warning.failed": 3e-4},
}


def print_row(label: str, levels_and_costs: Iterable[tuple[int, float]]) -> None:
    cells = "".join(f"{level:>21}, {cost:.2f}" for level, cost in levels_and_costs)
    print(f"{label:45}{cells}")


def main() -> None:
    """Print a row per reading, and what the last one leaves unexplained."""
    as_printed = lpsmdp.load_scenario(lpsmdp.example_path("salari_makis_2018_as_printed"))
    headings = "".join(f"{action + ': L*, cost':>28}" for action in PUBLISHED)
    print(f"{'':45}{headings}")
    print_row("Table I", PUBLISHED.values())
    for reading, changes in READINGS.items():
        scenario = as_printed.with_changes(changes)
        results = [lpsmdp.solve(scenario, actions=[action]) for action in PUBLISHED]
        rules = [result.best_threshold for result in results if result.best_threshold]
        print_row(reading, [(rule.level, rule.average_cost) for rule in rules])

    gaps = []
    for rule in rules:
        _, published_cost = PUBLISHED[rule.action]
        gaps.append(f"{rule.average_cost / published_cost - 1:.1%}")
    print(f"\nThe corrections are an inference, not an erratum. They leave {' and '.join(gaps)} unexplained.")


if __name__ == "__main__":
    main()
