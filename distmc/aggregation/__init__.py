"""Risks modelled elsewhere, and the copulas that join risks into one company-wide loss."""
