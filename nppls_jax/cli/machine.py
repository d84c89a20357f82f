"""The flags that say where a command computes, and setting JAX up accordingly."""

import os
from contextlib import suppress
from typing import Annotated

import typer

_PANEL = "Devices and hosts"

Devices = Annotated[
    int | None,
    typer.Option(min=1, help="Devices of each host. On a CPU: up to one for each core.", rich_help_panel=_PANEL),
]
Coordinator = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Where host 0 listens.", rich_help_panel=_PANEL)
]
Hosts = Annotated[int | None, typer.Option(min=1, help="How many hosts take part.", rich_help_panel=_PANEL)]
Host = Annotated[int | None, typer.Option(min=0, help="This host's number, from 0.", rich_help_panel=_PANEL)]


def is_alone(coordinator: str | None, hosts: int | None, host: int | None) -> bool:
    """Whether nothing speaks of other hosts."""
    return (coordinator, hosts, host) == (None, None, None) and os.environ.get("SLURM_STEP_NUM_TASKS", "1") == "1"


def prepare(devices: int | None, coordinator: str | None, hosts: int | None, host: int | None) -> None:
    """Use every core and the user's own compilation cache, and join the other hosts. Call it before JAX runs."""
    import jax
    from platformdirs import user_cache_path

    from nppls_jax.driver.devices import use_cpu_cores
    from nppls_jax.run.hosts import join

    use_cpu_cores(devices)
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with suppress(OSError):  # without a cache, a run only starts more slowly
            # JAX runs whatever the cache holds, so nobody else may write there.
            folder = user_cache_path("nppls-jax")
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    join(coordinator, hosts, host)
