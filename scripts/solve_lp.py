"""The same as `lpsmdp solve`. With no file it solves the paper's example, corrected."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from lpsmdp.cli.main import main

if __name__ == "__main__":
    try:
        sys.exit(main(["solve", *sys.argv[1:]]))
    except ModuleNotFoundError as error:
        sys.exit(f"error: {error.name} is not installed; run `python -m pip install .` in the checkout")
