"""A study key that is one number, or a table with a number for each label."""

from collections.abc import Sequence
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Tag

from distmc.errors import InputError, listed, suggest
from distmc.inputs.table import fold
from distmc.settings import by_shape

Value = TypeVar("Value")

ByLabel = Annotated[
    Annotated[Value, Tag("number")] | Annotated[dict[str, Value], Tag("table")],
    by_shape("give one number, or a table of numbers by name, such as { A = 0.1, B = 0.2 }"),
]


def per_label(value: float | dict[str, float], labels: Sequence[str], key: str) -> np.ndarray:
    """Spread the study key `key` over the labels. It may have entries that this book lacks."""
    if not isinstance(value, dict):
        return np.full(len(labels), value)
    given = {fold(label): number for label, number in value.items()}
    known = {fold(label) for label in labels}
    if missing := [label for label in labels if fold(label) not in given]:
        spare = [label for label in value if fold(label) not in known]
        cure = f"'{spare[0]}' is unknown. {suggest(spare[0], missing)}" if spare else "Add it."
        raise InputError(f"{key} has no entry for {listed(missing)}. {cure}")
    return np.array([given[fold(label)] for label in labels])
