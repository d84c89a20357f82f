"""A small network learns which order to start next, by evolution strategies on stacks of random shops."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import optax

import nppls_jax as nj

PAIRS, NOISE, HIDDEN = 32, 0.1, 12


def shops(seeds: range) -> nj.Problem:
    instances = (nj.random_instance(seed, orders=8 + seed % 9, quantity=2 + seed % 4, lines=1) for seed in seeds)
    return nj.stack(nj.Problem(instance, objectives=["tardiness"]) for instance in instances)


def turns(weights: jax.Array, problem: nj.Problem) -> jax.Array:
    """Each order's place in the sequence. Again and again, the network picks the one that it rates highest."""
    shop, layers = problem.shop, weights.reshape(7, HIDDEN)
    work = shop.times[:, 0] * shop.job_counts[:, None] / shop.machines[0]  # (orders, stages)
    length, count = work.sum(axis=0).max(), (shop.job_counts > 0).sum()

    def pick(turn: int, state: tuple) -> tuple:
        places, loads = state
        end = (loads + work).max(axis=1) + shop.times[:, 0].sum(axis=1)  # a rough guess
        slack, size = (shop.due[:, 2] - end) / length, work.max(axis=1) * count / length
        slope = (work[:, 0] - work[:, -1]) * count / length
        features = jnp.column_stack([4 * slack, 4 * abs(slack), size, slope, shop.tardiness / 15, jnp.ones_like(size)])
        best = jnp.where(places > turn, jnp.tanh(features @ layers[:6]) @ layers[6], -jnp.inf).argmax()
        return places.at[best].min(turn), loads + work[best]

    return jax.lax.fori_loop(0, len(work), pick, (jnp.full(len(work), len(work)), jnp.zeros(work.shape[1])))[0]


def tardiness(problem: nj.Problem, priorities: jax.Array) -> jax.Array:
    """Of starting the orders by rising priority, which may have leading axes."""
    keys = priorities[..., problem.job_orders]
    return problem.evaluate(jnp.concatenate([keys, jnp.zeros_like(keys)], axis=-1))[..., 0]


@jax.jit
def over_edd(population: jax.Array, stack: nj.Problem) -> jax.Array:
    """For each network, its tardiness on all shops over that of earliest due date."""
    ours = jax.vmap(lambda shop: tardiness(shop, jax.vmap(turns, (0, None))(population, shop)))(stack)
    return ours.sum(axis=0) / jax.vmap(lambda shop: tardiness(shop, shop.shop.due[:, 2]))(stack).sum()


def main(steps: int = 300, count: int = 512) -> float:
    training, unseen = shops(range(count)), shops(range(10**6, 10**6 + count))
    weights, optimiser, history = 0.1 * jax.random.normal(jax.random.key(0), (7 * HIDDEN,)), optax.adam(0.03), []
    state = optimiser.init(weights)
    for step, (noising, choosing) in enumerate(jax.random.split(jax.random.key(1), (steps, 2))):
        noise, chosen = jax.random.normal(noising, (PAIRS, len(weights))), jax.random.choice(choosing, count, (64,))
        batch = jax.tree.map(lambda array, chosen=chosen: array[chosen], training)
        plus, minus = over_edd(weights + NOISE * jnp.vstack([noise, -noise]), batch).reshape(2, PAIRS)
        updates, state = optimiser.update((plus - minus) @ noise / (2 * PAIRS * NOISE), state)
        weights = optax.apply_updates(weights, updates)
        history += [(step + 1, float(over_edd(weights[None], unseen)[0]))] if step % 5 == 4 else []
    print(f"On unseen shops, the policy has {history[-1][1]:.0%} of the tardiness of earliest due date")

    figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    ax.plot(*zip(*history, strict=True), label="The network")
    ax.axhline(1, color="0.4", linestyle="--", label="Earliest due date")
    ax.set(xlabel="Steps of training", ylabel=f"Tardiness on {count} unseen shops, over EDD's")
    ax.legend()
    figure.savefig("dispatching.png", dpi=110)
    return history[-1][1]


if __name__ == "__main__":
    main()
