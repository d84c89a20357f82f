"""Sweep an option of NSGA-II over several seeds: 20 whole runs in one compiled call."""

import jax
import jax.numpy as jnp

import nppls_jax as nj

GENERATIONS = 60
problem = nj.standard_problem("zdt1", variables=10)


def search(mutation_eta: jax.Array, key: jax.Array) -> nj.Front:
    algorithm = nj.make_algorithm("nsga2", population=40, mutation_eta=mutation_eta)
    keys = jax.random.split(key, 1 + GENERATIONS)

    def generation(state: object, inputs: tuple[jax.Array, jax.Array]) -> tuple[object, None]:
        key, progress = inputs
        return algorithm.step(key, state, problem, progress), None

    state = algorithm.init(keys[0], problem)
    state, _ = jax.lax.scan(generation, state, (keys[1:], jnp.linspace(0, 1, GENERATIONS)))
    return algorithm.front(state)


etas, seeds = jnp.array([2.0, 20.0, 200.0, 1000.0]), jax.random.split(jax.random.key(0), 5)
over_seeds = jax.vmap(search, in_axes=(None, 0))
fronts = jax.jit(jax.vmap(over_seeds, in_axes=(0, None)))(etas, seeds)

for eta, objectives, masks in zip(etas, fronts.objectives, fronts.mask, strict=True):
    found = [points[mask] for points, mask in zip(objectives, masks, strict=True)]
    distances = nj.measure_fronts(found, nj.true_front("zdt1"))["igd_plus"]
    print(f"mutation_eta {eta:4.0f}: mean IGD+ {distances.mean():.3f}")
