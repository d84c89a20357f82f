"""One beam search: level by level, the most promising nodes each get one more job.

A kernel expands a tile of nodes, and the host chooses among their children. So one program serves every width.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np

from nppls_jax.backend.fusion.fuse import fuse_rows
from nppls_jax.search.beam.nodes import CHILDREN, Children, Level, Node, expand

_TILES = 64, 1024


class Sequenced(NamedTuple):
    value: float
    jobs: np.ndarray


def search(
    objective: Any, times: np.ndarray, guide: tuple[float, float], limit: float, width: Callable[[int], int]
) -> Iterator[int | Sequenced]:
    """It yields the number of nodes in each level, and at last a sequence with a value below the `limit`, if any.

    `width(placed)` is the most nodes that may have so many jobs.
    """
    count, on_device = len(times), jax.device_put(times)
    words = np.packbits(np.arange(count + -count % 32) < count, bitorder="little").view(np.uint32)
    nodes: Any = Node._make((objective.root(times)[None], words[None]))
    history: list[tuple[np.ndarray, np.ndarray]] = []
    parents, jobs, sides = np.zeros(1, np.int32), np.full(1, -1, np.int32), np.zeros(1, np.int32)
    for placed in range(1, count + 1):
        is_open = np.unpackbits(np.bitwise_or.reduce(nodes.open).view(np.uint8), count=count, bitorder="little")
        candidates = np.argsort(1 - is_open, kind="stable").astype(np.int32), is_open.sum(dtype=np.int32)
        level = Level._make((on_device, *candidates, np.int32(placed), np.float32(limit), np.array(guide, np.float32)))
        nodes, children = _in_tiles(objective, level, nodes, parents, jobs, sides)
        chosen = _least(children.guides.ravel(), max(width(placed), 1) if placed < count else 1)
        yield len(parents)
        if not len(chosen):
            return
        parents, jobs = (chosen // CHILDREN).astype(np.int32), children.jobs.ravel()[chosen]
        sides = children.side[parents]
        history.append((parents, (2 * jobs + sides).astype(np.uint16)))

    ends, node = (list[int](), list[int]()), 0
    for parents, moves in reversed(history):
        ends[moves[node] % 2].append(moves[node] // 2)
        node = parents[node]
    yield Sequenced(float(children.guides.min()), np.array([*reversed(ends[0]), *ends[1]], np.int32))


def _least(guides: np.ndarray, count: int) -> np.ndarray:
    """The places of so many, of those that are finite. Ties go to the first."""
    last = min(np.partition(guides, count - 1)[count - 1] if count < len(guides) else np.inf, np.finfo(np.float32).max)
    places = np.flatnonzero(guides <= last)
    ties = guides[places] == last
    return places[~ties | (np.cumsum(ties) <= count - (~ties).sum())]


def _in_tiles(objective: Any, level: Level, nodes: Node, parents: np.ndarray, *moves: Any) -> Any:
    """What `expand` gives for each, on the host."""
    count, parts = len(parents), []
    tile = _TILES[count > 4 * _TILES[0]]
    for first in range(0, count, tile):
        rows = np.minimum(np.arange(first, first + tile), count - 1)
        tile_of = Node(*(x.take(parents[rows], axis=0) for x in nodes)), *(x[rows] for x in moves)
        parts.append(_expanded(objective, level, tile_of))
    return jax.tree.map(lambda *tiles: np.concatenate(list(map(np.asarray, tiles)))[:count], *parts)


def prepare(objective: Any, times: np.ndarray) -> None:
    """Compile for both sizes of tile, by the first levels of a search."""
    for nodes in islice(search(objective, times, objective.guides[0], 2.0**100, lambda _: _TILES[1]), 9):
        if isinstance(nodes, int) and nodes > 4 * _TILES[0]:
            return


@partial(jax.jit, static_argnums=0)
def _expanded(objective: Any, level: Level, rows: tuple[Any, ...]) -> tuple[Node, Children]:
    return fuse_rows(partial(expand, objective), (level,), rows, axes=1)
