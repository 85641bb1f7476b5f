"""The public surface of whichever lpsmdp is installed: names, signatures, flags and JSON keys.

To freeze a release, install it, make a folder here named after its commit, and in that folder run
`python ../surface.py > surface.json` and `python ../stored.py`.
"""

import argparse
import contextlib
import dataclasses
import functools
import inspect
import io
import json
import tempfile
from pathlib import Path
from unittest import mock

import lpsmdp
from lpsmdp.cli.main import main

TABLE, LOG = (str(lpsmdp.example_path(name)) for name in ("tijms_maintenance", "synthetic_inspections"))
GROUPS = [str(lpsmdp.example_path("two_makes")), "--set", "groups.old.units=2", "--set", "groups.new.units=1"]
SPARES = [str(lpsmdp.example_path("pumps_and_spares")), "--set", "units=2", "--set", "spares.max_stock=2"]
PERIODIC = [str(lpsmdp.example_path("bridges")), "--set", "units=2", "--discount", "0.2"]
BOUNDED = [*PERIODIC, "--set", "capacity.units=1", "--method", "bounded"]
ONE_UNIT = [str(lpsmdp.example_path("wind_farm")), "--set", "units=1", "--set", "demand=0"]
RECORDS = ["--records", LOG, "--draws", "40"]
RUNS = {
    "solve": ["solve", "--availability", "0.95", "--out", "run"],
    "deterministic": ["solve", "--set", "units=3", "--availability", "0.95", "--deterministic"],
    "infeasible": ["solve", "--availability", "0.999"],
    "table": ["solve", TABLE, "--max", "repair_time=0.08"],
    "evaluate": ["evaluate", "--policy", "run/policy.csv"],
    "simulate": ["simulate", "--precision", "0.05"],
    "fit": ["fit", LOG, "--time-unit", "day"],
    "groups": ["solve", *GROUPS, "--set", "demand=100", "--out", "groups"],
    "spares": ["solve", *SPARES, "--set", "demand=1", "--out", "spares"],
    "periodic": ["solve", *PERIODIC, "--out", "periodic"],
    "bounded": ["solve", *BOUNDED, "--availability", "0.5", "--out", "bounded"],
    "evaluate bounded": ["evaluate", *BOUNDED, "--policy", "bounded/policy.csv", "--out", "bounded"],
    "simulate bounded": ["simulate", *BOUNDED, "--policy", "bounded/policy.csv", "--precision", "0.5"],
    "advise": ["advise", "--state", "warning=2,failed=1", "--horizon", "300"],
    "advise bounded": ["advise", *BOUNDED, "--state", "weak=1"],
    "sensitivity": ["sensitivity", *ONE_UNIT, *RECORDS, "--workers", "1", "--out", "sensitivity"],
}


def parameters(function):
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(cls):
    """Attributes and methods, without those that come from a library's base class."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("lpsmdp")]
    names = {name for base in own for name in [*vars(base), *inspect.get_annotations(base)]}
    names -= {"model_config", "model_post_init", "model_fields", "model_computed_fields"}
    return sorted(name for name in names if not name.startswith("_"))


def signatures():
    found = {}
    for name in lpsmdp.__all__:
        item = getattr(lpsmdp, name)
        if inspect.isfunction(item):
            found[name] = parameters(item)
        for member in members(item) if inspect.isclass(item) else ():
            if inspect.isfunction(method := getattr(item, member, None)):
                found[f"{name}.{member}"] = parameters(method)
    return found


def keywords():
    """The keywords that each question takes, also where its signature does not list them."""
    known = [
        "actions",
        "metrics",
        "bar",
        "force",
        "start",
        "discount",
        "limits",
        "decimal",
        "encoding",
        "sheet",
    ]
    known += ["deterministic", "method", "time_limit", "solver", "rules", "progress"]
    required = {"evaluate": [None], "frontier": ["spend"], "sweep": [{}]}
    found = []
    for name in ("solve", "build_lp", "export", "advise", "sensitivity", "simulate", *required):
        for keyword in known:
            try:
                getattr(lpsmdp, name)(None, *required.get(name, []), **{keyword: None})
            except lpsmdp.InputError:  # None is no model, but the keyword was taken.
                found.append(f"{name} {keyword}")
            except TypeError:
                continue
    return found


def names():
    classes = {name: item for name in lpsmdp.__all__ if inspect.isclass(item := getattr(lpsmdp, name))}
    found = [*lpsmdp.__all__, *(f"{name}.{member}" for name, c in classes.items() for member in members(c))]
    found += [
        f"{name} is {base.__name__}"
        for name, c in classes.items()
        if issubclass(c, BaseException)
        for base in c.__mro__
    ]
    return sorted(
        found + [f"{name} is a dataclass" for name, c in classes.items() if dataclasses.is_dataclass(c)]
    )


def flags():
    """Each flag of each command, and each choice that it offers."""
    with mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    ) as parse:
        with contextlib.suppress(SystemExit):
            main([])
        commands = next(a for a in parse.call_args.args[0]._actions if isinstance(a.choices, dict)).choices
    return sorted(
        f"{command} {flag} {choice}".strip()
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.metavar]
        for choice in action.choices or ["" if action.nargs == 0 or not action.option_strings else "VALUE"]
    )


def paths(value, above):
    if isinstance(value, dict):
        return {
            path for key, item in value.items() for path in {f"{above}.{key}"} | paths(item, f"{above}.{key}")
        }
    return {path for item in value for path in paths(item, above)} if isinstance(value, list) else set()


def files():
    """The files that are there now, and their columns. The next run into a folder removes them."""
    found = set()
    for path in Path().glob("*/[!.]*"):
        name = path.as_posix().removeprefix("run/")
        found.add(name)
        if path.suffix == ".csv":
            header = path.read_text("utf-8").splitlines()[0]
            found |= {f"{name} {i} {column}" for i, column in enumerate(header.split(","))}
    return found


@functools.cache
def outputs():
    """The keys of every JSON object, and the columns of every file."""
    found = set()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, arguments in RUNS.items():
            with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
                main([*arguments, "--json"])
            found |= paths(json.loads(out.getvalue()), name) | files()
        for arguments in (
            ["frontier", "--set", "units=2", "--metric", "spend", "--out", "run"],
            ["sweep", "--vary", "units=2", "--out", "run"],
            ["export", "--set", "units=2", "--out", "run/export.csv"],
        ):
            with contextlib.redirect_stdout(io.StringIO()):
                main(arguments)
            found |= files()
    return sorted(found)


if __name__ == "__main__":
    parts = names, signatures, keywords, flags, outputs
    print(json.dumps({part.__name__: part() for part in parts}, indent=0))
