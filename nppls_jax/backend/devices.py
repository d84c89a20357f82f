"""Which devices a population is spread over."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh

from nppls_jax.errors import InputError, require_count
from nppls_jax.limits import cores

AXIS = "population"
"""Of a run's mesh."""
MOST_CPU_DEVICES = 1024
COPIES_BYTES = 2**30
"""CPU devices share one memory. Unless told to, no more than two take part if their copies would fill more."""

_opted_in = False


def use_cpu_cores(count: int | None = None) -> int:
    """Make one CPU device for each core, or `count` of them, and spread populations over them.

    JAX fixes its devices when it first computes, so call this before that.

    Args:
        count: By default the cores that this process may use, within any quota of its container.

    Returns:
        The number of devices.

    Examples:
        >>> nj.use_cpu_cores() == len(jax.devices("cpu"))
        True
    """
    global _opted_in
    count = require_count("devices", min(cores(), MOST_CPU_DEVICES) if count is None else count, most=MOST_CPU_DEVICES)
    try:
        jax.config.update("jax_num_cpu_devices", count)
    except RuntimeError:
        if len(jax.local_devices(backend="cpu")) != count:
            raise InputError("call use_cpu_cores() before JAX computes anything or lists devices") from None
    _opted_in = True
    return count


def population_mesh(devices: Sequence[Any]) -> Mesh:
    return Mesh(np.array(devices), (AXIS,))


def opted_in_mesh() -> Mesh | None:
    """The devices of `use_cpu_cores`, unless the caller has set a mesh of their own."""
    spread = _opted_in and jax.default_backend() == "cpu" and jax.local_device_count() > 1
    return Mesh(jax.local_devices(), ("cores",)) if spread and jax.sharding.get_abstract_mesh().empty else None


def is_bulky(array: Any) -> bool:
    """Whether it holds vectors longer than a point's objectives, and so is worth dividing among devices."""
    return len(array.shape) > 1 and array.shape[-1] > 15  # the most objectives
