"""The one place that sets numba's options."""

from collections.abc import Callable
from typing import Any

import numba

from distmc.sampling.cache import KernelCache


def _compiled(function: Callable[..., Any], **options: bool) -> Callable[..., Any]:
    # Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
    dispatcher: Any = numba.njit(  # type: ignore[call-overload]
        nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options
    )(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that fills the arrays it is given: no GIL, no fastmath, no allocation."""
    return _compiled(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small kernel that is always merged into its caller's loop."""
    return _compiled(function, forceinline=True)
