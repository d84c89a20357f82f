"""Our own entries in the folder of JAX's compilation cache, if it has been given one.

Each begins with a checksum, so a damaged one counts as missing. Without a cache, a run only starts more slowly.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

import jax

from nppls_jax.io.atomic import replacing


def folder() -> Path | None:
    given = jax.config.values["jax_compilation_cache_dir"]
    return Path(given) if given and "://" not in given and jax.config.values["jax_enable_compilation_cache"] else None


def read(name: str) -> bytes | None:
    with suppress(OSError):
        if (place := folder()) and (entry := (place / name).read_bytes())[:32] == hashlib.sha256(entry[32:]).digest():
            return entry[32:]
    return None


def write(name: str, contents: bytes) -> None:
    if place := folder():
        with suppress(OSError), replacing(place / name) as file:
            file.write(hashlib.sha256(contents).digest() + contents)
