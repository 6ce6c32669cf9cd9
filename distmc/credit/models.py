"""The one list of default models."""

from typing import Annotated

from pydantic import Field

from distmc.credit.copula import GaussianCopula, TCopula
from distmc.credit.creditrisk_plus import CreditRiskPlus
from distmc.credit.levy_frailty import LevyFrailty

AnyDefaultModel = Annotated[
    LevyFrailty | CreditRiskPlus | GaussianCopula | TCopula, Field(discriminator="name")
]
