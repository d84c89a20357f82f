"""Which devices a population is spread over."""

import math
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec

from nppls_jax.errors import InputError

AXIS = "population"
MOST_CPU_DEVICES = 1024

Kind = TypeVar("Kind", bound=type)

_opted_in = False
_kept_whole: set[type] = set()


def use_cpu_cores(count: int | None = None) -> int:
    """Make one CPU device for each core, or `count` of them, and spread populations over them.

    JAX fixes its devices when it first computes, so call this before that. Returns the number of devices.
    """
    global _opted_in
    if count is None:
        count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not 1 <= count <= MOST_CPU_DEVICES:
        raise InputError(f"devices: expected 1 to {MOST_CPU_DEVICES}, not {count}")
    try:
        jax.config.update("jax_num_cpu_devices", count)
    except RuntimeError:
        if len(jax.local_devices(backend="cpu")) != count:
            raise InputError("call use_cpu_cores() before JAX computes anything or lists devices") from None
    _opted_in = True
    return count


def on_cpu() -> bool:
    """Whether to trace the CPU's form of a computation, rather than the GPU's. Both give the same result."""
    return jax.default_backend() == "cpu"


def population_mesh(devices: Sequence[Any]) -> Mesh:
    return Mesh(np.array(devices), (AXIS,))


def current_mesh() -> Mesh | AbstractMesh | None:
    """The devices to spread over: a run's own, or else the cores that the caller opted in to."""
    mesh = jax.sharding.get_abstract_mesh()
    if mesh.empty:
        spread = _opted_in and on_cpu() and jax.local_device_count() > 1
        return population_mesh(jax.local_devices()) if spread else None
    # Within `shard_map` the axis is manual: the rows have been spread already.
    return mesh if AXIS in mesh.auto_axes and mesh.size > 1 else None


def put(tree: Any) -> Any:
    """Host arrays onto the default device, or onto each of the cores that the caller opted in to."""
    mesh = current_mesh()
    return jax.device_put(tree, NamedSharding(mesh, PartitionSpec()) if isinstance(mesh, Mesh) else None)


def everywhere(tree: Any) -> Any:
    """Give every device its own copy, so that work on small arrays needs no further exchange."""
    mesh = current_mesh()
    return jax.lax.with_sharding_constraint(tree, NamedSharding(mesh, PartitionSpec())) if mesh else tree


def on_every_device(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, worked out in full by each device. Left to itself, XLA would divide parts of it
    and exchange far more than the arguments."""
    mesh, whole = current_mesh(), PartitionSpec()
    if mesh is None:
        return function(*arguments)
    return jax.shard_map(function, mesh=mesh, in_specs=whole, out_specs=whole, check_vma=False)(*arguments)


def kept_whole(kind: Kind) -> Kind:
    """Mark a part of a state that every device reads all of, so that a run does not divide it between chunks."""
    _kept_whole.add(kind)
    return kind


def in_layout(population: int, state: Any) -> Any:
    """The state, held to its `state_layout`. In a loop XLA would choose another, and exchange more."""
    mesh = current_mesh()
    return jax.lax.with_sharding_constraint(state, state_layout(mesh, population, state)) if mesh else state


def state_layout(mesh: Mesh | AbstractMesh, population: int, state: Any) -> Any:
    """A sharding for each array of a state. Those with more than objectives for each member are divided."""

    def sharding(part: Any) -> Any:
        divided = (
            type(part) not in _kept_whole
            and part.shape[:1] == (population,)
            and math.prod(part.shape[1:]) > 3
            and population % mesh.size == 0
        )
        return jax.tree.map(lambda _: NamedSharding(mesh, PartitionSpec(AXIS) if divided else PartitionSpec()), part)

    return jax.tree.map(sharding, state, is_leaf=lambda part: type(part) in _kept_whole)
