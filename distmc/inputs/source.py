"""The study keys that name a table and say how to read it."""

from typing import Any, Literal

from pydantic import Field, field_validator, model_validator

from distmc.settings import Count, Settings

SEPARATORS_ALLOWED = "\t,;|:~^!#@&*/"


class TableSource(Settings):
    """A file, or the name standing for a data frame, with its reading options.

    A risk inherits these keys for its main table. A further table is a field of this type, given
    as `pairs = "pairs.csv"` or `pairs = { file = "book.xlsx", sheet = "Pairs" }`.
    """

    file: str
    columns: dict[str, str] = Field(default_factory=dict)  # our name -> the file's header
    units: dict[str, Literal["percent", "bp", "plain"]] = Field(default_factory=dict)
    sheet: str | None = None
    header_row: Count | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(
                f"'{name}' is not an encoding. Give one such as 'utf-8' or 'windows-1250'."
            ) from None
        return name

    @field_validator("separator")
    @classmethod
    def _one_character(cls, mark: str | None) -> str | None:
        if mark == "\\t":  # as TOML's single quotes leave it
            return "\t"
        if mark is not None and not (len(mark) == 1 and mark in SEPARATORS_ALLOWED):
            raise ValueError('give one punctuation mark, such as ";", or "\\t" for a tab.')
        return mark
