"""The study file, its scenarios and sweeps."""
