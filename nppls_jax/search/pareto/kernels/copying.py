"""Copying chosen rows. XLA merges a gather into whatever uses it, and that then runs without vectors on a CPU."""

from nppls_jax.backend.lanes import Array, loop, size, when


def take_row(matrix: Array, index: Array, row: Array) -> None:
    row.copy_row((), matrix, index[()])


def take_from_both(first: Array, second: Array, indices: Array, rows: Array) -> None:
    for place in loop(len(indices)):
        index = indices[place]
        with when(index < size(len(first))):
            rows.copy_row(place, first, index)
        with when(index >= size(len(first))):
            rows.copy_row(place, second, index - size(len(first)))
