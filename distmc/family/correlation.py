"""A correlation matrix as a study file gives it."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Tag

from distmc.errors import InputError, listed, suggest
from distmc.inputs.table import fold
from distmc.settings import Correlation, by_shape

CorrelationSetting = Annotated[
    Annotated[Correlation, Tag("number")]
    | Annotated[list[list[Correlation]], Tag("list")]
    | Annotated[dict[str, dict[str, Correlation]], Tag("table")],
    by_shape("give one number, a matrix, or pairs such as { A.B = 0.3 }"),
]


def symmetric_matrix(setting: CorrelationSetting, labels: Sequence[str], key: str) -> np.ndarray:
    """The matrix over `labels`, from the study key `key`.

    The setting is one number for all pairs, the rows in the order of `labels`, or a table of
    pairs in which those left out are uncorrelated.
    """
    size = len(labels)
    if isinstance(setting, dict):
        matrix = _from_pairs(setting, labels, key)
    elif isinstance(setting, list):
        if len(setting) != size or any(len(row) != size for row in setting):
            raise InputError(f"{key} needs {size} rows of {size}, in the order {listed(labels)}.")
        matrix = np.array(setting, np.float64)
    else:
        matrix = np.where(np.eye(size, dtype=bool), 1.0, setting)
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > 1e-12)[:1]:
        pair = f"'{labels[row]}' and '{labels[column]}'"
        raise InputError(f"{key} is not symmetric: it has two values for {pair}. Make them equal.")
    for row in np.flatnonzero(np.diag(matrix) != 1)[:1]:
        raise InputError(f"{key} must have 1 on its diagonal; set it for '{labels[row]}'.")
    return matrix


def correlation_matrix(setting: CorrelationSetting, labels: Sequence[str], key: str) -> np.ndarray:
    """As `symmetric_matrix`, and positive semi-definite."""
    matrix = symmetric_matrix(setting, labels, key)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -1e-10:
        raise InputError(
            f"{key} is not positive semi-definite (its smallest eigenvalue is {smallest:.3g}), so "
            f"nothing can be correlated like that. Multiplying the entries off the diagonal by "
            f"{np.floor(1000 / (1 - smallest)) / 1000:g} would cure it."
        )
    return matrix


def _from_pairs(pairs: dict[str, dict[str, float]], labels: Sequence[str], key: str) -> np.ndarray:
    place = {fold(label): index for index, label in enumerate(labels)}
    matrix = np.full((len(labels), len(labels)), np.nan)
    for one, others in pairs.items():
        for other, value in others.items():
            for name in (one, other):
                if fold(name) not in place:
                    raise InputError(f"{key} names an unknown '{name}'. {suggest(name, labels)}")
            matrix[place[fold(one)], place[fold(other)]] = value
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    return np.where(np.isnan(matrix), np.eye(len(labels)), matrix)
