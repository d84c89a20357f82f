"""A problem of your own: vehicle routes, scored in plain JAX. `FunctionProblem` compiles the loop by `nj.fuse`."""

import jax
import jax.numpy as jnp

import nppls_jax as nj

CUSTOMERS, CAPACITY = 30, 100
places = jax.random.uniform(jax.random.key(0), (1 + CUSTOMERS, 2), maxval=100).at[0].set(50)  # the depot is first
distances = jnp.linalg.norm(places[:, None] - places, axis=-1)
demands = jax.random.randint(jax.random.key(1), (1 + CUSTOMERS,), 5, 25)
due = jax.random.uniform(jax.random.key(2), (1 + CUSTOMERS,), minval=30, maxval=150)


def routes(keys: jax.Array) -> jax.Array:
    """The distance driven and the customers' delays, if they are served in the order of their keys."""

    def visit(state: tuple, customer: jax.Array) -> tuple:
        is_full = state[1] + demands[customer] > CAPACITY  # then this vehicle goes home, and the next sets out
        here, load, clock = (jnp.where(is_full, 0, part) for part in state)
        driven = jnp.where(is_full, distances[state[0], 0], 0) + distances[here, customer]
        arrival = clock + distances[here, customer]
        return (customer, load + demands[customer], arrival), (driven, jnp.maximum(arrival - due[customer], 0))

    (last, _, _), (driven, delays) = jax.lax.scan(visit, (0, 0, 0.0), jnp.argsort(keys) + 1)
    return jnp.stack([driven.sum() + distances[last, 0], delays.sum()])


problem = nj.FunctionProblem(routes, lower=[-1] * CUSTOMERS, upper=[1] * CUSTOMERS)
for algorithm in ("mogwod", "nsga2"):
    front = nj.solve(problem, algorithm, population=500, evaluations=600_000).front
    print(f"{algorithm}: {len(front)} points, from {front[0].round()} to {front[-1].round()} (distance, delay)")
