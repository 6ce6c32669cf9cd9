"""The keys of `kind = "group"`."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from distmc.errors import InputError, located
from distmc.family.correlation import CorrelationSetting, correlation_matrix
from distmc.family.risk import Case, Risk, Tables
from distmc.groups.arrangement import Arrangement, Levels, StructureKeys
from distmc.groups.simulator import GroupSimulator
from distmc.groups.units import UNITS, Units
from distmc.inputs.source import TableSource
from distmc.inputs.table import Column
from distmc.settings import Fraction, Number


class GroupRisk(Risk, TableSource):
    kind: Literal["group"]
    rate: Fraction
    maturity: Annotated[Number, Field(gt=0, le=100)]
    level: Levels = 0.995
    correlation: CorrelationSetting | None = None
    structures: Annotated[dict[str, StructureKeys], Field(min_length=1)]

    def wanted(self) -> dict[str, tuple[TableSource, Sequence[Column]]]:
        return {"file": (self, UNITS)}

    def business(self, tables: Tables) -> Units:
        names = tables["file"].frame["unit"].tolist()
        if self.correlation is None and len(names) > 1:
            raise InputError("give the `correlation` of the units' cash flows, such as 0.5.")
        matrix = correlation_matrix(self.correlation or 0.0, names, "correlation")
        return Units.of(tables["file"], matrix, self.rate, self.maturity)

    def simulator(self, case: Case) -> GroupSimulator:
        opening, structures = self.business(case.unshocked), {}
        for name, keys in self.structures.items():
            with located(f"structures.{name}"):
                structures[name] = Arrangement.of(keys, opening, self.level)
        return GroupSimulator(structures, self.business(case.tables))
