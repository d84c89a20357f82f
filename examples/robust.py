"""A plan that stands up to uncertain times: it is scored on the worst tenth of 64 scenarios."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt

import nppls_jax as nj

SPREAD = jnp.array([[0.4], [0.05]])  # of each time's logarithm: the first line is erratic, and the second steady


class Scenarios(NamedTuple):
    """A problem that `nj.solve` takes: bounds, and a batched `evaluate`."""

    problem: nj.Problem
    factors: jax.Array  # (scenarios, orders, lines, stages)

    n_objectives = 1
    lower = property(lambda self: self.problem.lower)
    upper = property(lambda self: self.problem.upper)

    @staticmethod
    def draw(key: jax.Array, problem: nj.Problem, count: int) -> "Scenarios":
        noise = jax.random.normal(key, (count, *problem.shop.times.shape))
        return Scenarios(problem, jnp.exp(SPREAD * noise - SPREAD**2 / 2))  # their mean is 1

    def makespans(self, positions: jax.Array) -> jax.Array:
        """(scenarios, positions)"""
        return jax.vmap(lambda factors: self.problem.scaled(factors).evaluate(positions)[:, 0])(self.factors)

    def evaluate(self, positions: jax.Array) -> jax.Array:
        worst, _ = jax.lax.top_k(self.makespans(positions).T, len(self.factors) // 10)
        return worst.mean(axis=1, keepdims=True)


def main(generations: int = 600) -> jax.Array:
    problem = nj.Problem(nj.random_instance(0, orders=8, quantity=5), objectives=["makespan"])
    training, fresh = (Scenarios.draw(jax.random.key(seed), problem, count) for seed, count in ((0, 64), (1, 2000)))
    nominal = Scenarios(problem, jnp.ones_like(training.factors))
    searches = (nj.solve(each, "nsga2", population=128, generations=generations) for each in (nominal, training))
    plans = jnp.stack([result.positions[0] for result in searches])

    figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    makespans, tails, planned = fresh.makespans(plans).T, fresh.evaluate(plans)[:, 0], problem.evaluate(plans)[:, 0]
    span = float(makespans.min()), float(makespans.max())
    for n, label in enumerate(("Plan for nominal times", "Robust plan")):
        print(f"{label}: {planned[n]:.0f} as planned, and {tails[n]:.0f} in the worst tenth of fresh scenarios")
        ax.hist(makespans[n], 60, range=span, alpha=0.6, color=f"C{n}", label=label)
        ax.axvline(tails[n], color=f"C{n}", linestyle="--", label="Mean of its worst tenth")
    ax.set(xlabel="Makespan", ylabel="Fresh scenarios, of 2,000")
    ax.legend()
    figure.savefig("robust.png", dpi=110)
    return tails


if __name__ == "__main__":
    main()
