"""Print Table I of Salari and Makis (2018) beside what its printed and its corrected inputs give."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import lpsmdp

PUBLISHED = {"corrective": (3, 51.26), "opportunistic": (2, 44.94)}
READINGS: dict[str, dict[str, float]] = {
    "As printed: q12 = 3e-3, set-up on waiting": {},
    "q12 = 3e-3, no set-up on waiting": {"costs.wait": 0},
    "q12 = 3e-4, set-up on waiting": {"rates.warning.failed": 3e-4},
    "Corrected: q12 = 3e-4, no set-up on waiting": {"costs.wait": 0, "rates.warning.failed": 3e-4},
}


def main() -> None:
    printed = lpsmdp.load_scenario(lpsmdp.example_path("salari_makis_2018_as_printed"))
    print(f"{'':45}" + "".join(f"{action + ': L*, cost':>28}" for action in PUBLISHED))
    print(f"{'Table I':45}" + "".join(f"{level:>21}, {cost:.2f}" for level, cost in PUBLISHED.values()))
    for reading, changes in READINGS.items():
        rules = [
            lpsmdp.solve(printed.with_changes(changes), actions=[action]).best_threshold
            for action in PUBLISHED
        ]
        print(
            f"{reading:45}" + "".join(f"{rule.level:>21}, {rule.average_cost:.2f}" for rule in rules if rule)
        )
    gaps = [f"{rule.average_cost / PUBLISHED[rule.action][1] - 1:.1%}" for rule in rules if rule]
    print(f"\nThe corrections are an inference, not an erratum. They leave {' and '.join(gaps)} unexplained.")


if __name__ == "__main__":
    main()
