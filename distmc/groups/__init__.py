"""The debt and equity of a financial group under a VaR floor, and its creditors' losses.

The model is that of docs/groups.md, which describes the names in `__all__`.
"""

from distmc.groups.structuring import Structure, structure

__all__ = ["Structure", "structure"]
