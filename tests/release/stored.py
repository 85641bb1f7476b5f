"""Files of the wider model, as whichever lpsmdp is installed writes them. Run it in a release's folder."""

import contextlib
import shutil
from pathlib import Path

import tomlkit

import lpsmdp
from lpsmdp.cli.main import main

#: By folder: the example, its changes, and the options of every command.
FLEETS = {
    "groups": ("two_makes", {"groups.old.units": 2, "groups.new.units": 1, "demand": 100}, []),
    "spares": ("pumps_and_spares", {"units": 2, "demand": 1, "spares.max_stock": 2}, []),
    "periodic": (
        "bridges",
        {"units": 2, "discount": 0.04, "spares": {"max_stock": 1, "lead_time": 2, "holding": 900}},
        [],
    ),
    "rule": ("bridges", {"units": 400, "capacity.units": 60}, ["--budget", "3e6"]),
}
ADVISE = ["advise", "spares/scenario.toml", "--state", "noisy=1,stock=1", "--json"]
SENSITIVITY = ["sensitivity", "groups/scenario.toml", "--json"]
SWEEP = ["sweep", "spares/scenario.toml", "--vary", "costs.setup=2000,8000", "--out", "sweep"]


def save(arguments, name):
    with open(name, "w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
        main(arguments)


if __name__ == "__main__":
    for folder, (example, changes, options) in FLEETS.items():
        Path(folder).mkdir()
        scenario = lpsmdp.load_scenario(lpsmdp.example_path(example), changes)
        Path(folder, "scenario.toml").write_text(tomlkit.dumps(scenario.to_dict()), "utf-8")
        main(["solve", f"{folder}/scenario.toml", *options, "--out", folder])
    save(ADVISE, "advice.json")
    save(SENSITIVITY, "sensitivity.json")
    main(SWEEP)
    lpsmdp.sweep("spares/scenario.toml", {"costs.setup": [3000]}, out="python", deterministic=False)
    for folder in ("sweep", "python"):
        shutil.move(f"{folder}/sweep.journal", f"{folder}.journal")
        shutil.move(f"{folder}/sweep.csv", f"{folder}.csv")
        shutil.rmtree(folder)
