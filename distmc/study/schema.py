"""The top-level keys of a study."""

import re
from typing import Annotated, Any

from pydantic import Field, field_validator

from distmc.family.shocks import Shock
from distmc.inputs.source import TableSource
from distmc.settings import Count, Settings

BASE = "base"
AGGREGATE = "aggregate"


class RunSettings(Settings):
    paths: Count = 100_000
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    chunk_paths: Count | None = None

    @field_validator("paths", "chunk_paths", mode="before")
    @classmethod
    def _whole(cls, value: Any) -> Any:
        """TOML reads 1e6 as a float."""
        return int(value) if isinstance(value, float) and value.is_integer() else value


class ScenarioSettings(Settings):
    extends: str | None = None
    set: dict[str, Any] = {}
    shocks: list[Shock] = []


class StudySettings(Settings):
    run: RunSettings = RunSettings()
    risks: Annotated[dict[str, Any], Field(min_length=1)]
    aggregate: dict[str, Any] | None = None
    scenarios: dict[str, ScenarioSettings] = {}
    sweeps: dict[str, dict[str, Any]] = {}
    scenario_table: TableSource | None = None

    @field_validator("risks")
    @classmethod
    def _names_suit_a_folder(cls, risks: dict[str, Any]) -> dict[str, Any]:
        taken = {AGGREGATE}
        for name in risks:
            if not re.fullmatch(r"[^\W_][\w-]{0,63}", name):
                raise ValueError(
                    f"'{name}' cannot name a risk. Start with a letter or digit, and go on with "
                    f"letters, digits, _ and - only."
                )
            if name.casefold() in taken:
                raise ValueError(f"the name '{name}' is taken. Give the risk another.")
            taken.add(name.casefold())
        return risks
