import json
from dataclasses import replace
from types import SimpleNamespace

import jax
import moocore
import numpy as np
import optax
import pytest

import nppls_jax as nj
from nppls_jax.engines.host.edd import edd_plans
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.ticks import to_ticks
from nppls_jax.result import Snapshot
from nppls_jax.run import chunks, memory, setup
from nppls_jax.run.chunks import Chunk, Log
from nppls_jax.run.settings import Settings
from nppls_jax.run.solve import Run
from tests.shops import CASES, flow_shop

SHOP = nj.read_instance(CASES / "fronts" / "2_8_10.toml")
TO_BEAT = json.loads((CASES / "fronts" / "2_8_10.json").read_text())


@pytest.fixture(scope="module")
def annealed():
    return nj.solve(SHOP, generations=40, devices=1)


def test_mogwod_comes_within_four_percent_of_the_bound():
    result = nj.solve(SHOP, "mogwod", population=100, generations=300, devices=1)
    assert result.run["lower_bound"] <= result.front[0, 0] <= 1.04 * TO_BEAT["lower_bound"]
    assert result.run["evaluations"] == result.history[-1].evaluations == 100 + 300 * 600


def test_the_default_nears_the_best_known_front(annealed):
    volumes = [moocore.hypervolume(f, ref=TO_BEAT["reference_point"]) for f in (annealed.front, TO_BEAT["front"])]
    assert volumes[0] > 0.95 * volumes[1]
    assert len(annealed.front) > 1
    assert annealed.front[0, 0] < 1.01 * TO_BEAT["front"][0][0]
    assert (np.diff(annealed.front, axis=0) * [1, -1] > 0).all()
    for point, schedule in zip(annealed.front, annealed.schedules, strict=True):
        assert check_schedule(SHOP, schedule.operations) == []
        assert tuple(point) == (schedule.makespan, schedule.penalty)


def test_another_seed_budget_and_instance_of_the_same_shape_compile_nothing(annealed, compilations):
    result = nj.solve(nj.paper_instance("3_8_10", seed=2), seed=5, generations=2, devices=1)
    assert compilations == []
    assert result.history[-1].generation == 2


def test_a_budget_of_evaluations_shortens_the_generations_and_what_is_left_over_is_noted():
    assert setup.set_up(SHOP, Settings(evaluations=10**6)).settings.generations == 122
    with pytest.warns(nj.InputWarning, match="spends 4,104 of 5,000 evaluations"):
        Run(SHOP, Settings(evaluations=5000), None)


@pytest.mark.usually("anneal")
@pytest.mark.parametrize("algorithm", ["anneal", "nsga2"])
def test_a_run_never_ends_worse_than_it_started(annealed, algorithm):
    result = nj.solve(SHOP, algorithm, generations=1, seed=1, start_from=annealed, devices=1)
    assert all((result.front <= point).all(axis=1).any() for point in annealed.front)
    if algorithm == "anneal":  # positions cannot hold lots
        np.testing.assert_allclose(result.history[0].best, annealed.front.min(axis=0), rtol=1e-6)
    else:
        start = Run(SHOP, Settings(algorithm=algorithm), annealed)._start
        assert (np.array(result.history[0].best) <= nj.Problem(SHOP).evaluate(start).min(axis=0) + 1e-3).all()


def test_many_chains_do_not_make_a_generation_long():
    assert [setup.set_up(SHOP, Settings(population=n)).algorithm.evaluations // n for n in (8, 4096)] == [8192, 256]


def test_an_own_algorithm_on_plans_starts_without_lots(annealed, tmp_path):
    code = "import nppls_jax as nj\ndef own(population):\n    return nj.make_algorithm('anneal', population)\n"
    (tmp_path / "own.py").write_text(code + "own.searches_plans = True\n")
    starts = [Run(SHOP, Settings(algorithm=name), annealed)._start for name in ("anneal", f"{tmp_path}/own.py:own")]
    assert [len(jax.tree.leaves(start)) for start in starts] == [4, 2]


@pytest.mark.usefixtures("quick_compiles")
def test_a_start_is_adapted_to_changed_orders(annealed):
    first, second, _, *rest = SHOP.orders
    changed = replace(SHOP, orders=(*rest, replace(first, quantity=9), second, replace(first, name="new", quantity=11)))
    result = nj.solve(changed, generations=0, start_from=annealed, devices=1)
    assert all(check_schedule(changed, schedule.operations) == [] for schedule in result.schedules)
    found = [changed.orders[order].name for order in Run(changed, Settings(), annealed)._start.orders[0]]
    old = [SHOP.orders[SHOP.job_orders[job]].name for job in annealed.schedules[0].plan.jobs]
    same = {order.name for order in (second, *rest)}
    assert [name for name in found if name in same] == [name for name in old if name in same]
    assert found[-11:] == ["new"] * 11
    with pytest.raises(nj.InputError, match="no order in common"):
        nj.solve(replace(SHOP, orders=(replace(first, name="x"),)), start_from=annealed)


def test_idle_time_trades_makespan_for_a_penalty_of_zero():
    loose = nj.paper_instance("1_2_10", "paper")
    result = nj.solve(loose, idle=True, generations=30, devices=1)
    assert result.front[0, 0] <= 1.01 * result.run["lower_bound"]
    assert result.front[-1, 1] == 0 < result.front[0, 1]
    assert check_schedule(loose, result.schedules[-1].operations) == []

    with pytest.warns(nj.InputWarning, match="idle time is on"):
        assert Run(loose, Settings(algorithm="mopso"), result).setup.settings.idle


@pytest.mark.usefixtures("quick_compiles")
def test_positions_start_exactly_where_an_earlier_run_on_positions_ended():
    settings = {"idle": True, "population": 30, "devices": 1}
    earlier = nj.solve(nj.paper_instance("1_2_10", "paper"), "mopso", generations=9, **settings)
    again = nj.solve(earlier.instance, "mopso", generations=0, seed=1, start_from=earlier, **settings)
    assert again.history[0].best == earlier.history[-1].best


@pytest.mark.usefixtures("quick_compiles")
def test_one_job_and_a_constant_penalty_with_fewer_members_than_neighbours():
    shop = flow_shop([[2.5]], due=[10, 20, 30, 40])
    result = nj.solve(shop, "mogwod", population=4, generations=3, options={"a": optax.constant_schedule(1)})
    assert result.front.tolist() == [[2.5, 5]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"generations": 5, "evaluations": 5}, "not both"),
        ({"evaluations": 5}, "first population alone takes 8"),
        ({"population": 0}, "population: must be greater than or equal to 1"),
        ({"seed": -1}, "seed: must be"),
        ({"time_limit": float("nan")}, "time_limit: must be"),
        ({"decoder": "key"}, "decoder: must be 'keys' or 'rov'"),
        ({"devices": 5}, "5 are asked for, but there are 4"),
        ({"options": {"population": 3}}, "not one of the algorithm's own"),
        ({"options": {"same_sequence": True}}, "a setting of the run"),
        ({"algorithm": "mogwod", "population": 10**8}, r"needs .* [\d,.]+ GB, .* lower the population"),
    ],
)
def test_bad_settings_are_refused_before_compiling(arguments, message, compilations):
    with pytest.raises(nj.InputError, match=message):
        nj.solve(nj.paper_instance("3_8_30"), **arguments)
    assert len(compilations) <= 1  # at most the copying of the bounds, and none of the search's three programs


def test_a_gpu_gets_a_larger_default_population_unless_evaluations_are_counted(monkeypatch):
    gpus = SimpleNamespace(devices=[SimpleNamespace(platform="gpu")], size=2)
    monkeypatch.setattr(setup, "_mesh", lambda *_: gpus)
    sizes = [{}, {"algorithm": "nsga2"}, {"population": 7}, {"evaluations": 10**5}]
    assert [setup.set_up(SHOP, Settings(**given)).settings.population for given in sizes] == [8192, 16_384, 7, 8]


def test_a_small_population_of_a_shop_takes_few_cpu_devices_unless_told():
    cases = [{}, {"population": 300}, {"population": 5000}, {"devices": 3}, {"backend": "jax", "population": 64}]
    assert [setup.set_up(SHOP, Settings(**given)).mesh.size for given in cases] == [1, 2, 4, 3, 4]


def test_a_decoder_is_never_ignored_in_silence():
    with pytest.raises(nj.InputError, match="decoder: this applies when solving an instance"):
        nj.solve(nj.Problem(SHOP, "rov"), "mogwod", decoder="keys")
    with pytest.warns(nj.InputWarning, match="the decoder has no effect"):
        Run(SHOP, Settings(decoder="rov"), None)


def test_a_long_history_is_thinned_alike_whatever_the_chunks():
    prepared = Run(SHOP, Settings(), None).setup

    def generations(length):
        history = [Snapshot(16_000, 0, (0, 0), 1)]
        for done in range(16_000, 34_001, length):
            chunk = Chunk(done, min(length, 34_001 - done), 34_001)
            Log(np.tile([0, 0, 1], (1025, 1)), chunk.count, 0).extend(history, prepared, chunk)
        return [snapshot.generation for snapshot in history]

    expected = [*range(16_000, 16_384), *range(16_384, 32_768, 2), *range(32_768, 34_001, 4), 34_001]
    assert generations(1024) == generations(333) == expected


def test_a_function_takes_no_shop_settings():
    problem = nj.FunctionProblem(lambda x: x, [0, 0], [1, 1])
    with pytest.raises(nj.InputError, match="for shops only"):
        nj.solve(problem, "anneal")
    with pytest.raises(nj.InputError, match="idle: this applies when solving an instance"):
        nj.solve(problem, idle=True)


def test_a_callback_sees_each_snapshot_and_stops_the_run_where_it_says(annealed):
    seen = []
    result = nj.solve(SHOP, generations=40, devices=1, callback=lambda s: seen.append(s) or s.generation == 7)
    assert (result.run["stopped"], result.history, tuple(seen)) == ("callback", *[annealed.history[:8]] * 2)


@pytest.mark.usefixtures("quick_compiles")
def test_a_run_starts_from_positions_or_plans():
    problem, settings = nj.Problem(SHOP, "rov"), {"population": 2, "generations": 0, "devices": 1}
    positions = problem.sample(jax.random.key(5), 2)
    result = nj.solve(problem, "random", start_from=np.asarray(positions), **settings)
    np.testing.assert_allclose(result.history[0].best, problem.evaluate(positions).min(axis=0))
    with pytest.warns(nj.InputWarning, match="only the first 1 of 2 positions"):
        Run(problem, Settings(algorithm="random", population=1), positions)

    plans = Run(problem, Settings(), positions)._start
    np.testing.assert_allclose(problem.evaluate_plans(plans), problem.evaluate(positions))
    np.testing.assert_array_equal(Run(problem, Settings(), plans)._start.orders, plans.orders)

    zdt = nj.standard_problem("zdt1", 3)
    earlier = nj.Result(np.zeros((1, 2)), positions=np.array([[0.25, 0, 0]]))
    assert [0.25, 0.5] in nj.solve(zdt, "random", start_from=earlier, **settings).front.tolist()


@pytest.mark.parametrize(("decoder", "right_routes"), [("keys", 1), ("rov", 0.6)])
def test_a_constructed_start_has_the_hand_rules_sequence_and_most_of_its_routes(decoder, right_routes):
    run = Run(SHOP, Settings(algorithm="mogwo", decoder=decoder, constructed_start=True), None)
    for position, edd in zip(run._start, edd_plans(SHOP, to_ticks(SHOP)), strict=True):
        found, expected = run.setup.problem.schedule(position).plan, edd.plan(SHOP)
        assert found.jobs == expected.jobs
        assert np.equal(found.routes, expected.routes).mean() >= right_routes


@pytest.mark.usefixtures("quick_compiles")
def test_other_values_of_a_numeric_option_compile_nothing(compilations):
    def front(**options):
        return nj.solve(nj.standard_problem("zdt1", 3), "nsga2", population=8, generations=9, options=options).front

    default, same = front(), front(crossover_eta=20, crossover_rate=0.9)
    compiled = len(compilations)
    assert not np.array_equal(front(crossover_eta=2.5, crossover_rate=1), default)
    assert len(compilations) == compiled
    np.testing.assert_array_equal(same, default)


@pytest.mark.usefixtures("quick_compiles")
def test_the_kernels_scratch_counts_towards_the_memory_that_a_run_needs(monkeypatch):
    """A chain works on 16 copies of a plan, which the size of the state does not show."""
    shop = nj.paper_instance("3_8_30")
    run = setup.set_up(shop, Settings(population=2, devices=1))
    state = jax.eval_shape(lambda: chunks.begin(run.algorithm, run.problem, np.uint32(0)))
    monkeypatch.setattr(memory, "free_memory", lambda: memory.bytes_needed(run, state))
    memory.require_room(run, state)
    with pytest.raises(nj.InputError, match="population: a run of 2 needs about"):
        nj.solve(shop, population=2, devices=1, generations=1)
