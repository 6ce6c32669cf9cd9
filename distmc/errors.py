"""What distmc raises and warns of, and the wording that its messages share."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """The user can cure this; the message gives the place and the cure. Exit code 2."""


class RunError(RuntimeError):
    """The input is sound but the work failed: a lost cluster, a damaged chunk. Exit code 1."""


class DistmcWarning(UserWarning):
    """Something the analyst should know, though the work goes on."""


def warn(message: str) -> None:
    """Issue a `DistmcWarning`; the command line prints each distinct one once."""
    warnings.warn(message, DistmcWarning, stacklevel=2)


def listed(names: Iterable[object], most: int = 12) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [f"'{name}'" for name in names]
    rest = f" and {len(quoted) - most:,} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def suggest(name: object, known: Iterable[object]) -> str:
    """The cure for an unknown name: the nearest known one, or else all of them."""
    by_lower_case = {str(each).lower(): str(each) for each in known}
    if not by_lower_case:
        return "There is none to choose from."
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from {listed(by_lower_case.values(), 24)}."
