"""MOGWO/D as Algorithm 1 of Xu et al. 2021 reads: one subproblem after another.

It shares no code with the batched form, but makes the same choices where the paper is silent: signed
differences in Eq. 25, a floor under zero weights, and an external population as large as the population.
"""

import math
from collections.abc import Callable

import numpy as np

BOUND = 6.0
WEIGHT_FLOOR = 1e-4


def sequential_mogwod(
    evaluate: Callable[[np.ndarray], np.ndarray],
    variables: int,
    population: int,
    generations: int,
    seed: int,
    neighbourhood: int = 20,
    moved: int = 6,
) -> np.ndarray:
    """The objectives of the external population, for a problem with two of them."""
    rng = np.random.default_rng(seed)

    # Steps 1.1 to 1.4
    external = np.empty((0, 2))
    shares = np.linspace(0, 1, population)
    neighbours = np.argsort(abs(shares[:, None] - shares), axis=1, kind="stable")[:, :neighbourhood]
    weights = np.maximum(np.column_stack([shares, 1 - shares]), WEIGHT_FLOOR)
    positions = rng.uniform(-BOUND, BOUND, (population, variables))
    scores = evaluate(positions)
    ideal = scores.min(axis=0)

    def tchebycheff(objectives: np.ndarray, weight: np.ndarray) -> np.ndarray:
        span = scores.max(axis=0) - ideal
        return (weight * (objectives - ideal) / np.where(span > 0, span, 1)).max(axis=-1)

    def best_three(i: int, wolves: np.ndarray, objectives: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        best = np.argsort(tchebycheff(objectives, weights[i]), kind="stable")[:3]
        return wolves[best], objectives[best]

    # Step 1.5
    packs = [best_three(i, positions[near], scores[near]) for i, near in enumerate(neighbours)]

    for a in np.linspace(2, 0, generations):
        for i, near in enumerate(neighbours):
            # Step 2.1
            leaders, leader_scores = packs[i]
            wolves = hunt(rng, positions[rng.choice(near, moved, replace=False)], leaders, a)
            # Step 2.2
            packs[i] = best_three(i, np.vstack([leaders, wolves]), np.vstack([leader_scores, evaluate(wolves)]))
            alpha, alpha_score = packs[i][0][0], packs[i][1][0]
            # Step 2.3
            ideal = np.minimum(ideal, alpha_score)
            # Step 2.4
            beaten = near[tchebycheff(alpha_score, weights[near]) <= tchebycheff(scores[near], weights[near])]
            positions[beaten], scores[beaten] = alpha, alpha_score
            # Step 2.5
            external = admit(external, alpha_score, population)
    return external


def hunt(rng: np.random.Generator, wolves: np.ndarray, leaders: np.ndarray, a: float) -> np.ndarray:
    """Eqs. 20-23, with `r1` and `r2` drawn for each leader, wolf and coordinate."""
    r1, r2 = rng.random((2, len(leaders), *wolves.shape))
    distances = abs(2 * r2 * leaders[:, None] - wolves)
    return (leaders[:, None] - a * (2 * r1 - 1) * distances).mean(axis=0).clip(-BOUND, BOUND)


def admit(external: np.ndarray, point: np.ndarray, population: int) -> np.ndarray:
    """Section 4.6. Over capacity, the point closest to its k-th neighbour goes, but never an extreme one."""
    if (external <= point).all(axis=1).any():
        return external
    external = np.vstack([external[~(point <= external).all(axis=1)], point])
    if len(external) <= population:
        return external
    scaled = external / np.ptp(external, axis=0)
    distances = np.sort(np.linalg.norm(scaled[:, None] - scaled, axis=-1), axis=1)
    kth = distances[:, math.isqrt(population + len(external))]
    kth[external.argmin(axis=0)] = np.inf
    return np.delete(external, kth.argmin(), axis=0)
