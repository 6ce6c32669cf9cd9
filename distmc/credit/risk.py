"""The keys of `kind = "credit"`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Discriminator, Field, StrictBool, Tag, model_validator

from distmc.credit.book import FORCED, group_rows, make_book
from distmc.credit.conditional import ConditionalSampler
from distmc.credit.defaults import DefaultSampler, Population
from distmc.credit.importance import find_tilt
from distmc.credit.latent_kernels import LatentLaw, Tilt
from distmc.credit.models import AnyDefaultModel
from distmc.credit.obligors import Dates, Obligors
from distmc.credit.portfolio import CreditSimulator
from distmc.credit.ratings import downgraded, repriced, with_rated_pds
from distmc.credit.times.curves import TermStructure, curve_columns, with_curves_following
from distmc.errors import InputError, nearest, warn
from distmc.family.risk import Case, Horizons, Risk, Tables
from distmc.family.shocks import Shock, matching_rows, with_column
from distmc.inputs.reader import Reader
from distmc.inputs.source import TableSource
from distmc.inputs.table import Column, Table, first_uses
from distmc.settings import Fraction


def _form_of_ratings(value: Any) -> str:
    return "inline" if isinstance(value, dict) and "file" not in value else "in a file"


Ratings = Annotated[
    Annotated[dict[str, Fraction], Field(min_length=1), Tag("inline")]
    | Annotated[TableSource, Tag("in a file")],
    Discriminator(_form_of_ratings),
]


class CreditRisk(Risk, TableSource):
    kind: Literal["credit"]
    portfolios: Annotated[list[str], Field(min_length=1)] = ["exposure"]
    segment_by: str | None = None
    horizons: Horizons = [1.0]
    ratings: Ratings | None = None
    term_structure: TermStructure = {}
    importance_sampling: StrictBool = False
    model: AnyDefaultModel

    @model_validator(mode="after")
    def _columns_have_one_use(self) -> Self:
        if len(set(self.portfolios)) < len(self.portfolios):
            raise ValueError("portfolios names a column twice. List each once.")
        for name in self.columns:
            known = [column.name for column in self._columns()]
            if name not in known and (near := nearest(name, known)):
                raise ValueError(f"unknown key 'columns.{name}'. Did you mean '{near}'?")
        return self

    def _columns(self) -> list[Column]:
        columns = [
            Column("id", "id", unique=True, aliases=("number", "name")),
            Column("rating", "label") if self.ratings else Column("pd", "fraction"),
            *(
                Column(name, "number", aliases=("ead",) * (name == "exposure"), minimum=0)
                for name in self.portfolios
            ),
            Column("lgd", "fraction", required=False),
            Column("lgd_sd", "fraction", required=False, blank_allowed=True),
            Column("maturity", "number", required=False, blank_allowed=True, minimum=0),
            Column("obligor", "id", required=False, blank_allowed=True),
            *curve_columns(self.term_structure),
            *self.model.columns(),
            *([Column(self.segment_by, "label")] if self.segment_by else []),
        ]
        return first_uses(columns)

    def wanted(self) -> dict[str, tuple[TableSource, Sequence[Column]]]:
        # With ratings, `read` adds the column pd, which a shock may then change.
        rated_pd = [Column("pd", "fraction")] if self.ratings else []
        tables = {"file": (self, [*self._columns(), *rated_pd])}
        if not isinstance(self.ratings, TableSource):
            return dict(tables)
        scale = [Column("rating", "label", unique=True), Column("pd", "fraction")]
        return {**tables, "ratings": (self.ratings, scale)}

    def read(self, reader: Reader) -> dict[str, Table]:
        book = reader.table(self, self._columns())
        tables = {key: reader.table(*ask) for key, ask in self.wanted().items() if key != "file"}
        if "lgd" not in book.frame:
            book = with_column(book, "lgd", 1.0)
            book = replace(book, reading=book.reading | {"lgd": "no such column, so 1 for all"})
        if self.ratings:
            if any(name.lower() == "pd" for name in book.frame):
                warn(f"{book.source}: its PD column is not used, because `ratings` is given.")
            book = with_rated_pds(book, self._scale(tables))
        return {"file": book, **tables}

    def _scale(self, tables: Tables) -> pd.Series:
        """The PD of each rating, best first."""
        if isinstance(self.ratings, dict):
            return pd.Series(self.ratings).sort_values(kind="stable")
        return tables["ratings"].frame.set_index("rating")["pd"].sort_values(kind="stable")

    def shock(self, tables: Tables, shock: Shock) -> dict[str, Table]:
        book = tables["file"]
        if shock.table not in (None, "file"):
            raise InputError("shock the book itself, with a filter such as where.rating = 'BB'.")
        if shock.default:
            forced = book.frame.get(FORCED, 0.0) + matching_rows(book, shock).astype(float)
            return {**tables, "file": with_column(book, FORCED, forced)}
        if shock.downgrade is None:
            shocked = super().shock(tables, shock)["file"]
        elif self.ratings:
            rows = matching_rows(book, shock)
            shocked = downgraded(book, self._scale(tables), rows, shock.downgrade)
        else:
            raise InputError("a downgrade needs the PD of each rating. Give the risk `ratings`.")
        if self.ratings and not shocked.frame["rating"].equals(book.frame["rating"]):
            shocked = repriced(book, shocked, self._scale(tables))
        return {**tables, "file": with_curves_following(book, shocked, self.term_structure)}

    def _obligors(self, tables: Tables) -> tuple[np.ndarray, Obligors]:
        shared = ["pd", *self.term_structure, *(column.name for column in self.model.columns())]
        return group_rows(tables["file"], shared)

    def simulator(self, case: Case) -> CreditSimulator:
        obligor, obligors = self._obligors(case.tables)
        unshocked = obligors if case.unshocked is case.tables else self._obligors(case.unshocked)[1]
        reference = unshocked
        if case.base and isinstance(case.base.risk, CreditRisk):
            in_base = case.base.risk._obligors(case.base.tables)[1]
            reference = in_base if in_base.ids.equals(obligors.ids) else unshocked
        if len(unshocked) != len(obligors):
            raise InputError("a shock cannot regroup obligors. Use `set` with another file.")
        book = make_book(case.tables["file"], obligor, self.portfolios, self.segment_by)
        dates = Dates(np.array(self.horizons), obligor, book.maturity)
        population = Population(obligors, unshocked, reference, self.term_structure)
        sampler = self.model.sampler(population, dates)
        if not self.importance_sampling:
            return CreditSimulator(book, sampler, self.horizons)
        if not isinstance(sampler, ConditionalSampler):
            raise InputError(
                "importance_sampling needs a copula, creditrisk_plus or plain gamma factors, and "
                "no term_structure. Set it to false here, and run more paths."
            )
        return CreditSimulator(book, sampler, self.horizons, partial(self._tilted, case, sampler))

    def _tilted(self, case: Case, sampler: ConditionalSampler) -> DefaultSampler:
        """Scenarios that keep the base's factors keep its tilt, and so stay paired with it."""
        base = case.base
        if (
            base
            and isinstance(base.risk, CreditRisk)
            and base.risk.model == self.model
            and not base.risk.term_structure
        ):
            law, tilt = base.risk._tilt(base)
            if all(map(np.array_equal, law, sampler.law)):
                return sampler.tilted(tilt)
        return sampler.tilted(self._tilt(case)[1])

    def _tilt(self, case: Case) -> tuple[LatentLaw, Tilt]:
        if "tilt" not in case.memo:
            plain = self.simulator(case)
            assert isinstance(plain.sampler, ConditionalSampler)
            case.memo["tilt"] = plain.sampler.law, find_tilt(plain.sampler, plain.pilot)
        return case.memo["tilt"]
