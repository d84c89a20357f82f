"""What the package raises and warns of when the fault is in the input."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cause, and is fit to show as it is."""


class InputWarning(UserWarning):
    """Input that was accepted, but read in a way that its author should know of."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and suggest the nearest one or list a few."""
    known = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in known}
    text = f"unknown {kind} {str(name)[:80]!r}"
    if nearest := get_close_matches(str(name)[:80].casefold(), by_folded, n=1):
        return f"{text}; did you mean {by_folded[nearest[0]]!r}?"
    if not known:
        return text
    return f"{text}; expected one of {', '.join(known[:12])}{', ...' if len(known) > 12 else ''}"
