"""Stochastic mortality and interest rates: prices, hedges, and the loss of a life book.

The model is that of docs/longevity.md, which describes the names in `__all__`.
"""

from distmc.longevity.life_table import MortalityFit, calibrate
from distmc.longevity.mortality import Mortality
from distmc.longevity.pricing import Hedge, hedge, term_structure

__all__ = ["Hedge", "Mortality", "MortalityFit", "calibrate", "hedge", "term_structure"]
