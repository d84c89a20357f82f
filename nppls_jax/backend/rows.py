"""Work that treats each row of a batch on its own, in a form that suits the platform it is compiled for.

JAX learns the platform only when it lowers a program, so this is a primitive, and the form is traced then. That is
also when the rows are divided among devices, after any `vmap` has added its axes to the batch.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.sharding import AbstractMesh, ManualAxisType, NamedSharding, PartitionSpec

from nppls_jax.backend.sharing import across_devices, batch_spec, mesh_of
from nppls_jax.limits import cores


class Target(NamedTuple):
    """What a form is compiled for."""

    platform: str
    """`cpu`, `cuda` or `other`."""
    cores: int = 1
    """The CPU's cores that one device has to itself."""


Work = Callable[[Target, Any, Any], Any]
"""`work(target, shared, rows)`, where the leaves of `rows` and of the result have one row each on axis 0."""


def map_rows(work: Work, shared: Any, rows: Any, result: Any, axes: int = 1) -> Any:
    """Apply `work` to the rows along the first `axes` axes of `rows`. `result` has the shapes for one row."""
    (whole, shared_tree), (own, rows_tree) = jax.tree.flatten(shared), jax.tree.flatten(rows)
    shapes, result_tree = jax.tree.flatten(result)
    job = _Job(work, shared_tree, rows_tree, tuple((tuple(x.shape), x.dtype) for x in shapes), axes)
    return jax.tree.unflatten(result_tree, _primitive.bind(*whole, *own, job=job))


@dataclass(frozen=True, repr=False)
class _Job:
    work: Work
    shared: Any
    rows: Any
    results: tuple[tuple[tuple[int, ...], Any], ...]
    axes: int
    traced_under: AbstractMesh | None = None
    """Once the rows are divided: the mesh that was in force before."""

    def __repr__(self) -> str:
        return getattr(self.work, "__name__", type(self.work).__name__)

    def split(self, leaves: Sequence[Any]) -> tuple[list[Any], list[Any]]:
        return list(leaves[: self.shared.num_leaves]), list(leaves[self.shared.num_leaves :])

    def on_device(self, target: Target, shared: list[Array], rows: list[Array]) -> list[Array]:
        batch = rows[0].shape[: self.axes]
        if 0 in batch:
            return [jnp.zeros((*batch, *shape), dtype) for shape, dtype in self.results]
        flat = [x.reshape(math.prod(batch), *x.shape[self.axes :]) for x in rows]
        results = self.work(target, self.shared.unflatten(shared), self.rows.unflatten(flat))
        return [x.reshape((*batch, *x.shape[1:])) for x in jax.tree.leaves(results)]


def _result_types(*types: Any, job: _Job) -> list[Any]:
    """Results are sharded as the rows are, and within `shard_map` they vary as the arguments do."""
    like = max(reversed(types), key=lambda x: len(x.manual_axis_type.varying))
    rows = job.split(types)[1]
    batch, mesh, spec = rows[0].shape[: job.axes], mesh_of(types), batch_spec(rows, job.axes)
    return [
        like.update(
            shape=(*batch, *shape),
            dtype=dtype,
            weak_type=False,
            sharding=NamedSharding(mesh, PartitionSpec(*spec, *[None] * len(shape))),
        )
        for shape, dtype in job.results
    ]


def _lower(platform: str, context: Any, *values: Any, job: _Job) -> Any:
    """First the rows are divided among the devices, and then this is called again for one device."""
    mesh = mesh_of(context.avals_in)
    devices = context.module_context.axis_context
    manual: frozenset[str] = getattr(devices, "manual_axes", frozenset())
    # An array that was moved to one device may still name its old mesh.
    alone = mesh.size <= 1 or getattr(devices, "num_devices", None) == 1

    def dividing(*leaves: Array) -> list[Array]:
        part = replace(job, traced_under=mesh if mesh.auto_axes else None)
        return across_devices(lambda *both: _primitive.bind(*chain(*both), job=part), *job.split(leaves), job.axes)

    def working(*leaves: Array) -> list[Array]:
        return job.on_device(Target(platform, cores() if alone else max(cores() // mesh.size, 1)), *job.split(leaves))

    divided = (alone and not mesh.explicit_axes) or manual >= set(mesh.axis_names)
    if divided and mesh.manual_axes:
        # The work may replay what was traced before, and expects types as they were then, which vary over nothing.
        mesh = job.traced_under or mesh
        plain = {"manual_axis_type": ManualAxisType(), "sharding": NamedSharding(mesh, PartitionSpec())}
        context = context.replace(avals_in=[x.update(**plain) for x in context.avals_in])
    with (
        jax.sharding.use_abstract_mesh(mesh),
        jax.disable_jit(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        return mlir.lower_fun(working if divided else dividing, multiple_results=True)(context, *values)


def _batched(leaves: Sequence[Array], mapped: Sequence[int | None], *, job: _Job) -> tuple[list[Array], list[int]]:
    """A mapped axis of the rows joins the batch. Where what they share is mapped too, its values take turns."""
    leaves = [x if axis is None else jnp.moveaxis(x, axis, 0) for x, axis in zip(leaves, mapped, strict=True)]
    varying = [x for x, axis in zip(leaves, mapped, strict=True) if axis is not None]

    def one_turn(values: list[Array]) -> list[Array]:
        given = iter(values)
        chosen = (x if axis is None else next(given) for x, axis in zip(leaves, mapped, strict=True))
        return _primitive.bind(*chosen, job=job)

    if any(axis is not None for axis in job.split(mapped)[0]):
        return jax.lax.map(one_turn, varying), [0] * len(job.results)
    shared, rows = job.split(leaves)
    pairs = zip(rows, job.split(mapped)[1], strict=True)
    rows = [jnp.broadcast_to(x, (len(varying[0]), *x.shape)) if axis is None else x for x, axis in pairs]
    return _primitive.bind(*shared, *rows, job=replace(job, axes=job.axes + 1)), [0] * len(job.results)


def _differentiated(leaves: Sequence[Array], tangents: Sequence[Any], *, job: _Job) -> tuple[Any, Any]:
    """Derivatives come from the portable form."""
    tangents = [ad.instantiate_zeros(tangent) for tangent in tangents]
    return jax.jvp(lambda *values: job.on_device(Target("other"), *job.split(values)), list(leaves), tangents)


def _eagerly(*leaves: Array, job: _Job) -> list[Array]:
    with jax.disable_jit(False):
        return _compiled(*leaves, job=job)


_primitive = Primitive("map_rows")
_primitive.multiple_results = True
_compiled = jax.jit(lambda *leaves, job: _primitive.bind(*leaves, job=job), static_argnames="job")
_primitive.def_impl(_eagerly)
_primitive.def_abstract_eval(_result_types)
batching.primitive_batchers[_primitive] = _batched
ad.primitive_jvps[_primitive] = _differentiated
mlir.register_lowering(_primitive, partial(_lower, "other"))
mlir.register_lowering(_primitive, partial(_lower, "cpu"), platform="cpu")
mlir.register_lowering(_primitive, partial(_lower, "cuda"), platform="cuda")
