"""Keeping other processes out of a folder. The system frees the lock when its process ends, however that happens."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from nppls_jax.errors import InputError

_held: set[Path] = set()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The folder is made if need be, and goes again if it stays empty. Where the system has no locks, none is taken."""
    if sys.platform == "win32" or (place := folder.resolve()) in _held:
        yield
        return
    import fcntl

    with ExitStack() as stack:
        missing = [each for each in (place, *place.parents) if not each.exists()]
        place.mkdir(parents=True, exist_ok=True)
        stack.callback(os.close, handle := os.open(place, os.O_RDONLY))
        with suppress(OSError):
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{folder}: another run is using the folder; wait, or choose another") from None
        stack.callback(_remove_if_empty, missing)
        _held.add(place)
        stack.callback(_held.discard, place)
        yield


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()
