"""Probabilities and first moments of normal variables over strips and wedges."""

import numpy as np
from scipy import special


def density(z: np.ndarray) -> np.ndarray:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def strip(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P(low < U < high) and the mean of U on that event times its chance, for a standard normal."""
    return special.ndtr(high) - special.ndtr(low), density(low) - density(high)


def joint_below(h: np.ndarray, k: np.ndarray, correlation: float) -> np.ndarray:
    """P(U < h, V < k), by Owen's T function; the correlation lies strictly within ±1."""
    h, k = (np.where(each == 0, 1e-100, each) for each in (h, k))
    root = np.sqrt((1 - correlation) * (1 + correlation))
    wedges = sum(special.owens_t(a, (b / a - correlation) / root) for a, b in ((h, k), (k, h)))
    return (special.ndtr(h) + special.ndtr(k) - (h * k < 0)) / 2 - wedges


def wedge(
    low: np.ndarray, high: np.ndarray, least: np.ndarray, correlation: float
) -> tuple[np.ndarray, np.ndarray]:
    """As `strip`, on the event that also V > `least`, for a standard normal V correlated with U."""
    r = min(max(correlation, -1 + 1e-15), 1 - 1e-15)
    root, edges = np.sqrt((1 - r) * (1 + r)), np.array([low, high])
    below = joint_below(edges, -least, -r)
    on_edge = density(edges) * special.ndtr((r * edges - least) / root)
    on_line = r * density(least) * special.ndtr((edges - r * least) / root)
    return below[1] - below[0], on_edge[0] - on_edge[1] + on_line[1] - on_line[0]
