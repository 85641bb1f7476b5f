"""Write a commented starter scenario to edit."""

import argparse
from pathlib import Path

from lpsmdp.errors import InputError
from lpsmdp.io.examples import DEFAULT, example_path, examples
from lpsmdp.io.output import write_files


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="where to write it (default: scenario.toml)"
    )
    parser.add_argument("--example", default=DEFAULT, metavar="NAME", help="one of: " + ", ".join(examples()))


def run(args: argparse.Namespace) -> int:
    source = example_path(args.example)
    target = args.file or Path("scenario.toml" if source.suffix == ".toml" else source.name)
    if target.exists():
        raise InputError("this already exists, and is left as it is; choose another name", target)
    write_files({target: source.read_bytes()})
    print(
        f"Wrote {target}."
        + (f" Edit it, then run: lpsmdp solve {target}" if source.suffix == ".toml" else "")
    )
    return 0
