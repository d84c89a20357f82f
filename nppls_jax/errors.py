"""What the package raises and warns of when the fault is in the input, and the checks of plain arguments."""

import numbers
import os
import reprlib
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Bad input or usage. The message names the place and the cause, and is fit to show as it is.

    Examples:
        >>> nj.standard_problem("zdt", variables=10)
        Traceback (most recent call last):
        nppls_jax.errors.InputError: unknown standard problem 'zdt'; did you mean 'zdt6'?
    """


class InputWarning(UserWarning):
    """Input that was accepted, but read in a way that its author should know of.

    Examples:
        >>> import warnings
        >>> model = nj.Model(["Turn"]).add_line("A", {"hub": [3]}).add_order("1", "hub")
        >>> with warnings.catch_warnings(action="error", category=nj.InputWarning):
        ...     model.add_changeover(5, source="hub", target="hub").instance()
        Traceback (most recent call last):
        nppls_jax.errors.InputWarning: Model: changeovers #1 has no effect: there is none between equal types
    """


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


def listed(names: Sequence[str], show: Callable[[str], str] = repr, most: int = 5) -> str:
    """The first few, and how many more there are."""
    return ", ".join(map(show, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def require_count(name: str, value: Any, least: int = 1, most: int = 2**27) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}: expected a whole number from {least} to {most:,}, not {reprlib.repr(value)}")
    return int(value)


def require_number(name: str, value: Any, least: float = 0, most: float = 1000) -> Any:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise InputError(f"{name}: expected a number from {least} to {most}, not {reprlib.repr(value)}")
    return value


def require_kind(name: str, value: Any, kinds: Any, expected: str) -> None:
    if not isinstance(value, kinds):
        raise InputError(f"{name}: expected {expected}, not {reprlib.repr(value)}")


def require_path(name: str, value: Any) -> None:
    """A number would be taken for an open file."""
    require_kind(name, value, str | os.PathLike, "a path")
