"""Refusing a run that cannot fit, before anything large is allocated."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np

from nppls_jax.backend.devices import population_mesh
from nppls_jax.errors import InputError
from nppls_jax.limits import free_memory
from nppls_jax.run.chunks import begin
from nppls_jax.run.layout import bytes_for_a_device
from nppls_jax.run.setup import Setup


def bytes_needed(setup: Setup, state: Any = None) -> int:
    """About the most that one host holds at once. Without the shapes of the `state`, a floor for that."""
    devices, members = len(setup.mesh.local_devices), setup.algorithm.population
    positions = members * len(setup.problem.lower) * 4
    size = sum(math.prod(x.shape) * x.dtype.itemsize for x in jax.tree.leaves(state))
    if state is None:
        return positions * (devices if setup.side_by_side else 1)
    return 2 * size + devices * bytes_for_a_device(setup.problem, members)  # with the old state and the new


def bytes_available(setup: Setup) -> int:
    limits = [(device.memory_stats() or {}).get("bytes_limit", 0) for device in setup.mesh.local_devices]
    return sum(limits) if all(limits) else free_memory()


def require_room(setup: Setup, state: Any = None, programs: Iterable[Any] = ()) -> None:
    """Once they are compiled, the `programs` tell what they need for themselves, their kernels' scratch included."""
    needed, available = bytes_needed(setup, state), bytes_available(setup)
    for used in filter(None, (program.memory_analysis() for program in programs)):
        own = used.argument_size_in_bytes + used.output_size_in_bytes - used.alias_size_in_bytes
        needed = max(needed, (own + used.temp_size_in_bytes) * len(setup.mesh.local_devices))
    if needed > available:
        fewer_devices = " or the number of devices" if len(setup.mesh.local_devices) > 1 else ""
        raise InputError(
            f"population: a run of {setup.algorithm.population:,} needs {'at least' if state is None else 'about'} "
            f"{needed / 1e9:,.1f} GB, but {available / 1e9:,.1f} GB are free; lower the population{fewer_devices}"
        )


def with_devices_that_fit(setup: Setup, runs: int) -> Setup:
    """For runs side by side: no more devices than there are runs, nor than there is memory for."""

    def on_first(count: int) -> Setup:
        return replace(setup, mesh=population_mesh(setup.mesh.local_devices[:count]))

    require_room(on_first(1))
    state = jax.eval_shape(partial(begin, setup.algorithm), setup.problem, np.uint32(0))
    return on_first(max(min(runs, bytes_available(setup) // bytes_needed(on_first(1), state)), 1))
