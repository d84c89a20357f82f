"""MOGWO/D (Xu et al. 2021, Algorithm 1), with all subproblems moving together."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.fusion.launches import in_one_launch
from nppls_jax.backend.members import for_each
from nppls_jax.backend.streams import member_key
from nppls_jax.errors import require_count, require_kind
from nppls_jax.problems.space import Searchable
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.algorithms.options import ByProgress, archive_capacity, as_schedule
from nppls_jax.search.operators.decomposition import Subproblems
from nppls_jax.search.operators.population import Population, Score, random_population, try_each
from nppls_jax.search.operators.wolves import falling_a, hunt
from nppls_jax.search.pareto.archive import Front, admit, feasible_part, first_archive
from nppls_jax.search.pareto.neighbours import Isolation
from nppls_jax.search.pareto.selection import least_few, take, take_from_both


class State(NamedTuple):
    subproblems: Subproblems
    leaders: Population  # (subproblems, 3, ...): alpha, beta and delta
    archive: Front


@declares(title="MOGWO/D", gpu_population=4096, traced=("a",))
def mogwod(
    population: int,
    neighbourhood: int = 20,
    moved: int = 6,
    a: ByProgress = falling_a,
    capacity: int | None = None,
    centred: bool = True,
) -> Algorithm:
    """Each of `population` subproblems moves `moved` (T') of its `neighbourhood` (T) in a generation."""
    capacity = archive_capacity(capacity, population)
    neighbourhood = min(require_count("neighbourhood", neighbourhood, most=1000), population)
    moved = min(require_count("moved", moved), neighbourhood)
    a_at = as_schedule("a", a)
    require_kind("centred", centred, bool, "true or false")

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        incumbents = random_population(key, problem, population, start)
        subproblems = Subproblems.of(incumbents, neighbourhood)
        value = subproblems.measure()

        def best_neighbours(_: Array, weights: Array, neighbours: Array) -> Population:
            """Step 1.5. A neighbourhood of fewer than three lends its members twice."""
            values = value(incumbents.objectives[neighbours], weights)
            best = least_few(values, min(3, neighbourhood))[jnp.arange(3) % neighbourhood]
            return take(incumbents, neighbours[best])

        leaders = for_each(best_neighbours, key, subproblems.weights, subproblems.neighbours)
        return State(subproblems, leaders, first_archive(*incumbents, capacity, Isolation()))

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        (weights, neighbours, incumbents, *_), value = state.subproblems, state.subproblems.measure()

        def move_pack(key: Array, score: Score, weights: Array, neighbours: Array, leaders: Population) -> Any:
            """Steps 2.1 and 2.2: some neighbours hunt, and the best three of them and the old leaders lead."""
            choosing, hunting = member_key(key, -1), member_key(key, -2)  # as `split` gives, in fewer launches
            chosen = neighbours[least_few(jax.random.bits(choosing, neighbours.shape, jnp.uint32), moved)]
            pack = score(
                hunt(hunting, problem, take(incumbents.positions, chosen), leaders.positions, a_at(progress), centred)
            )
            rivals = jnp.concatenate([leaders.objectives, pack.objectives])
            best, objectives, of_alpha = in_one_launch(best_three, weights, rivals)
            return Population(take_from_both(leaders.positions, pack.positions, best), objectives), of_alpha

        def best_three(weights: Array, rivals: Array) -> tuple[Array, Array, Array]:
            objectives = take(rivals, best := least_few(value(rivals, weights), 3))
            return best, objectives, objectives[0]

        leaders, of_alphas = try_each(problem, move_pack, key, weights, neighbours, state.leaders)
        alphas = Population(leaders.positions[:, 0], of_alphas)  # for steps 2.3 to 2.5
        return State(state.subproblems.offer(alphas), leaders, admit(state.archive, *alphas, Isolation()))

    return Algorithm(init, step, lambda state: feasible_part(state.archive), population, population * moved)
