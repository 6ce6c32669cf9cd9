"""Chunk plans, Dask tasks, clusters and resuming. Knows no model."""
