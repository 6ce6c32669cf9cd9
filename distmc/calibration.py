"""Calibrate CreditRisk+ to a history of default counts. docs/calibration.md describes these."""

from distmc.credit.calibration.estimation import Calibration, calibrate, standard_errors
from distmc.credit.calibration.factorisation import Sectors, factorise

__all__ = ["Calibration", "Sectors", "calibrate", "factorise", "standard_errors"]
