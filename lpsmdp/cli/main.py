"""The `lpsmdp` command: parses arguments, runs one command, and turns errors into messages."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from lpsmdp._version import __version__
from lpsmdp.cli import advise, evaluate, export, fit, frontier, init, sensitivity, simulate, solve, sweep
from lpsmdp.errors import LpsmdpError, LpsmdpWarning
from lpsmdp.io.text import plain

_COMMANDS = (solve, advise, sensitivity, init, evaluate, simulate, sweep, frontier, fit, export)
#: What a command needs. Its options are listed below the usage, and would only crowd it.
_ARGUMENTS = {
    "advise": "[FILE] (--state COUNTS | --records LOG)",
    "evaluate": "[FILE] --policy POLICY.csv",
    "sweep": "[FILE] --vary KEY=V1,V2 --out DIR",
    "frontier": "[FILE] --metric METRIC --out DIR",
    "fit": "RECORDS",
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lpsmdp",
        description="Certified optimal maintenance policies for a fleet.",
        epilog="Exit status: 0 done; 2 bad input; 3 the limits cannot be met; 4 no certified answer.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    parser.add_argument("--version", action="version", version=f"lpsmdp {__version__}")
    for module in _COMMANDS:
        summary = (module.__doc__ or "").splitlines()[0]
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=parser.epilog,
            allow_abbrev=False,
            usage=f"lpsmdp {name} {_ARGUMENTS.get(name, '[FILE]')} [options]",
        )
        module.configure(command)
        command.add_argument("--version", action="version", version=f"lpsmdp {__version__}")
        command.set_defaults(run=module.run)
    return parser


def _complain(kind: str, message: object) -> None:
    print(f"{kind}: {plain(message)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")

    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        _complain("warning", message)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", LpsmdpWarning)
            warnings.showwarning = show_warning
            status = args.run(args)
        sys.stdout.flush()
        return status
    except LpsmdpError as error:
        _complain("error", error)
        return error.exit_status
    except MemoryError:
        _complain("error", "out of memory; use fewer units or conditions")
        return 4
    except KeyboardInterrupt:
        _complain("stopped", "interrupted")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
