"""Convergence diagnostics for a risk whose paths come from Markov chains."""

import numpy as np

from distmc.cube.chunks import Chunks
from distmc.cube.manifest import Convergence
from distmc.cube.stored import Series
from distmc.errors import warn
from distmc.sampling.chains import effective_size, split_r_hat

MOST_PATHS = 100_000  # the first chains speak for all, since all are run alike
POOR_R_HAT, POOR_EFFECTIVE_PATHS = 1.01, 400
_FEWEST_DRAWS, _MOST_R_HAT = 8, 1e6
_PATHS_FOR_A_SEGMENT = 20_000


def diagnose(chunks: Chunks, scenario: int) -> Convergence | None:
    """Of the total loss at each portfolio and horizon; None if there are next to no draws."""
    length = min(chunks.risk.layout.chain_paths, chunks.paths)
    if length < _FEWEST_DRAWS:
        return None
    chains = max(min(chunks.paths, MOST_PATHS) // length, 1)
    loss = Series(chunks, scenario).read(range(chains * length)).values
    totals = loss.sum(axis=1).reshape(-1, chains, length)
    efficiency = np.array([effective_size(draws) / draws.size for draws in totals])
    segments = loss.reshape(-1, chains, length)[:, : max(_PATHS_FOR_A_SEGMENT // length, 1)]
    least = min(*efficiency, *(effective_size(draws) / draws.size for draws in segments), 1.0)
    return Convergence(
        [min(split_r_hat(draws), _MOST_R_HAT) for draws in totals],
        (efficiency * chunks.paths).tolist(),
        float(1 / least),
    )


def warn_if_poor(risk: str, scenario: str, found: Convergence) -> None:
    r_hat, effective = max(found.r_hat), min(found.effective_paths)
    if r_hat > POOR_R_HAT or effective < POOR_EFFECTIVE_PATHS:
        warn(
            f"the chains of '{risk}', scenario '{scenario}', mix poorly: split R-hat is "
            f"{r_hat:.3f} and there are {effective:,.0f} effective paths. Run more paths, or make "
            f"the chains longer or thinner."
        )
