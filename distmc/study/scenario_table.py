"""Scenarios from a table with one shock a row."""

import math
from typing import Any

from distmc.errors import InputError, located, suggest
from distmc.family.shocks import Shock
from distmc.inputs.reader import Reader
from distmc.inputs.source import TableSource
from distmc.inputs.table import Column, fold
from distmc.study.documents import validated
from distmc.study.schema import ScenarioSettings

_TEXTS = ("risk", "table", "column")
_NUMBERS = ("multiply", "add", "value", "downgrade")
_COLUMNS = [
    Column("scenario", "label"),
    *(Column(name, "id", required=False, blank_allowed=True) for name in (*_TEXTS, "default")),
    *(Column(name, "number", required=False, blank_allowed=True) for name in _NUMBERS),
    Column("note", "id", required=False, blank_allowed=True),
]
_WHERE = "where."
_YES, _NO = ("true", "yes", "1", "x"), ("false", "no", "0", "")


def table_scenarios(
    reader: Reader, source: TableSource, risks: list[str]
) -> dict[str, ScenarioSettings]:
    """Rows with the same `scenario` make one scenario, and apply from the top down."""
    table = reader.table(source, _COLUMNS)
    known = [column.name for column in _COLUMNS]
    for name in table.frame:
        if name not in known and not name.lower().startswith(_WHERE):
            raise InputError(
                f"{table.source}: unknown column '{name}'. Head a filter '{_WHERE}{name}'. "
                f"{suggest(name, known)}"
            )
    shocks: dict[str, list[Shock]] = {}
    for row, cells in zip(table.frame.index, table.frame.to_dict("records"), strict=True):
        with located(f"{table.source}, row {row}"):
            shocks.setdefault(cells["scenario"], []).append(_shock(cells, risks))
    return {name: ScenarioSettings(shocks=each) for name, each in shocks.items()}


def _shock(cells: dict[Any, Any], risks: list[str]) -> Shock:
    keys: dict[str, Any] = {"risk": risks[0]} if len(risks) == 1 else {}
    keys |= {name: cells[name] for name in _TEXTS if cells.get(name)}
    keys |= {name: cells[name] for name in _NUMBERS if not math.isnan(cells.get(name, math.nan))}
    if "downgrade" in keys and keys["downgrade"].is_integer():
        keys["downgrade"] = int(keys["downgrade"])
    default = fold(cells.get("default", ""))
    if default not in _YES + _NO:
        raise InputError(f"default is '{cells['default']}'. Write yes, or leave it empty.")
    if default in _YES:
        keys["default"] = True
    keys["where"] = {
        name[len(_WHERE) :].strip(): [value.strip() for value in text.split("|")]
        for name, text in cells.items()
        if name.lower().startswith(_WHERE) and text
    }
    return validated(Shock, keys)
