"""What a reader is asked for, and what it returns."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from distmc.errors import InputError, suggest

FAULTS_SHOWN = 8


def fold(text: str) -> str:
    """What is left of a label or header, for comparison, without letter case and spaces."""
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def fold_header(text: str) -> str:
    """As `fold`, and `LGD SD`, `lgd-sd` and `lgd_sd` agree; `h1_11` and `h11_1` do not."""
    joined = re.sub(r"[\s_]+|(?<=[^\W\d])[-.](?=[^\W\d])", "_", text)
    return fold(re.sub(r"(?<!\d)_|_(?!\d)", "", joined))


@dataclass(frozen=True)
class Column:
    """One column that a model wants.

    `id` is text kept as typed. `label` is text that groups rows. `number` is float64, and
    `fraction` is a number in [0, 1] that people also write in per cent or basis points.
    `date` is text of the form yyyy-mm-dd.
    """

    name: str
    kind: Literal["id", "label", "number", "fraction", "date"]
    required: bool = True
    aliases: tuple[str, ...] = ()
    blank_allowed: bool = False  # an empty cell then becomes NaN, or ""
    unique: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf

    @property
    def numeric(self) -> bool:
        return self.kind in ("number", "fraction")


@dataclass(frozen=True)
class Table:
    """A cleaned table.

    `frame` has the wanted columns under our names, as float64 or text, and every other column as
    text under its own header. Its index is the row number that the user sees in the file.
    """

    frame: pd.DataFrame
    source: str
    sha256: str = ""  # of the file's bytes; empty for a data frame
    reading: dict[str, str] = field(default_factory=dict)  # how the file was understood

    def column(self, name: str) -> str:
        """The frame's name for a column as a user typed it, in any letter case or spacing."""
        if name in self.frame.columns:
            return name
        for known in self.frame.columns:
            if fold_header(known) == fold_header(name):
                return str(known)
        raise InputError(f"{self.source}: no column '{name}'. {suggest(name, self.frame.columns)}")

    def refuse(self, faulty: np.ndarray, column: str, fault: str) -> None:
        """Raise for the rows where the mask `faulty` is set, if any; `fault` includes the cure."""
        positions = np.flatnonzero(faulty)
        if not len(positions):
            return
        cells = self.frame[column].iloc[positions[:FAULTS_SHOWN]]
        lines = [
            f"{self.source}, row {row}, column '{column}': {value!r} {fault}"
            for row, value in zip(cells.index, cells.tolist(), strict=True)
        ]
        if len(positions) > FAULTS_SHOWN:
            lines.append(f"... and {len(positions) - FAULTS_SHOWN:,} more rows.")
        raise InputError("\n".join(lines))


def first_uses(columns: Iterable[Column]) -> list[Column]:
    """One request for each name that a study's keys mention: the first, required if any is."""
    first: dict[str, Column] = {}
    for column in columns:
        known = first.setdefault(column.name, column)
        if column.numeric and not known.numeric:
            raise InputError(f"the column '{column.name}' holds names, not amounts. Name another.")
        first[column.name] = replace(known, required=known.required or column.required)
    return list(first.values())
