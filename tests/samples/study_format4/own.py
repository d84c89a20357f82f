import jax.numpy as jnp

import nppls_jax as nj


def line():
    return nj.FunctionProblem(lambda x: jnp.stack([x[0], 1 - x[0] + x[1]]), [0, 0], [1, 1])


def sampling(population):
    return nj.make_algorithm("random", population)
