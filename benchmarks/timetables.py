"""What own objectives, timetables, stacks of shops and scenarios cost, and how well own objectives are searched."""

import argparse
import statistics
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

import nppls_jax as nj
from benchmarks import timers
from benchmarks.common import hardware, header, row
from benchmarks.turns import Timer, own_process, take_turns, timer_of

SHOP, COUNT = "3_8_30", 4096
POWER = np.array([[6, 5, 7, 4, 6], [9, 11, 8, 9, 12]], np.float32)


def busy(times: nj.Timetable) -> jax.Array:
    return (times.end - times.start).sum()


def energy(times: nj.Timetable) -> jax.Array:
    return (jnp.asarray(POWER)[times.line, jnp.arange(5)] * (times.end - times.start)).sum()


def last_end(times: nj.Timetable) -> jax.Array:
    return times.end.max()


def lateness(times: nj.Timetable) -> jax.Array:
    return jnp.maximum(times.completion - times.shop.due[:, 2], 0) @ times.shop.tardiness


def problem_with(second: str) -> nj.Problem:
    return nj.Problem(nj.paper_instance(SHOP), objectives=("makespan", globals().get(second, second)))


def scoring(second: str) -> Timer:
    problem = problem_with(second)
    positions = problem.sample(jax.random.key(0), COUNT)
    return timer_of(lambda: problem.evaluate(positions).block_until_ready(), COUNT)


def timing(on_host: bool) -> Timer:
    problem = problem_with("penalty")
    plans = jax.device_put(timers.random_plans(problem, COUNT))
    if on_host:
        return timer_of(partial(problem.schedule, jax.device_get(jax.tree.map(lambda x: x[0], plans))), 1)
    return timer_of(lambda: jax.block_until_ready(problem.timetable(plans)), COUNT)


def stacked(each: int) -> Timer:
    """256 shops like the paper's, of 6 to 8 orders of 28 to 30 jobs. The cost is for a candidate of 240 jobs."""
    shops = nj.stack(nj.Problem(nj.random_instance(seed, 8 - seed % 3, 30 - seed // 3 % 3)) for seed in range(256))
    positions = shops.sample(jax.random.key(0), 256 * each).reshape(256, each, -1)
    evaluate = jax.jit(jax.vmap(nj.Problem.evaluate))
    return timer_of(lambda: evaluate(shops, positions).block_until_ready(), 256 * each)


def scenarios(each: int) -> Timer:
    problem = problem_with("penalty")
    factors = jnp.exp(0.2 * jax.random.normal(jax.random.key(1), (64, *problem.shop.times.shape)))
    evaluate = jax.jit(jax.vmap(lambda problem, factors, x: problem.scaled(factors).evaluate(x), (None, 0, None)))
    positions = problem.sample(jax.random.key(0), each)
    return timer_of(lambda: evaluate(problem, factors, positions).block_until_ready(), 64 * each)


def costs() -> None:
    print(f"\n{SHOP}, on one core.")
    header("Work", "µs a candidate", "Over the built-in pair")
    with own_process(True) as one:
        cases = {
            "The built-in pair": one(scoring, "penalty"),
            "Tardiness restated, from the completions": one(scoring, "lateness"),
            "The sum of all operations' times": one(scoring, "busy"),
            "The same, weighted by line and stage": one(scoring, "energy"),
            "256 shops, 16 candidates each": one(stacked, 16),
            "256 shops, 256 candidates each": one(stacked, 256),
            "64 scenarios, 64 candidates each": one(scenarios, 64),
            "64 scenarios, 4,096 candidates each": one(scenarios, COUNT),
            "`timetable`": one(timing, False),
            "`schedule`": one(timing, True),
        }
        cost = take_turns(cases, spell=0.1)
    for name, each in cost.items():
        row(name, f"{each:,.2f}", f"{each / cost['The built-in pair']:,.2f}")
    print(f"`timetable` is {cost['`schedule`'] / cost['`timetable`']:,.0f} times as fast as `schedule`.")


def memory() -> None:
    print("\nWhat XLA allocates for a million candidates, in MB.")
    header("Second objective", "Positions and scores", "Besides")
    for second in ("penalty", "energy"):
        problem = problem_with(second)
        positions = jax.ShapeDtypeStruct((10**6, len(problem.lower)), np.float32)
        used = jax.jit(nj.Problem.evaluate).lower(problem, positions).compile().memory_analysis()
        own = used.argument_size_in_bytes + used.output_size_in_bytes
        row(second, f"{own / 1e6:,.0f}", f"{used.temp_size_in_bytes / 1e6:.1f}")


def searches(shops: list[str], seconds: float, seeds: int) -> None:
    print(f"\nThe default search on one objective, in {seconds:g} s: the mean of {seeds} seed(s).")
    header("Shop", "Objective", "Built in", "Restated", "Gap")
    for name in shops:
        for built_in, restated in (("makespan", last_end), ("tardiness", lateness)):
            solve = partial(nj.solve, nj.paper_instance(name), time_limit=seconds)
            ours, users = (
                statistics.mean(solve(objectives=[objective], seed=seed).front[0, 0] for seed in range(seeds))
                for objective in (built_in, restated)
            )
            row(name, built_in, f"{ours:g}", f"{users:g}", f"{users / ours - 1:.2%}" if ours else f"{users:g} over 0")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("costs", "memory", "search"))
    parser.add_argument("--shops", nargs="+", default=["1_4_10", "2_8_10", "3_6_20", "3_8_30"])
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    nj.use_cpu_cores()
    print(f"{hardware()}.")
    parts = {
        "costs": costs,
        "memory": memory,
        "search": partial(searches, options.shops, options.seconds, options.seeds),
    }
    for name, part in parts.items():
        if options.only in (None, name):
            part()


if __name__ == "__main__":
    main()
