"""A study with its files read and its scenarios spelt out: what workers get and cubes keep."""

import threading
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from distmc.errors import InputError, chosen, located, muted
from distmc.family.risk import Case, Risk
from distmc.family.shocks import Shock
from distmc.family.simulator import Layout, Simulator
from distmc.inputs.table import Table
from distmc.study.layouts import checked_layout, merged_layout
from distmc.study.schema import BASE
from distmc.study.variant import Custom, Variant, content_digest, own_simulator

_SIMULATORS_KEPT = 4  # tasks arrive scenario by scenario, and a large book's simulator is large


def place_of(scenario: str, risk: str) -> str:
    """Where in the study a message belongs."""
    return f"risks.{risk}" if scenario == BASE else f"scenario '{scenario}', risks.{risk}"


class ResolvedStudy:
    """`variants[risk][scenario]`; scenarios that leave a risk alone share one object."""

    def __init__(self, variants: Mapping[str, Mapping[str, Variant]]) -> None:
        self.variants = variants
        self.risks = list(variants)
        self.scenarios = list(variants[self.risks[0]])
        self.layouts: dict[str, Layout] = {}  # these two are filled by `check`
        self.streams: dict[str, list[str]] = {}
        self._lock = threading.RLock()
        self._base_cases: dict[str, Case] = {}
        self._simulators: OrderedDict[Variant, Simulator] = OrderedDict()

    def __reduce__(self) -> tuple[Any, ...]:
        return ResolvedStudy, (self.variants,)

    def alike(self, risk: str) -> list[list[str]]:
        """The scenarios, grouped so that those of one group have the same paths of `risk`."""
        groups: dict[Variant, list[str]] = {}
        for scenario, variant in self.variants[risk].items():
            groups.setdefault(variant, []).append(scenario)
        return list(groups.values())

    def check(self) -> None:
        """Build each distinct simulator once, with its errors and warnings."""
        for risk in self.risks:
            streams = set()
            for scenario, *_ in self.alike(risk):
                with located(place_of(scenario, risk)):
                    simulator = self._kept(risk, self.variants[risk][scenario])
                    layout = checked_layout(simulator.layout)
                    self.layouts[risk] = merged_layout(self.layouts.get(risk, layout), layout)
                streams.add(simulator.stream_version)
            self.streams[risk] = sorted(streams)

    def with_shock(self, scenario: str, shock: Shock) -> "ResolvedStudy":
        """A study of the shocked risk alone, whose last scenario is `scenario` and then `shock`."""
        variants = self.variants[shock.risk]
        if not self.can_rebuild(shock.risk, scenario):
            raise InputError("your own simulator has no table to shock.")
        shocked = replace(variants[scenario], shocks=(*variants[scenario].shocks, shock))
        # The base stays, for it decides how the random numbers are used.
        return ResolvedStudy({shock.risk: {BASE: variants[BASE], "with the shock": shocked}})

    def can_rebuild(self, risk: str, scenario: str) -> bool:
        """False for a user's own class, which a cube cannot hold."""
        return isinstance(self.variants[risk][scenario].risk, Risk)

    def simulator(self, risk: str, scenario: str = BASE) -> Simulator:
        """The simulator of one risk in one scenario; recent ones are kept."""
        chosen(risk, self.risks, "risk")
        chosen(scenario, self.scenarios, "scenario")
        with muted():
            return self._kept(risk, self.variants[risk][scenario])

    def _kept(self, risk: str, variant: Variant) -> Simulator:
        with self._lock:
            if variant not in self._simulators:
                self._simulators[variant] = self._build(risk, variant)
                if len(self._simulators) > _SIMULATORS_KEPT:
                    self._simulators.popitem(last=False)
            self._simulators.move_to_end(variant)
            return self._simulators[variant]

    def _build(self, risk: str, variant: Variant) -> Simulator:
        if isinstance(variant.risk, Custom):
            return own_simulator(variant.risk)
        base = self.variants[risk][BASE]
        if risk not in self._base_cases and isinstance(base.risk, Risk):
            self._base_cases[risk] = base.case(None)
        base_case = self._base_cases.get(risk)
        case = base_case if variant is base and base_case else variant.case(base_case)
        return variant.risk.simulator(case)

    @cached_property
    def _digests(self) -> dict[int, str]:
        return {key: content_digest(table) for key, table in self._distinct_tables().items()}

    def _distinct_tables(self) -> dict[int, Table]:
        variants = (each for risk in self.variants.values() for each in risk.values())
        return {id(table): table for variant in variants for table in variant.tables.values()}

    def tables(self) -> dict[str, Table]:
        """The cleaned inputs by the hash of their content."""
        return {self._digests[key]: table for key, table in self._distinct_tables().items()}

    def describe(self) -> dict[str, Any]:
        """As JSON: each scenario lists the risks in which it differs from `base`."""
        return {
            "scenarios": [
                {
                    "name": scenario,
                    "risks": {
                        risk: variants[scenario].describe(self._digests)
                        for risk, variants in self.variants.items()
                        if scenario == BASE or variants[scenario] is not variants[BASE]
                    },
                }
                for scenario in self.scenarios
            ]
        }

    @classmethod
    def restore(cls, described: Mapping[str, Any], tables: Mapping[str, Table]) -> "ResolvedStudy":
        """The inverse of `describe` and `tables`."""
        variants: dict[str, dict[str, Variant]] = {}
        for scenario in described["scenarios"]:
            for risk, variant in scenario["risks"].items():
                variants.setdefault(risk, {})[scenario["name"]] = Variant.restore(variant, tables)
            for by_scenario in variants.values():
                by_scenario.setdefault(scenario["name"], by_scenario[BASE])
        return cls(variants)
