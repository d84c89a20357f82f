"""Plans and times in batch, alone, in a stack and scaled, beside the exact schedules."""

import pickle
from dataclasses import replace
from decimal import Decimal
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.problems.shop import schedules
from tests.engines.test_rules import generated, plans_for
from tests.shops import awkward_positions, flow_shop, planned_again, random_instance, with_calendar, with_rules

pytestmark = pytest.mark.usefixtures("quick_compiles")

NAMES = ("makespan", "penalty", "changeover")
PLAIN = [random_instance(seed, changeovers=seed % 2 == 1) for seed in range(6)]
GROUPS = {
    "without buffers": lambda: [
        *PLAIN,
        *(with_calendar(shop, seed) for seed, shop in enumerate(PLAIN)),
        *(planned_again(with_calendar(shop, seed), seed) for seed, shop in enumerate(PLAIN[:3])),
        *map(generated, (1, 3, 6, 18)),
    ],
    "with buffers": lambda: list(map(generated, (0, 2, 4, 5, 7, 9, 10))),
}


def row(tree, index):
    return jax.tree.map(itemgetter(index), tree)


def assert_times_are(times, instance, schedule):
    """`times` may be padded."""
    lines, visited = [line.name for line in instance.lines], np.zeros(times.line.shape, bool)
    for operation in schedule.operations:
        visited[at := (operation.job - 1, instance.stages.index(operation.stage))] = True
        assert (times.line[at], times.machine[at]) == (lines.index(operation.line), operation.machine - 1)
        exact = [float(time) for time in (operation.start, operation.end, operation.leaves)]
        assert [times.start[at], times.end[at], times.leaves[at]] == pytest.approx(exact, rel=2e-7)
    assert {*times.line[~visited], *times.machine[~visited]} <= {-1}
    np.testing.assert_array_equal(times.start[~visited], times.end[~visited])
    assert (np.diff(np.stack([times.start, times.end], -1).reshape(len(visited), -1)) >= 0).all()
    completions = [float(delivery.completion) for delivery in schedule.deliveries]
    np.testing.assert_allclose(times.completion[: len(completions)], completions, rtol=2e-7)


def padded(plans, jobs, groups, seed):
    """With the padding anywhere between the lots."""
    rng, extra = np.random.default_rng(seed), jobs - plans.orders.shape[-1]
    first = rng.choice([0, extra])

    def grown(x, fill=0):
        return np.pad(x, [(0, 0), (first, extra - first), *[(0, 0)] * (x.ndim - 2)], constant_values=fill)

    holds = np.pad(plans.holds, ((0, 0), (0, groups - plans.holds.shape[-1])), constant_values=7)
    return plans._replace(
        orders=grown(plans.orders, -1), options=grown(plans.options), lots=grown(plans.lots), holds=holds
    )


def in_stack(position, problem, shops):
    """What the shop does not read is NaN."""
    (n, most), result = (problem.n_jobs, shops.n_jobs), np.full((len(position), len(shops.lower)), np.nan, np.float32)
    result[:, np.r_[:n, most : most + n, 2 * most : 2 * most + position.shape[1] - 2 * n]] = position
    return result


@pytest.mark.usually("with buffers")
@pytest.mark.parametrize("group", GROUPS)
def test_in_a_stack_every_shop_has_the_times_and_scores_of_its_exact_schedules(group):
    problems = [nj.Problem(shop, idle=True, objectives=NAMES) for shop in GROUPS[group]()]
    shops, own = nj.stack(problems), [plans_for(problem, seed, 6) for seed, problem in enumerate(problems)]
    stacked = [padded(plans, shops.n_jobs, shops.option_counts.shape[-1], seed) for seed, plans in enumerate(own)]
    stacked = jax.tree.map(lambda *x: np.stack(x), *stacked)
    for form in (lambda plans: plans, lambda plans: nj.Plans(*plans)):
        times = jax.device_get(jax.vmap(nj.Problem.timetable)(shops, form(stacked)))
        for index, (problem, plans) in enumerate(zip(problems, own, strict=True)):
            for number, schedule in enumerate(schedules(problem, form(plans))):
                assert_times_are(row(times, (index, number)), problem.instance, schedule)
    for problem, plans, scores in zip(
        problems, own, jax.vmap(nj.Problem.evaluate_plans)(shops, nj.Plans(*stacked)), strict=True
    ):
        exact = [schedule.values(NAMES) for schedule in schedules(problem, nj.Plans(*plans))]
        np.testing.assert_allclose(scores, exact, rtol=2e-6, atol=1e-5)


@pytest.mark.parametrize(("decoder", "idle"), [("keys", True), ("rov", False)])
def test_a_position_means_the_same_in_a_stack_and_alone(decoder, idle, compilations):
    instances = [random_instance(3, True, most_orders=30), PLAIN[0]]
    problems = [nj.Problem(shop, decoder, idle, objectives=("penalty", "flowtime")) for shop in instances]
    shops, own = nj.stack(problems), [awkward_positions(problem, 0) for problem in problems]
    positions = np.stack([in_stack(x, problem, shops) for x, problem in zip(own, problems, strict=True)])

    @jax.jit
    @jax.vmap
    def both_ways(shop, positions):
        plans = shop.decode(positions)
        return shop.evaluate(positions), plans, shop.decode(shop.encode(plans))

    scores, plans, again = jax.device_get(both_ways(shops, positions))
    jax.tree.map(np.testing.assert_array_equal, again, plans)
    for index, (problem, x) in enumerate(zip(problems, own, strict=True)):
        np.testing.assert_array_equal(scores[index], problem.evaluate(x))
        np.testing.assert_array_equal(np.sort(plans.orders[index, 0]), np.sort(shops.job_orders[index]))
        assert (~shops.shop.is_padding[index]).sum() == problem.n_jobs
    others = nj.stack(problems[::-1])
    compilations.clear()
    np.testing.assert_array_equal(both_ways(others, positions[::-1])[0], scores[::-1])
    assert not compilations


def test_a_decoded_position_keeps_its_score_and_its_schedule_under_jit_and_vmap():
    problem = nj.Problem(PLAIN[5], "rov", idle=True)
    positions = awkward_positions(problem, 0).reshape(4, 6, -1)
    positions[3, 5, 1] = np.nan
    plans = problem.decode(positions)
    np.testing.assert_array_equal(problem.evaluate_plans(plans), problem.evaluate(positions))
    times = jax.device_get(jax.jit(jax.vmap(problem.timetable))(plans))
    assert_times_are(row(times, (1, 2)), PLAIN[5], problem.schedule(row(plans, (1, 2))))
    np.testing.assert_array_equal(jax.vmap(lambda t: t.end.max())(row(times, 0)), problem.evaluate(positions)[0, :, 0])
    jax.tree.map(np.testing.assert_array_equal, row(times.shop, (0, 0)), problem.shop)
    assert np.isinf(times.end[3, 5]).all()


def test_the_view_of_a_shop():
    model = nj.Model(["Cut", "Weld"]).add_line("A", {"P": [2, "-"], "Q": [0, 1.5]}).add_line("B", {"P": [3, 4]}, [1, 2])
    model.add_jump("A", "B", "Cut").set_batch_size("P", 2).add_order("1", "Q", release=3)
    view = nj.Problem(model.add_order("2", "P", 3, [1, 2, 3, 4], tardiness=7).instance()).shop
    assert {name: array.tolist() for name, array in view._asdict().items()} == {
        "job_orders": [0, 1, 1],
        "pieces": [1, 2, 1],
        "is_padding": [False] * 3,
        "job_counts": [1, 2],
        "types": [0, 1],
        "releases": [3, 0],
        "due": [[0, 0, np.inf, np.inf], [1, 2, 3, 4]],
        "earliness": [0, 5],
        "tardiness": [0, 7],
        "times": [[[0, 1.5], [np.inf, np.inf]], [[2, np.inf], [3, 4]]],
        "routes": [[[0, 0]] * 3, [[1, 1], [0, 1], [0, 1]]],
        "machines": [[1, 1], [1, 2]],
    }


@pytest.mark.parametrize("lots", [{}, {"overtaking": np.zeros(5, int)}], ids=["jobs", "lots"])
def test_a_plan_with_a_wrong_set_of_jobs_scores_infinity(lots):
    problem = nj.Problem(flow_shop([[1], [10], [5]]), objectives=["makespan"])
    orders = np.array([[2, 0, 1], [0, 0, 2], [0, -1, 2], [0, 1, 3], [1, 1, 1]])
    assert problem.evaluate_plans(nj.Plans(orders, 0 * orders + 9, **lots)).ravel().tolist() == [16, *[np.inf] * 4]


def with_times(instance, factors):
    """By lines and stages."""

    def line(own, its):
        times = {
            name: tuple(t if isinstance(t, str) else t * Decimal(str(f)) for t, f in zip(row, its, strict=True))
            for name, row in own.times.items()
        }
        return replace(own, times=times)

    return replace(instance, lines=tuple(map(line, instance.lines, factors.tolist())))


@pytest.mark.filterwarnings("ignore:the times have more digits")
def test_a_scaled_shop_scores_as_one_with_those_times():
    """By eighths, which leave every tie a tie."""
    rng = np.random.default_rng(0)
    instances = [
        PLAIN[1],
        with_calendar(PLAIN[3], 3),
        with_rules(with_calendar(PLAIN[5], 1), 1, ["speeds", "transfers"]),
    ]
    factors = [rng.integers(3, 30, (len(shop.lines), len(shop.stages))) / 8 for shop in instances]
    problems = [nj.Problem(shop, idle=True, objectives=NAMES) for shop in instances]
    shops = nj.stack(problem.scaled(f / 2).scaled(2) for problem, f in zip(problems, factors, strict=True))
    own = [plans_for(problem, 0, 8) for problem in problems]
    stacked = [padded(plans, shops.n_jobs, shops.option_counts.shape[-1], 0) for plans in own]
    scores = jax.vmap(nj.Problem.evaluate_plans)(shops, jax.tree.map(lambda *x: np.stack(x), *stacked))
    for problem, f, plans, found in zip(problems, factors, own, scores, strict=True):
        other = with_times(problem.instance, f)
        exact = [build_schedule(other, schedule.plan).values(NAMES) for schedule in schedules(problem, plans)]
        np.testing.assert_allclose(found, exact, rtol=1e-5, atol=1e-4)


def test_traced_factors_keep_four_digits_of_whole_times_and_never_overflow_in_silence():
    problem = nj.Problem(flow_shop([[1, 3], [90, 2]], due=[0, 0, 10**8, 10**9]))
    plan, factors = nj.Plans([0, 1], [0, 0]), np.array([1e-3, 0.7371, 1.00031, 1e6, 1e8, 0, -1, np.nan], np.float32)
    uneven = factors[:, None, None, None] * np.array([[[1, 1.5]], [[0.25, 1]]], np.float32)
    times = jax.vmap(lambda f: problem.scaled(f).timetable(plan))(uneven)
    np.testing.assert_allclose(
        (times.end - times.start)[:4], factors[:4, None, None] * [[1, 4.5], [22.5, 2]], rtol=1e-4
    )
    np.testing.assert_allclose(times.shop.times[1, :, 0], (times.end - times.start)[1], rtol=1e-4)
    scores = jax.vmap(lambda f: problem.scaled(f).evaluate(jnp.zeros(4)))(uneven)
    np.testing.assert_allclose(scores[:4], np.column_stack([25.5 * factors[:4], np.zeros(4)]), rtol=1e-4)
    assert np.isinf([scores[4:, 0], times.end[4:, 0, 0]]).all()
    for wrong in factors[4:]:
        with pytest.raises(nj.InputError, match="factors: each must be above 0, and small enough"):
            problem.scaled(wrong)
    with pytest.warns(nj.InputWarning, match="shortest scaled time is right only to"):
        problem.scaled([1e-3, 1e5])


def test_the_default_search_runs_on_each_shop_of_a_stack():
    problems = [nj.Problem(flow_shop([[3, 1], [1, 2], [2, 2], [4, 1]])), nj.Problem(nj.random_instance(0, 1, 3, 2))]
    algorithm, key = nj.make_algorithm("anneal", 2, same_sequence=True, capacity=4), jax.random.key(0)
    fronts = jax.jit(jax.vmap(lambda shop: algorithm.front(algorithm.step(key, algorithm.init(key, shop), shop, 0.5))))(
        nj.stack(problems)
    )
    for index, problem in enumerate(problems):
        best, jobs = row(jax.device_get(fronts.solutions), (index, 0)), problem.n_jobs
        assert best.orders[jobs:].tolist() == [-1] * (4 - jobs)
        plan = nj.Plans(best.orders[:jobs], best.options[:jobs], lots=best.lots[:jobs])
        assert problem.schedule(plan).makespan == fronts.objectives[index, 0, 0]


def test_a_stack_survives_pickling_and_has_no_schedules():
    shops = pickle.loads(pickle.dumps(nj.stack(nj.Problem(shop) for shop in PLAIN[:2])))
    with pytest.raises(nj.InputError, match="came out of jit or a stack"):
        row(shops, 0).schedule(np.zeros(len(shops.lower)))
    with pytest.raises(nj.InputError, match="call it under jax"):
        shops.evaluate(np.zeros(len(shops.lower)))


@pytest.mark.parametrize("sizes", [(8, 30, 5, 2), (1, 1, 1, 1), (70, 2, 2, 4)])
def test_a_random_instance_is_valid_repeats_and_has_its_sizes(sizes, tmp_path):
    shop = nj.random_instance(7, *sizes, changeovers=sizes[0] > 8)
    nj.write_instance(shop, tmp_path / "shop.toml")
    assert nj.read_instance(tmp_path / "shop.toml") == shop == nj.random_instance(7, *sizes, changeovers=sizes[0] > 8)
    assert (len(shop.orders), shop.n_jobs // sizes[0], len(shop.stages), len(shop.lines)) == sizes
    assert shop.lines != nj.random_instance(8, *sizes).lines
