"""The starter studies that `distmc init` writes: one folder a kind under `distmc/starters`."""

from importlib import resources
from pathlib import Path

from distmc.errors import InputError, chosen


def write_starter(kind: str, folder: Path) -> list[Path]:
    """Copy a starter's files into `folder`, unless one of them is there already."""
    starters = {each.name: each for each in (resources.files("distmc") / "starters").iterdir()}
    chosen(kind, sorted(starters), "starter of the kind")
    files = {folder / each.name: each for each in starters[kind].iterdir()}
    for target in files:
        if target.exists() or target.is_symlink():
            raise InputError(f"{target} exists already. Name a new folder: distmc init {kind} NEW")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for target, source in files.items():
            target.write_bytes(source.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}. Name another.") from None
    return sorted(files)
