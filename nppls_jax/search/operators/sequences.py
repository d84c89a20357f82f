"""Crossover and mutation of sequences in batch: permutations, sequences in which values repeat, and `Plans`."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from nppls_jax.backend.streams import as_key, draw_indices
from nppls_jax.errors import InputError
from nppls_jax.problems.plans import Plans
from nppls_jax.search.operators.permutations import insertion_sources, partially_mapped, swap_sources
from nppls_jax.search.pareto.selection import stable_order, unsorted

Sequences = TypeVar("Sequences", Plans, ArrayLike)
Crossing = Callable[[Array, Array, Array, Array], Array]
"""From two permutations and a segment's start and stop to their child."""


def order_crossover(key: Array, first: Sequences, second: Sequences) -> Sequences:
    """OX (Davis 1985): a child has a random segment of `first`, and after it the rest as it follows in `second`.

    Where values repeat, as in `Plans.orders`, the second of one value in `first` stands for the second in `second`, and
    so on. In `Plans`, each job keeps the option that it has in the parent which placed it, and the holds are `first`'s.

    Args:
        key: One JAX key. Each pair draws its own segment.
        first: (..., length), or `Plans`.
        second: The same values in another sequence.

    Examples:
        >>> child = nj.operators.order_crossover(jax.random.key(0), jnp.arange(6), jnp.arange(6)[::-1])
        >>> sorted(child.tolist())
        [0, 1, 2, 3, 4, 5]
    """
    return _crossed(in_order, as_key(key), *_checked(first=first, second=second))


def partially_mapped_crossover(key: Array, first: Sequences, second: Sequences) -> Sequences:
    """PMX (Goldberg and Lingle 1985): a child has a random segment of `first`, and elsewhere `second`'s values.

    One that the segment already has gives way to the value that it displaced there. Otherwise as `order_crossover`.

    Args:
        key: One JAX key. Each pair draws its own segment.
        first: (..., length), or `Plans`.
        second: The same values in another sequence.

    Examples:
        >>> child = nj.operators.partially_mapped_crossover(jax.random.key(0), [0, 0, 1, 2], [2, 1, 0, 0])
        >>> sorted(child.tolist())
        [0, 0, 1, 2]
    """
    return _crossed(_mapped, as_key(key), *_checked(first=first, second=second))


def insertion(key: Array, sequences: Sequences) -> Sequences:
    """In each sequence, take a random value out and put it back at another place.

    Args:
        key: One JAX key. Each sequence draws its own places.
        sequences: (..., length), or `Plans`, in which a job takes its option along.

    Examples:
        >>> nj.operators.insertion(jax.random.key(0), [[0, 1], [5, 7]]).tolist()
        [[1, 0], [7, 5]]
    """
    return _mutated(insertion_sources, as_key(key), *_checked(sequences=sequences))


def swap(key: Array, sequences: Sequences) -> Sequences:
    """In each sequence, exchange the values at two random places.

    Args:
        key: One JAX key. Each sequence draws its own places.
        sequences: (..., length), or `Plans`, in which a job takes its option along.

    Examples:
        >>> int((nj.operators.swap(jax.random.key(0), jnp.arange(9)) != jnp.arange(9)).sum())
        2
    """
    return _mutated(swap_sources, as_key(key), *_checked(sequences=sequences))


def inversion(key: Array, sequences: Sequences) -> Sequences:
    """In each sequence, reverse a random segment of two or more values.

    Args:
        key: One JAX key. Each sequence draws its own segment.
        sequences: (..., length), or `Plans`, in which a job takes its option along.

    Examples:
        >>> nj.operators.inversion(jax.random.key(0), jnp.zeros((100, 8), int)).shape
        (100, 8)
    """
    return _mutated(_inversion_sources, as_key(key), *_checked(sequences=sequences))


def in_order(first: Array, second: Array, start: Array, stop: Array) -> Array:
    """OX of two permutations."""
    slots = jnp.arange(len(first), dtype=np.int32)
    inside, rest = (start <= slots) & (slots < stop), second[(slots + stop) % len(slots)]
    is_left = ~unsorted(inside, first)[rest]
    places = jnp.where(is_left, (stop + jnp.cumsum(is_left) - 1) % len(slots), len(slots) + slots)
    return first.at[places].set(rest, mode="drop", unique_indices=True)


def _mapped(first: Array, second: Array, start: Array, stop: Array) -> Array:
    return partially_mapped(second, first, start, stop)


def _inversion_sources(slots: Array, one: Array, other: Array) -> Array:
    inside = (jnp.minimum(one, other) <= slots) & (slots <= jnp.maximum(one, other))
    return jnp.where(inside, one + other - slots, slots)


@partial(jax.jit, static_argnums=0)
def _mutated(sources_of: Callable[[Array, Array, Array], Array], key: Array, sequences: Any) -> Any:
    *batch, length = _values(sequences).shape
    places = _two_places(key, length, (*batch, 1))
    return _taken(sequences, sources_of(jnp.broadcast_to(jnp.arange(length), (*batch, length)), *places))


@partial(jax.jit, static_argnums=0)
def _crossed(crossing: Crossing, key: Array, first: Any, second: Any) -> Any:
    *batch, length = _values(first).shape
    slots, cuts = jnp.arange(length, dtype=np.int32), _two_places(key, length + 1, tuple(batch))
    start, stop = jnp.minimum(*cuts), jnp.maximum(*cuts)

    @partial(jnp.vectorize, signature="(n),(n),(),()->(n)")
    def sources_in_second(first: Array, second: Array, start: Array, stop: Array) -> Array:
        in_first, in_second = stable_order(first), stable_order(second)  # each value gets one number in both
        return in_second[crossing(unsorted(slots, in_first), unsorted(slots, in_second), start, stop)]

    rest = _taken(second, sources_in_second(_values(first), _values(second), start, stop))
    inside = (start[..., None] <= slots) & (slots < stop[..., None])
    return _by_slot(lambda own, other: jnp.where(_for(own, inside), own, other), first, rest)


def _two_places(key: Array, count: int, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Different ones, unless there is only one."""
    keys = jax.random.split(key)
    one = draw_indices(keys[0], count, shape)
    return one, (one + 1 + draw_indices(keys[1], max(count - 1, 1), shape)) % count


def _values(sequences: Any) -> Array:
    return sequences.orders if isinstance(sequences, Plans) else sequences


def _taken(sequences: Any, sources: Array) -> Any:
    return _by_slot(lambda x: jnp.take_along_axis(x, _for(x, sources), sources.ndim - 1, mode="clip"), sequences)


def _for(array: Array, by_slot: Array) -> Array:
    """`Plans.lots` has one more axis."""
    return by_slot[..., None] if array.ndim > by_slot.ndim else by_slot


def _by_slot(function: Callable[..., Array], first: Any, *others: Any) -> Any:
    """`function` of each array that has a value for each slot."""
    if not isinstance(first, Plans):
        return function(first, *others)
    names = (name for name in ("orders", "options", "lots") if getattr(first, name) is not None)
    return first._replace(**{name: function(*(getattr(x, name) for x in (first, *others))) for name in names})


def _checked(**given: Any) -> list[Any]:
    """As arrays or as `Plans` of arrays, all of one shape."""
    trees, shapes = [], []
    for name, sequences in given.items():
        try:
            trees.append(tree := jax.tree.map(jnp.asarray, sequences, is_leaf=lambda x: type(x) in (list, tuple)))
            is_valid = _values(tree).shape[-1] > 0 and (
                not isinstance(tree, Plans) or tree.options.shape == tree.orders.shape
            )
        except (TypeError, ValueError, AttributeError, IndexError):
            is_valid = False
        if not is_valid:
            raise InputError(f"{name}: expected an array of the shape (..., length), or Plans")
        shapes.append(str(jax.tree.map(jnp.shape, tree)))
    if len(set(shapes)) > 1:
        raise InputError(f"first and second: expected the same shapes, not {' and '.join(shapes)}")
    return trees
