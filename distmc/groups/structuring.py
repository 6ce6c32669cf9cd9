"""Value or optimise a structure from Python, without a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from distmc.groups.accounts import firm_table, group_figures
from distmc.groups.arrangement import Arrangement, StructureKeys
from distmc.groups.risk import GroupRisk
from distmc.inputs.given import GivenTable, from_keywords, source_keys
from distmc.inputs.reader import Reader


@dataclass(frozen=True)
class Structure:
    """`firms` has a row for each legal entity, and `group` the figures of all together."""

    firms: pd.DataFrame
    group: pd.Series


def structure(
    units: GivenTable,
    *,
    rate: float,
    maturity: float,
    form: Literal["horizontal", "integrated", "holding"] = "horizontal",
    correlation: Any = None,
    level: float | Mapping[str, float] = 0.995,
    holding: str | None = None,
    guarantee: Literal["one_way", "mutual"] | None = None,
    floor: Literal["solo", "consolidated"] | None = None,
    diversification: bool = True,
    principals: Sequence[float] | None = None,
) -> Structure:
    """The structure at the given `principals`, or else at the best that meet its floors.

    The table and the keywords are those of a `group` risk.
    """
    frames: dict[str, pd.DataFrame] = {}
    own: dict[str, Any] = {"form": form, "holding": holding, "guarantee": guarantee}
    own |= {"floor": floor, "diversification": diversification, "principals": principals}
    keys = from_keywords(StructureKeys, own)
    setting = {"rate": rate, "maturity": maturity, "correlation": correlation, "level": level}
    setting |= {"kind": "group", "structures": {form: keys}}
    risk = from_keywords(GroupRisk, source_keys(units, "units", frames) | setting)
    arranged = Arrangement.of(keys, risk.business(risk.read(Reader(Path(), frames))), risk.level)
    return Structure(firm_table(arranged), group_figures(arranged))
