"""Figures read from a cube: measures, intervals, contributions, comparisons and the report."""
