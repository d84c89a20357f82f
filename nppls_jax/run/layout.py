"""How a run's state lies on its devices."""

from typing import Any

import jax
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec

from nppls_jax.driver.devices import AXIS, is_bulky
from nppls_jax.pareto.archive import Front


def state_layout(mesh: Mesh | AbstractMesh, population: int, state: Any) -> Any:
    """A sharding for each array of a state. The population's bulky ones are divided, and the rest are copied."""

    def sharding(part: Any) -> Any:
        divided = not isinstance(part, Front) and part.shape[:1] == (population,) and is_bulky(part)
        spec = PartitionSpec(AXIS) if divided and population % mesh.size == 0 else PartitionSpec()
        return jax.tree.map(lambda _: NamedSharding(mesh, spec), part)

    return jax.tree.map(sharding, state, is_leaf=lambda part: isinstance(part, Front))


def in_layout(population: int, state: Any) -> Any:
    """The state, held to its layout. In a loop XLA would choose another, and exchange more."""
    mesh = jax.sharding.get_abstract_mesh()
    if AXIS not in mesh.auto_axes or mesh.size == 1:
        return state
    return jax.lax.with_sharding_constraint(state, state_layout(mesh, population, state))
