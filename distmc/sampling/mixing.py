"""The weights that turn independent normals into correlated ones."""

import numpy as np


def symmetric_root(correlation: np.ndarray) -> np.ndarray:
    """The symmetric R with R R = `correlation`, which may be singular.

    Unlike a Cholesky factor it treats all variables alike and moves smoothly with the matrix, so
    scenarios with different correlations stay paired.
    """
    values, vectors = np.linalg.eigh(correlation)
    return (vectors * np.sqrt(np.where(values > 1e-12, values, 0.0))) @ vectors.T
