"""Hull–White interest rates, fitted to a given curve."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Discriminator, Field, Tag

from distmc.inputs.source import TableSource
from distmc.inputs.table import Column, Table
from distmc.longevity.diffusion import noise, span
from distmc.settings import NonNegative, Number, Settings

CURVE = (
    Column("maturity", "number", aliases=("term", "tenor"), minimum=0),
    Column("spot", "number", aliases=("rate", "spot_rate"), minimum=-0.2, maximum=1),
)


def _form_of_curve(value: Any) -> str:
    return "flat" if isinstance(value, int | float) else "in a file"


class RateKeys(Settings):
    """The keys of a risk's `rates` table."""

    curve: Annotated[
        Annotated[Number, Field(ge=-0.2, le=1), Tag("flat")]
        | Annotated[TableSource, Tag("in a file")],
        Discriminator(_form_of_curve),
    ] = 0.0
    mean_reversion: Annotated[NonNegative, Field(le=1)] = 0.0
    volatility: Annotated[NonNegative, Field(le=0.1)] = 0.0


def flat_curve(rate: float) -> Table:
    """One rate as a table, so that a scenario can shock it like any curve."""
    frame = pd.DataFrame({"maturity": [1.0], "spot": [float(rate)]}, index=[1])
    return Table(frame, "rates.curve", reading={"flat rate": f"{rate:g}"})


@dataclass(frozen=True)
class Rates:
    """The short rate is a fixed function of time plus x, with dx = −g x dt + Σ dW and x(0) = 0."""

    maturity: np.ndarray  # rising, from 0
    log_discount: np.ndarray
    mean_reversion: float
    volatility: float

    @classmethod
    def of(cls, keys: RateKeys, curve: Table) -> "Rates":
        """From annually compounded spot rates."""
        frame = curve.frame
        repeated = frame["maturity"].duplicated().to_numpy()
        curve.refuse(repeated, "maturity", "is listed twice. Keep one rate for each maturity.")
        if not frame["maturity"].any():
            curve.refuse(~repeated, "maturity", "is the only one. Give a maturity above 0.")
        frame = frame[frame["maturity"] > 0].sort_values("maturity")
        maturity = np.append(0.0, frame["maturity"])
        log_discount = -maturity * np.log1p(np.append(0.0, frame["spot"]))
        return cls(maturity, log_discount, keys.mean_reversion, keys.volatility)

    def log_price(self, years: ArrayLike) -> np.ndarray:
        """log B(0, T), with a constant forward rate between maturities and after the last."""
        last_slope = np.diff(self.log_discount[-2:]) / np.diff(self.maturity[-2:])
        years = np.asarray(years, np.float64)
        beyond = np.maximum(years - self.maturity[-1], 0)
        return np.interp(years, self.maturity, self.log_discount) + last_slope[0] * beyond

    def loading(self, years: ArrayLike) -> np.ndarray:
        """X̄: the fall in the log price of a bond with `years` to run, for a unit rise in x."""
        return span(-self.mean_reversion, years)

    def variance(self, time: ArrayLike, loading: ArrayLike) -> np.ndarray:
        """Of ∫x + `loading` x(time)."""
        return self.volatility**2 * noise(-self.mean_reversion, time).variance(loading)
