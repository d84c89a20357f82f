"""A new algorithm: a hill climber for each weight vector. In a run or a study, name it `climbers.py:climbers`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

import nppls_jax as nj
from nppls_jax.operators import Population, mutate, random_population, try_each, weight_vectors


class State(NamedTuple):
    members: Population
    scale: jax.Array  # (objectives,)


def climbers(population: int, eta: float = 5.0) -> nj.Algorithm:
    """Each climber mutates its position, and keeps the change unless its weighted sum gets worse."""

    def init(key: jax.Array, problem: Any) -> State:
        members = random_population(key, problem, population)
        return State(members, jnp.maximum(members.objectives.max(axis=0), 1e-6))

    def step(key: jax.Array, state: State, problem: Any, progress: jax.Array) -> State:
        def climb(key: jax.Array, score: Callable, weights: jax.Array, member: Population) -> Population:
            """What one member does."""
            trial = score(mutate(key, member.positions, problem.lower, problem.upper, eta))
            rise = ((weights + 0.01) * (trial.objectives - member.objectives) / state.scale).sum()
            return jax.tree.map(lambda new, old: jnp.where(rise <= 0, new, old), trial, member)

        weights = weight_vectors(population, problem.n_objectives)
        return state._replace(members=try_each(problem, climb, key, weights, state.members))

    def front(state: State) -> nj.Front:
        return nj.Front.of(*state.members)

    return nj.Algorithm(init, step, front, population=population, evaluations=population)


if __name__ == "__main__":
    shop = nj.paper_instance("2_4_10")
    for title, name in {"random search": "random", "climbers": f"{__file__}:climbers"}.items():
        makespan, penalty = nj.solve(shop, name).front.min(axis=0)
        print(f"{title}: best makespan {makespan:.0f}, best penalty {penalty:.1f}")
