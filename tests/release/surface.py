"""The public surface of whichever lpsmdp is installed: names, signatures, flags and JSON keys.

To freeze a release, install it and run `python surface.py > surface.json`.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import os
import tempfile
from unittest import mock

import lpsmdp
from lpsmdp.cli.main import main

TABLE, LOG = (str(lpsmdp.example_path(name)) for name in ("tijms_maintenance", "synthetic_inspections"))
RUNS = {
    "solve": ["solve", "--availability", "0.95", "--out", "run"],
    "deterministic": ["solve", "--set", "units=3", "--availability", "0.95", "--deterministic"],
    "infeasible": ["solve", "--availability", "0.999"],
    "table": ["solve", TABLE, "--max", "repair_time=0.08"],
    "evaluate": ["evaluate", "--policy", "run/policy.csv"],
    "simulate": ["simulate", "--precision", "0.05"],
    "fit": ["fit", LOG, "--time-unit", "day"],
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


def outputs():
    """The keys of every JSON object, and the columns of every file."""
    found = set()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, arguments in RUNS.items():
            with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()):
                main([*arguments, "--json"])
            found |= paths(json.loads(out.getvalue()), name)
        with contextlib.redirect_stdout(io.StringIO()):
            main(["frontier", "--set", "units=2", "--metric", "spend", "--out", "run"])
            main(["sweep", "--vary", "units=2", "--out", "run"])
            main(["export", "--set", "units=2", "--out", "run/export.csv"])
        for name in os.listdir("run"):
            found.add(name)
            if name.endswith(".csv"):
                with open(os.path.join("run", name), encoding="utf-8") as file:
                    found |= {
                        f"{name} {i} {column}" for i, column in enumerate(file.readline().strip().split(","))
                    }
    return sorted(found)


if __name__ == "__main__":
    surface = {"names": names(), "signatures": signatures(), "flags": flags(), "outputs": outputs()}
    print(json.dumps(surface, indent=0))
