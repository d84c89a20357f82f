"""How the genetic algorithms make children. Each part of a position gets the operators that suit it."""

import operator
from collections.abc import Callable
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend.members import for_each
from nppls_jax.backend.streams import draw_indices
from nppls_jax.problems.space import Searchable, as_parameter, permutations_of
from nppls_jax.search.operators import permutations, real
from nppls_jax.search.operators.population import Population, Score, random_population, try_each
from nppls_jax.search.pareto.feasibility import infeasibility
from nppls_jax.search.pareto.selection import take

Choice = Callable[[Array, Array], Array]
"""From a generation's key and the number of a pair, the indices of its two parents."""

_FEW_VARIABLES = 16
"""With more, few children are copies, and looking for them costs more than scoring them."""
_MUTATIONS_OF_FEW = 0.9
"""The mean for a child that is no copy, as in pymoo. It makes up for those of the copies."""


class Mating(NamedTuple):
    crossover_rate: Any
    insertion_rate: Any
    crossover_eta: Any
    mutation_eta: Any

    def checked(self) -> "Mating":
        pairs = self._asdict().items()
        return Mating(*(as_parameter(name, value, most=1 if "rate" in name else 1000) for name, value in pairs))

    def children(self, key: Array, problem: Searchable, parents: Array, count: int = 2) -> Array:
        """One or two of two parents. With few variables, all real, a mere copy of a parent is always mutated."""
        (ranked, reals), parts = _parts(problem), []
        deciding, blending, mutating, *permuting = jax.random.split(key, 3 + len(ranked))
        crossing = jax.random.uniform(deciding, dtype=jnp.float32) < self.crossover_rate
        for part, own_key in zip(ranked, permuting, strict=True):
            bounds = problem.lower[part], problem.upper[part]
            orders = permutations.to_permutation(parents[:, part], *bounds)
            orders = permutations.breed(own_key, orders, crossing, self.insertion_rate)[:count]
            parts.append(permutations.to_position(orders, *bounds))
        if parents[:, reals].size:
            bounds = problem.lower[reals], problem.upper[reals]
            blends = real.crossover(blending, parents[:, reals], *bounds, self.crossover_eta, crossing)[:count]
            is_copy: Any = np.zeros(count, bool)
            mean = 1.0
            if not ranked and parents.shape[1] <= _FEW_VARIABLES:
                is_copy, mean = (blends[:, None] == parents).all(axis=2).any(axis=1), _MUTATIONS_OF_FEW
            mutate = jax.vmap(lambda key, x, surely: real.mutated(key, x, *bounds, self.mutation_eta, surely, mean))
            parts.append(mutate(jax.random.split(mutating, count), blends, is_copy))
        return jnp.concatenate(parts, axis=1)

    def offspring(self, key: Array, problem: Searchable, positions: Array, choose: Choice) -> Population:
        """As many children as there are positions."""

        def mate(own_key: Array, score: Score, pair: Array) -> Population:
            return score(self.children(own_key, problem, take(positions, choose(key, pair))))

        pairs = try_each(problem, mate, key, jnp.arange(-(-len(positions) // 2), dtype=jnp.int32))
        return Population(*(x.reshape(-1, x.shape[-1])[: len(positions)] for x in pairs))


def first_parents(key: Array, problem: Searchable, count: int, start: Array | None) -> Population:
    """A random population, in which the values of any permutations are evenly spaced."""

    def spaced(_: Array, position: Array) -> Array:
        for part in _parts(problem)[0]:
            values = permutations.evenly_spaced(position[part], problem.lower[part], problem.upper[part])
            position = position.at[part].set(values)
        return position

    positions, objectives = random_population(key, problem, count, start)
    return Population(for_each(spaced, key, positions) if permutations_of(problem) else positions, objectives)


def tournaments(merits: Any, wins: Callable[[Any, Any], Any], count: Any = None) -> Choice:
    """Each parent is the winner of two members. All of the first `count` take part equally often.

    `merits` is a pytree with a row for each member. From those of two, `wins` says whether the first is chosen.
    """
    population = len(jax.tree.leaves(merits)[0])
    pairs, count = -(-population // 2), population if count is None else count

    def choose(key: Array, pair: Array) -> Array:
        # Random shifts take the place of shuffles, which would need a sort.
        start, to_mate, to_rival = draw_indices(key, 2**30, (3,))
        first = (start + jnp.stack([pair, pairs + (pair + to_mate) % pairs])) % count
        second = (first + 1 + to_rival % jnp.maximum(count - 1, 1)) % count
        return jnp.where(wins(take(merits, first), take(merits, second)), first, second)

    return choose


def by_feasibility(objectives: Array) -> Choice:
    """Chooses parents at random, except that of two the one with less violation wins."""
    return tournaments(infeasibility(objectives), operator.le)


def _parts(problem: Searchable) -> tuple[list[slice], slice]:
    """The stretches of a position that are permutations, and the real values after them."""
    edges = [0, *accumulate(permutations_of(problem))]
    return [slice(*pair) for pair in pairwise(edges)], slice(edges[-1], None)
