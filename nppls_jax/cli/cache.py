"""The command's cache of compiled programs."""

import os
import re
from contextlib import suppress
from pathlib import Path

_TROUBLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '([\w.-]+)'")


def use_cache() -> None:
    """The user's own, unless JAX has been given one. Without any, a run only starts more slowly."""
    import jax
    from platformdirs import user_cache_path

    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with suppress(OSError, RuntimeError):  # a home that cannot be written, or none at all
            folder = user_cache_path("nppls-jax")
            if folder.is_absolute():
                folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # JAX runs whatever it finds there
                jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def mends(warning: str) -> bool:
    """Whether this is JAX's warning of trouble with its cache, which then needs no telling.

    JAX writes an entry in place and never replaces one, so a kill or a full disk would spoil it for good. The warning
    names only the program, so all its entries go, and JAX stores the one that it compiles next.
    """
    if not (trouble := _TROUBLE.match(warning)):
        return False
    import jax

    if folder := jax.config.values["jax_compilation_cache_dir"]:
        with suppress(OSError):
            for entry in Path(folder).glob(f"{trouble[2]}-*"):
                entry.unlink(missing_ok=True)
    return True
