"""The operators on sequences, beside pymoo's and beside plain lists."""

from itertools import combinations, permutations

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pymoo.operators.crossover.ox import ox

import nppls_jax as nj

pytestmark = pytest.mark.usefixtures("quick_compiles")

KEY, ops, LENGTH = jax.random.key(0), nj.operators, 6
FIRST, SECOND = [3, 0, 5, 1, 4, 2], [1, 2, 3, 5, 0, 4]
SEGMENTS = list(combinations(range(LENGTH + 1), 2))


def many(sequence):
    return np.tile(sequence, (20, 30, 1))


def different(sequences):
    return set(map(tuple, np.reshape(sequences, (-1, LENGTH)).tolist()))


def davis(start, stop):
    """pymoo fills the other places from the left with what it is given, so both parents are turned to begin there."""
    first, second = (np.roll(parent, -stop) for parent in (FIRST, SECOND))
    return np.roll(ox(second, first, seq=(LENGTH - (stop - start), LENGTH - 1), shift=False), stop)


def goldberg(start, stop):
    child = list(SECOND)
    for slot in range(start, stop):
        child[child.index(FIRST[slot])], child[slot] = child[slot], FIRST[slot]
    return child


@pytest.mark.parametrize(
    ("crossover", "truth"), [(ops.order_crossover, davis), (ops.partially_mapped_crossover, goldberg)]
)
def test_a_crossover_gives_the_child_of_every_segment_and_no_other(crossover, truth):
    assert different(crossover(KEY, many(FIRST), many(SECOND))) == different([truth(*cut) for cut in SEGMENTS])


def inserted(values, one, other):
    values.insert(other, values.pop(one))


def swapped(values, one, other):
    values[one], values[other] = values[other], values[one]


def inverted(values, *places):
    values[min(places) : max(places) + 1] = values[min(places) : max(places) + 1][::-1]


@pytest.mark.parametrize(
    ("mutation", "truth"), [(ops.insertion, inserted), (ops.swap, swapped), (ops.inversion, inverted)]
)
def test_a_mutation_gives_every_neighbour_and_no_other(mutation, truth):
    neighbours = [list(FIRST) for _ in range(LENGTH * (LENGTH - 1))]
    for values, places in zip(neighbours, permutations(range(LENGTH), 2), strict=True):
        truth(values, *places)
    assert different(mutation(KEY, many(FIRST))) == different(neighbours)
    assert mutation(KEY, [7]).tolist() == [7]


@pytest.mark.parametrize("crossover", [ops.order_crossover, ops.partially_mapped_crossover])
def test_in_plans_each_job_takes_a_parents_option_along(crossover):
    """An option is ten times its job's order, plus 1 or 2 for the parent."""
    orders = np.random.default_rng(0).permuted(np.tile([0, 0, 0, 1, 1, 2, -1], (2, 50, 1)), axis=-1)
    first, second = (nj.Plans(x, 10 * x + parent, np.full((50, 3), parent)) for parent, x in enumerate(orders, 1))

    def breed(key, first, second):
        return ops.inversion(key, crossover(key, first, second))

    children = jax.jit(jax.vmap(breed))(jax.random.split(KEY, 50), first, second)
    assert (np.sort(children.orders) == np.sort(orders[0])).all()
    assert set(jnp.ravel(children.options - 10 * children.orders).tolist()) == {1, 2}
    assert (children.holds == 1).all()
