"""How many devices a run takes, and how its state lies on them."""

from typing import Any

import jax
from jax.sharding import AbstractMesh, Mesh, NamedSharding, PartitionSpec

from nppls_jax.backend.devices import AXIS, COPIES_BYTES, is_bulky
from nppls_jax.backend.pages import LARGE
from nppls_jax.problems.function import FunctionProblem, work_of
from nppls_jax.problems.shop import Problem
from nppls_jax.problems.space import Searchable
from nppls_jax.search.pareto.archive import Front

_BOOKKEEPING = 500
"""Bytes for each member of the population on each device: objectives, ranks, offers and the like."""
_MOST_CPU_DEVICES = 8
"""Each repeats the ranking and fetches the whole population, so more would gain little."""
_WORK_FOR_A_CPU_DEVICE = 2**19
"""Values to compute in a generation. With fewer, waiting for each other costs devices more than they gain."""
_FEWEST_MEMBERS = 16


def bytes_for_a_device(problem: Searchable, population: int) -> int:
    """Each has its own copy of the few whole populations that it draws from."""
    return population * (3 * 4 * len(problem.lower) + _BOOKKEEPING)


def cpu_devices_fed(problem: Searchable, population: int, hosts: int, mates_widely: bool) -> int:
    """How many of each host are worth having. The cores that this leaves share the work of those devices."""
    if mates_widely and population * len(problem.lower) >= LARGE:
        return 1  # copies of so large a population would cost more than the generation
    members = _FEWEST_MEMBERS
    if isinstance(problem, Problem) and problem.backend == "auto":
        members = 128  # a fused kernel scores fewer sooner than devices can agree
    elif isinstance(problem, FunctionProblem):  # choosing and varying a candidate are work too
        members = max(members, _WORK_FOR_A_CPU_DEVICE // (1000 + 6 * len(problem.lower) + work_of(problem)))
    fitting = max(COPIES_BYTES // bytes_for_a_device(problem, population), 2)
    return max(min(population // (members * hosts), fitting, _MOST_CPU_DEVICES), 1)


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
