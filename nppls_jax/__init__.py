"""Scheduling of non-identical parallel production lines with a jump, batched on JAX."""

from importlib import import_module
from typing import Any

# Names load on first use, so that reading and checking files never waits for JAX.
_HOMES = {
    "InputError": "errors",
    "Instance": "shop.instance",
    "Result": "result",
    "Schedule": "shop.schedule",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
