"""The flags that say where a command computes, and setting JAX up accordingly."""

import logging
import os
import warnings
from typing import Annotated

import typer

from nppls_jax.cli.cache import use_cache
from nppls_jax.errors import InputError, InputWarning

_PANEL = "Devices and hosts"

Devices = Annotated[
    int | None,
    typer.Option(min=1, help="Devices of each host. On a CPU: up to one for each core.", rich_help_panel=_PANEL),
]
Coordinator = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Where host 0 listens.", rich_help_panel=_PANEL)
]
Hosts = Annotated[
    int | None,
    typer.Option(min=1, help="How many hosts take part. Within srun, 1 keeps each task apart.", rich_help_panel=_PANEL),
]
Host = Annotated[int | None, typer.Option(min=0, help="This host's number, from 0.", rich_help_panel=_PANEL)]


def prepare(devices: int | None, coordinator: str | None, hosts: int | None, host: int | None) -> None:
    """Set JAX up for this machine, and join any other hosts. Call it before JAX runs."""
    # JAX would take three quarters of a GPU's memory at once, and leave none for a second run.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    logging.getLogger("jax._src.xla_bridge").addFilter(_without_traceback)
    import jax

    from nppls_jax.backend.devices import use_cpu_cores
    from nppls_jax.run.cluster import join

    use_cpu_cores(devices)
    use_cache()
    join(coordinator, hosts, host)
    try:
        jax.devices()
    except RuntimeError as error:
        raise InputError(f"JAX cannot start: {error}") from None


def _without_traceback(record: logging.LogRecord) -> bool:
    """JAX logs a traceback for a GPU plugin that cannot start, and then goes on."""
    if not (record.exc_info and record.getMessage().startswith("Jax plugin configuration error")):
        return True
    if os.environ.get("JAX_PLATFORMS") != "cpu":
        cause = str(record.exc_info[1]).strip().partition("\n")[0]
        note = f"JAX cannot use a GPU, so this runs on the CPU ({cause}). Is NVIDIA's driver installed and new enough?"
        warnings.warn(f"{note} JAX_PLATFORMS=cpu turns this note off", InputWarning, stacklevel=1)
    return False
