"""Print the synthetic inspection log in data/: the illustrative wind farm's units, with known rates."""

from datetime import date, timedelta

import numpy as np

import lpsmdp


def main() -> None:
    scenario = lpsmdp.load_scenario(lpsmdp.example_path("wind_farm"))
    new, failed = scenario.conditions[0], scenario.conditions[-1]
    random = np.random.default_rng(2018)
    print("Synthetic inspection log: simulated from the rates in wind_farm.toml\nunit,time,condition,renewed")
    for unit in range(1, 25):
        day, condition = 0, new
        while day < 3650:
            print(
                f"T{unit:02},{date(2015, 1, 5) + timedelta(day)},{condition},{'yes' * (condition == failed)}"
            )
            condition = new if condition == failed else condition
            day += (left := int(random.integers(70, 150)))
            remaining = float(left)
            while condition != failed:
                clocks = {to: random.exponential(1 / rate) for to, rate in scenario.rates[condition].items()}
                if (remaining := remaining - min(clocks.values())) < 0:
                    break
                condition = min(clocks, key=clocks.__getitem__)


if __name__ == "__main__":
    main()
