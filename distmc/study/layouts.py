"""Check that all scenarios of a risk fit the same arrays."""

from dataclasses import replace

from distmc.errors import InputError, listed
from distmc.family.simulator import LOSS_AXES, TOTAL, Layout


def checked_layout(layout: Layout) -> Layout:
    """Refuse labels that cannot be told apart."""
    for axis in LOSS_AXES:
        labels = layout.labels(axis)
        if not labels or len(set(labels)) < len(labels):
            raise InputError(f"the {axis}s are {listed(labels) or 'missing'}. Name each once.")
    if TOTAL in layout.segments and len(layout.segments) > 1:
        raise InputError(f"'{TOTAL}' is the sum over the segments. Rename that segment.")
    return layout


def merged_layout(base: Layout, other: Layout) -> Layout:
    """The layout that holds both; it is weighted if either is."""
    for axis in LOSS_AXES:
        if base.labels(axis) != other.labels(axis):
            raise InputError(
                f"its {axis}s are {listed(other.labels(axis))}, but the base scenario's are "
                f"{listed(base.labels(axis))}. All scenarios share a cube's axes; use two studies."
            )
    if base.records != other.records:
        raise InputError("it records other arrays than the base scenario. Use two studies.")
    if min(base.chain_paths, other.chain_paths) > 1 and base.chain_paths != other.chain_paths:
        raise InputError("its chains are not as long as the base scenario's. Use one length.")
    slowest = max(base.seconds_per_path, other.seconds_per_path)
    weighted, chain = base.weighted or other.weighted, max(base.chain_paths, other.chain_paths)
    return replace(base, weighted=weighted, seconds_per_path=slowest, chain_paths=chain)
