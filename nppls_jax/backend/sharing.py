"""Giving each device its own rows of a batch. XLA cannot divide a kernel or a loop over tiles by itself."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.sharding import AbstractMesh, NamedSharding, PartitionSpec

from nppls_jax.backend.devices import AXIS, is_bulky


def mesh_of(types: Sequence[Any]) -> AbstractMesh:
    """The mesh that is in force, or else the one that arrays of these types lie on."""
    meshes = [jax.sharding.get_abstract_mesh(), *(x.sharding.mesh for x in reversed(types))]
    return next((mesh for mesh in meshes if not mesh.empty), meshes[0])


def batch_spec(rows: Sequence[Any], axes: int) -> tuple[Any, ...]:
    """How explicit sharding divides the first `axes` axes of arrays of these types."""
    specs = [tuple(x.sharding.spec)[:axes] for x in rows]
    return next((spec for spec in specs if any(spec)), (None,) * axes)


def across_devices(
    work: Callable[[list[Array], list[Array]], Any], shared: list[Any], rows: list[Any], axes: int
) -> Any:
    """`work(shared, rows)`, where each device gets all of `shared` and its part of `rows`.

    Explicitly sharded rows stay where they are. Otherwise their first axis is divided among the whole mesh.
    """
    mesh, whole = mesh_of([jax.typeof(x) for x in (*shared, *rows)]), PartitionSpec()
    devices = math.prod(mesh.shape[axis] for axis in mesh.auto_axes)

    in_a_run = AXIS in mesh.axis_names

    def mapped(divided: PartitionSpec, *arguments: Any) -> Any:
        specs: Any = {"in_specs": (whole, divided), "out_specs": divided}
        names = frozenset(mesh.axis_names) - set(mesh.manual_axes)
        return jax.shard_map(work, mesh=mesh, axis_names=names, check_vma=False, **specs)(*arguments)

    if mesh.explicit_axes:
        divided = PartitionSpec(*batch_spec([jax.typeof(x) for x in rows], axes))
        placed = jax.reshard(shared, NamedSharding(mesh, whole)), jax.reshard(rows, NamedSharding(mesh, divided))
        return mapped(divided, *placed)
    if not axes or not (count := len(rows[0])):
        return mapped(whole, shared, rows)
    if spare := -count % devices:
        rows = [jnp.concatenate([x, jnp.repeat(x[-1:], spare, axis=0)]) for x in rows]

    def trimmed(result: Array) -> Array:
        """In a run, what is small goes to every device at once, so that work on it needs no further exchange."""
        if is_bulky(result) or not in_a_run:
            return result[:count]
        return jax.lax.with_sharding_constraint(result[:count], NamedSharding(mesh, whole))

    return jax.tree.map(trimmed, mapped(PartitionSpec(mesh.auto_axes), shared, rows))
