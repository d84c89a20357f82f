"""An objective of your own: the cost of energy, with idle power and a tariff by the hour, against the makespan."""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import nppls_jax as nj

SHOP = nj.paper_instance("2_4_10")  # in minutes, from 06:00
POWER = jnp.array([6.0, 22.0])  # kW of a machine at work: line A is slow and frugal, and line B quick and hungry
IDLE_POWER = 2.0  # from a machine's first start to its last end
PRICES = jnp.tile(jnp.array([0.2] * 2 + [0.45] * 4 + [0.15] * 5 + [0.45] * 3 + [0.1] * 10), 4)  # a kWh, for each hour


def cost_until(time: jax.Array) -> jax.Array:
    """Of drawing 1 kW from time 0."""
    hour = (time / 60).astype(int)
    return jnp.cumsum(PRICES)[hour] - PRICES[hour] * (hour + 1 - time / 60)


def energy(times: nj.Timetable) -> jax.Array:
    start, end = cost_until(times.start), cost_until(times.end)
    machine, of_each = (times.line, jnp.arange(5), times.machine), jnp.zeros((2, 5, 2))
    switched_on = of_each.at[machine].max(end) - (of_each + end.max()).at[machine].min(start)
    return ((POWER[times.line] - IDLE_POWER) * (end - start)).sum() + IDLE_POWER * jnp.maximum(switched_on, 0).sum()


def main(**budget: int) -> nj.Result:
    result = nj.solve(SHOP, objectives=("makespan", energy), **budget)
    print(f"{len(result.front)} points, from {result.front[0].round()} to {result.front[-1].round()} (minutes, cost)")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    nj.plot_front(result, ax=left)
    minutes = np.arange(result.front[-1, 0] + 1)
    for label, schedule in (("Shortest", result.schedules[0]), ("Cheapest", result.schedules[-1])):
        load = np.zeros(len(minutes))
        for row in schedule.rows():
            load[int(row["start"]) : int(row["end"])] += float(POWER["AB".index(row["line"])])
        right.plot(minutes, load, label=label, linewidth=1)
    is_dear = np.asarray(PRICES)[minutes.astype(int) // 60] > 0.4
    right.fill_between(minutes, 0, 1, is_dear, color="0.9", transform=right.get_xaxis_transform(), label="Dear hours")
    right.set(xlabel="Minutes", ylabel="Power of the machines at work (kW)")
    right.legend()
    figure.savefig("energy.png", dpi=110)
    return result


if __name__ == "__main__":
    main(time_limit=20)
