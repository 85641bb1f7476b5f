"""Finds the bundled example files."""

from pathlib import Path

from lpsmdp.errors import InputError, suggest

#: The example that is used when none is named: the case of Salari and Makis (2018).
DEFAULT = "salari_makis_2018"


def examples() -> dict[str, Path]:
    """Return the path of every bundled example, by its file name without the extension."""
    package = Path(__file__).parent.parent
    # A wheel carries them inside the package; a checkout has them beside it.
    folder = package / "data"
    if not folder.is_dir():
        folder = package.parent / "data"
    return {path.stem: path for path in sorted(folder.iterdir()) if path.suffix in (".toml", ".csv")}


def example_path(name: str = DEFAULT) -> Path:
    """Return the path of a bundled example file.

    Parameters
    ----------
    name : str, default "salari_makis_2018"
        The example's file name, with or without its extension, such as "wind_farm".

    Returns
    -------
    pathlib.Path
        A TOML file for a scenario, or a CSV file for a table of transitions or for inspection records.
        It is part of the installation, so copy it before you edit it.

    Raises
    ------
    InputError
        If no example has that name. The message lists the names.

    Examples
    --------
    >>> import lpsmdp
    >>> lpsmdp.example_path("wind_farm").name
    'wind_farm.toml'
    >>> lpsmdp.example_path("tijms_maintenance").suffix
    '.csv'
    """
    paths = examples()
    stem = Path(name).stem
    if stem not in paths:
        raise InputError(f"no example is called '{name}'; {suggest(name, paths)}")
    return paths[stem]
