"""The one list of default models."""

from typing import Annotated

from pydantic import Field

from distmc.credit.copula import GaussianCopula, TCopula
from distmc.credit.creditrisk_plus import CreditRiskPlus
from distmc.credit.levy_frailty import LevyFrailty
from distmc.credit.times.looping import Looping
from distmc.credit.times.marshall_olkin import MarshallOlkin
from distmc.credit.times.ordered_factor import OrderedFactor

AnyDefaultModel = Annotated[
    LevyFrailty
    | CreditRiskPlus
    | GaussianCopula
    | TCopula
    | MarshallOlkin
    | OrderedFactor
    | Looping,
    Field(discriminator="name"),
]
