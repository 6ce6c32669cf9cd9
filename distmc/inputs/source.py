"""The study keys that name a table and say how to read it."""

from typing import Any

from pydantic import model_validator

from distmc.settings import Settings


class TableSource(Settings):
    """A file, or the name standing for a data frame, with its reading options.

    A risk inherits these keys for its main table. A further table is a field of this type, given
    as `pairs = "pairs.csv"` or `pairs = { file = "book.xlsx", sheet = "Pairs" }`.
    """

    file: str
    columns: dict[str, str] = {}

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value
