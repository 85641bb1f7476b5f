"""Finds the bundled example files."""

from pathlib import Path

from lpsmdp.errors import InputError, suggest

DEFAULT = "salari_makis_2018"


def examples() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel carries them inside the package; a checkout has them beside it.
    folder = package / "data" if (package / "data").is_dir() else package.parent / "data"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in (".toml", ".csv")}


def example_path(name: str = DEFAULT) -> Path:
    """The path of a bundled example, such as "wind_farm"."""
    known = examples()
    if Path(name).stem not in known:
        raise InputError(f"no example is called '{name}'; {suggest(name, known)}")
    return known[Path(name).stem]
