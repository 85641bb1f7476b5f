"""Print the synthetic inspection log in data/: the illustrative wind farm's units, with known rates."""

from datetime import date, timedelta

import numpy as np

import lpsmdp

#: The turbines in the log.
UNITS = 24
#: The date of every unit's first inspection.
FIRST_DATE = date(2015, 1, 5)
#: The length of the log: ten years.
DAYS = 3650


def condition_after(scenario: lpsmdp.Scenario, condition: str, days: float, rng: np.random.Generator) -> str:
    """Draw the condition of a unit that is left alone for so many `days`."""
    failed = scenario.conditions[-1]
    while condition != failed:
        waits = {target: rng.exponential(1 / rate) for target, rate in scenario.rates[condition].items()}
        earliest = min(waits, key=waits.__getitem__)
        days -= waits[earliest]
        if days < 0:
            break
        condition = earliest
    return condition


def main() -> None:
    """Inspect each unit at uneven intervals, and renew it when it is found failed."""
    scenario = lpsmdp.load_scenario(lpsmdp.example_path("wind_farm"))
    new = scenario.conditions[0]
    failed = scenario.conditions[-1]
    rng = np.random.default_rng(2018)
    print("Synthetic inspection log: simulated from the rates in wind_farm.toml")
    print("unit,time,condition,renewed")
    for unit in range(1, UNITS + 1):
        day = 0
        condition = new
        while day < DAYS:
            renewed = "yes" if condition == failed else ""
            print(f"T{unit:02},{FIRST_DATE + timedelta(day)},{condition},{renewed}")
            if renewed:
                condition = new
            interval = int(rng.integers(70, 150))
            day += interval
            condition = condition_after(scenario, condition, interval, rng)


if __name__ == "__main__":
    main()
