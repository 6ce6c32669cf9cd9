"""Claims reserves: the closed forms, and the models behind `kind = "reserve"`.

The names in `__all__` are the public surface; docs/reserving.md describes them.
"""

from distmc.reserving.methods import (
    bornhuetter_ferguson,
    chain_ladder,
    development_factors,
    fisher_lange,
    mack,
    merz_wuthrich,
    odp_error,
    read_triangle,
)

__all__ = [
    "bornhuetter_ferguson",
    "chain_ladder",
    "development_factors",
    "fisher_lange",
    "mack",
    "merz_wuthrich",
    "odp_error",
    "read_triangle",
]
