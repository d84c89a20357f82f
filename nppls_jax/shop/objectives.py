"""The objectives of a shop, by name. Each is an attribute of a `Schedule`, and all are minimised."""

from collections.abc import Iterable

from nppls_jax.errors import InputError, unknown

TITLES = {
    "makespan": "Makespan",
    "penalty": "Penalty",
    "tardiness": "Tardiness",
    "changeover": "Changeover time",
    "flowtime": "Flow time",
}
DEFAULT = ("makespan", "penalty")
MOST = 3


def as_objectives(names: str | Iterable[str], place: str = "objectives: ") -> tuple[str, ...]:
    """One to three different objectives, from their names or from one text with commas between them."""
    if not isinstance(names, Iterable) or isinstance(names, set | frozenset | dict):
        raise InputError(f"{place}expected a list of names, not {type(names).__name__}")
    chosen = tuple(name.strip() for name in names.split(",")) if isinstance(names, str) else tuple(names)
    for index, name in enumerate(chosen):
        if not isinstance(name, str) or name not in TITLES:
            raise InputError(place + unknown("objective", name, TITLES))
        if name in chosen[:index]:
            raise InputError(f"{place}{name!r} is given twice")
    if not 1 <= len(chosen) <= MOST:
        raise InputError(f"{place}expected 1 to {MOST} of them, not {len(chosen)}")
    return chosen
