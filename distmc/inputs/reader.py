"""The one reader of tables."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from distmc.errors import InputError, suggest
from distmc.inputs.source import TableSource
from distmc.inputs.table import Column, Table


class Reader:
    """Reads the tables of one study: files relative to `folder`, and data frames by name."""

    def __init__(self, folder: Path, frames: Mapping[str, pd.DataFrame] | None = None) -> None:
        self._folder = folder
        self._frames = dict(frames or {})

    def table(self, source: TableSource, columns: Sequence[Column]) -> Table:
        """Read and clean a table, or raise `InputError` with the file, row, column and cure."""
        digest = ""
        if source.file in self._frames:
            frame = self._frames[source.file].copy()
            frame.index = pd.RangeIndex(1, len(frame) + 1)
        else:
            path = self._folder / source.file
            if not path.is_file():
                raise InputError(f"{path}: no such file. Give a path relative to the study file.")
            digest = hashlib.sha256(path.read_bytes()).hexdigest()
            frame = pd.read_csv(path, dtype=str, keep_default_na=False)
            frame.index = pd.RangeIndex(2, len(frame) + 2)
        frame = frame.rename(columns={theirs: ours for ours, theirs in source.columns.items()})
        numeric = set()
        for column in columns:
            found = [name for name in (column.name, *column.aliases) if name in frame]
            if not found and column.required:
                cure = suggest(column.name, frame.columns)
                raise InputError(f"{source.file}: no column '{column.name}'. {cure}")
            if not found:
                continue
            frame = frame.rename(columns={found[0]: column.name})
            table = Table(frame, source.file)
            if column.unique:
                table.refuse(frame[column.name].duplicated(), column.name, "is a duplicate.")
            if column.kind in ("number", "fraction"):
                values = pd.to_numeric(frame[column.name], errors="coerce").astype(float)
                low, high = (0, 1) if column.kind == "fraction" else (column.minimum, column.maximum)
                faulty = ~values.between(low, high) & ~(values.isna() & column.blank_allowed)
                table.refuse(faulty, column.name, f"is not a number from {low} to {high}.")
                frame[column.name] = values
                numeric.add(column.name)
        text = {name: str for name in frame.columns if name not in numeric}
        return Table(frame.astype(text), source.file, digest)
