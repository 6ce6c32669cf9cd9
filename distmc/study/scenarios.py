"""Resolve what each scenario does: its own changes after those of the one it extends."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from distmc.errors import InputError, suggest
from distmc.family.shocks import Shock
from distmc.study.schema import BASE, ScenarioSettings


@dataclass(frozen=True)
class Scenario:
    """Each risk's table after patching, and the shocks in the order in which they apply."""

    risks: Mapping[str, Any]
    shocks: tuple[Shock, ...] = ()


def patched(old: Any, patch: Any) -> Any:
    """Merge tables key by key. A new `name` replaces its table whole; `false` removes a key."""
    if not (isinstance(old, Mapping) and isinstance(patch, Mapping)):
        return patch
    if isinstance(old.get("name"), str) and patch.get("name", old["name"]) != old["name"]:
        return patch
    merged = dict(old)
    for key, value in patch.items():
        if value is False and not isinstance(old.get(key, False), bool):
            del merged[key]
        else:
            merged[key] = patched(old.get(key), value)
    return merged


def resolve_scenarios(
    risks: Mapping[str, Any], settings: Mapping[str, ScenarioSettings]
) -> dict[str, Scenario]:
    """All scenarios by name, `base` first. An untouched risk keeps the very same table."""
    if BASE in settings:
        raise InputError(f"the scenario name '{BASE}' is the unchanged study's. Choose another.")
    resolved = {BASE: Scenario(risks)}

    def resolve(name: str, descendants: tuple[str, ...]) -> Scenario:
        if name in descendants:
            circle = " extends ".join((*descendants, name))
            raise InputError(f"scenarios go in a circle: {circle}. Remove one `extends`.")
        if name not in resolved:
            own, parent = settings[name], settings[name].extends or BASE
            if parent != BASE and parent not in settings:
                cure = suggest(parent, settings)
                raise InputError(f"scenario '{name}' extends an unknown '{parent}'. {cure}")
            for risk in (*own.set, *(shock.risk for shock in own.shocks)):
                if risk not in risks:
                    cure = suggest(risk, risks)
                    raise InputError(f"scenario '{name}' names an unknown risk '{risk}'. {cure}")
            inherited = resolve(parent, (*descendants, name))
            tables = {risk: patched(inherited.risks[risk], own.set[risk]) for risk in own.set}
            resolved[name] = Scenario(
                {**inherited.risks, **tables}, (*inherited.shocks, *own.shocks)
            )
        return resolved[name]

    return {name: resolve(name, ()) for name in (BASE, *settings)}
