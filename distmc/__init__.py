"""Distributed Monte Carlo for the capital held against rare, dependent losses."""

__version__ = "0.1.0"
