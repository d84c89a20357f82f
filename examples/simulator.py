"""Ask and tell: size the buffers of a production line that NumPy simulates."""

import jax
import numpy as np

import nppls_jax as nj

PARTS, GENERATIONS = 200, 25
# Every candidate meets the same random times, so that they differ by their buffers alone.
TIMES = np.random.default_rng(0).exponential([1.0, 1.2, 0.9, 1.1], (PARTS, 4))


def minutes_for_a_part(buffers: np.ndarray) -> np.ndarray:
    """Four machines in a row, for each row of three buffer sizes. A machine is blocked while its buffer is full."""
    candidates = np.arange(len(buffers))
    leaves = np.zeros((len(buffers), 1 + PARTS, 1 + 4))  # when each part leaves each machine
    for part, machine in np.ndindex(PARTS, 4):
        done = np.maximum(leaves[:, part, machine + 1], leaves[:, part + 1, machine]) + TIMES[part, machine]
        if machine < 3:
            done = np.maximum(done, leaves[candidates, np.maximum(part - buffers[:, machine], 0), machine + 2])
        leaves[:, part + 1, machine + 1] = done
    return leaves[:, -1, -1] / PARTS


search = nj.ask_tell("nsga2", lower=[0, 0, 0], upper=[8, 8, 8], n_objectives=2, population=30)
first, *keys = jax.random.split(jax.random.key(0), 1 + GENERATIONS)
state = search.init(first)
for key, progress in zip(keys, np.linspace(0, 1, GENERATIONS), strict=True):
    positions, state = search.ask(key, state, progress)
    buffers = np.rint(positions).astype(int)
    places = buffers.sum(axis=1)
    objectives = np.column_stack([places, minutes_for_a_part(buffers)])
    state = search.tell(key, state, positions, objectives, violations=places - 10)  # the floor has room for ten

front = search.front(state)
for (_, minutes), position in sorted(
    zip(*(x[front.mask].tolist() for x in (front.objectives, front.solutions)), strict=True)
):
    print(f"buffers {np.rint(position).astype(int)}: {minutes:.2f} minutes for a part")
