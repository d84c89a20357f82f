"""MOGWO/D as Xu et al. 2021 print it: one subproblem after another, for two objectives. Numba compiles it.

It shares no code with the batched form. As that does, it puts a floor under zero weights. Its external population has
no limit, which can only favour it.
"""

from collections.abc import Callable

import numba
import numpy as np

from benchmarks.peers.arrays import Shop

BOUND, WEIGHT_FLOOR = 6.0, 1e-4
NEIGHBOURHOOD, MOVED = 20, 6


@numba.njit
def sequential_mogwod(
    score: Callable, shop: Shop, population: int, generations: int, seed: int, keeps_leaders: bool, absolute: bool
) -> np.ndarray:
    """The objectives of every alpha, of which the undominated are the external population.

    Algorithm 1 `keeps_leaders` until better wolves come, and Algorithm 2 does not. Eq. 25 is printed as `absolute`.
    """
    np.random.seed(seed)

    # Steps 1.2 to 1.4
    shares = np.linspace(0, 1, population)
    weights = np.maximum(np.column_stack((shares, 1 - shares)), WEIGHT_FLOOR)
    neighbours = [np.argsort(np.abs(shares - share), kind="mergesort")[:NEIGHBOURHOOD] for share in shares]
    positions = np.random.uniform(-BOUND, BOUND, (population, 2 * len(shop.job_orders))).astype(np.float32)
    scores = np.empty((population, 2), np.float32)
    score(positions, scores, shop)
    ideal = np.array([scores[:, 0].min(), scores[:, 1].min()])

    def span() -> np.ndarray:
        ranges = np.array([scores[:, 0].max(), scores[:, 1].max()]) - ideal
        return np.where(ranges > 0, ranges, 1.0)

    def tchebycheff(point: np.ndarray, i: int, ranges: np.ndarray) -> float:
        first = weights[i, 0] * (point[0] - ideal[0]) / ranges[0]
        second = weights[i, 1] * (point[1] - ideal[1]) / ranges[1]
        return max(abs(first), abs(second)) if absolute else max(first, second)

    def best_three(i: int, wolves: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ranges = span()
        best = np.argsort(np.array([tchebycheff(point, i, ranges) for point in points]), kind="mergesort")[:3]
        return wolves[best], points[best]

    # Step 1.5
    packs = [best_three(i, positions[near], scores[near]) for i, near in enumerate(neighbours)]

    alphas, points = np.empty((generations, population, 2), np.float32), np.empty((MOVED, 2), np.float32)
    for generation, a in enumerate(np.linspace(2, 0, generations)):
        for i, near in enumerate(neighbours):
            # Step 2.1
            leaders, their_points = packs[i]
            wolves = _hunt(positions[np.random.choice(near, MOVED, replace=False)], leaders, a)
            score(wolves, points, shop)
            # Step 2.2
            if keeps_leaders:
                packs[i] = best_three(i, np.vstack((leaders, wolves)), np.vstack((their_points, points)))
            else:
                packs[i] = best_three(i, wolves, points)
            alpha, point = packs[i][0][0], packs[i][1][0]
            # Step 2.3
            ideal[:] = np.minimum(ideal, point)
            # Step 2.4
            ranges = span()
            for j in near:
                if tchebycheff(point, j, ranges) <= tchebycheff(scores[j], j, ranges):
                    positions[j], scores[j] = alpha, point
            # Step 2.5
            alphas[generation, i] = point
    return alphas.reshape(-1, 2)


@numba.njit
def _hunt(wolves: np.ndarray, leaders: np.ndarray, a: float) -> np.ndarray:
    """Eqs. 20-23, with `r1` and `r2` drawn for each leader, wolf and coordinate."""
    for wolf, i in np.ndindex(wolves.shape):
        total = 0.0
        for leader in leaders[:, i]:
            r1, r2 = divmod(np.random.randint(2**32), 2**16)
            total += leader - a * (r1 / 2**15 - 1) * abs(r2 / 2**15 * leader - wolves[wolf, i])
        wolves[wolf, i] = min(max(total / 3, -BOUND), BOUND)
    return wolves
