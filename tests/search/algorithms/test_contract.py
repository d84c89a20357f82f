"""What every algorithm promises."""

import math
import pickle
import re
import signal
import time
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.run import chunks
from nppls_jax.run.seeds import solve_seeds
from nppls_jax.run.settings import Settings
from nppls_jax.run.solve import Run
from nppls_jax.search.algorithms.catalogue import traits_of
from nppls_jax.search.algorithms.names import ALGORITHMS
from tests.shops import CASES, ROOT, flow_shop, random_instance


@pytest.fixture(autouse=True)
def _compile_quickly(request):
    if not request.node.get_closest_marker("optimised"):
        request.getfixturevalue("quick_compiles")


GENERAL = [name for name in ALGORITHMS if not traits_of(name).searches_plans]
ON_SHOPS = [(name, "keys") for name in ALGORITHMS] + [("nsga2", "rov")]
AXLE = nj.read_instance(CASES / "exact" / "axle.toml")
SHOP = random_instance(12, changeovers=True)


def run(algorithm, problem, generations):
    """The front after each generation, from a user's own scan."""

    def search(problem, key):
        def step(state, progress):
            state = algorithm.step(jax.random.fold_in(key, (1e6 * progress).astype(int)), state, problem, progress)
            return state, algorithm.front(state)

        return jax.lax.scan(step, algorithm.init(key, problem), jnp.linspace(0, 1, generations))[1]

    return jax.device_get(jax.jit(search)(problem, jax.random.key(1)))


def assert_sound(problem, fronts):
    """The last front holds what it claims to."""
    solutions, objectives, _ = jax.tree.map(lambda x: x[-1][fronts.mask[-1]], fronts)
    assert len(objectives) == len(np.unique(objectives, axis=0)) > 0
    assert moocore.is_nondominated(objectives.astype(float)).all()
    if not isinstance(solutions, nj.Plans):
        assert ((problem.lower <= solutions) & (solutions <= problem.upper)).all()
    if isinstance(problem, nj.Problem):
        rows = (jax.tree.map(itemgetter(row), solutions) for row in range(len(objectives)))
        schedules = map(problem.schedule, rows)
        truth = [schedule.values(problem.objectives) for schedule in schedules]
    else:
        truth = problem.evaluate(solutions)
    np.testing.assert_allclose(objectives, truth, rtol=1e-5, atol=1e-6)


@pytest.mark.usually("anneal", "mogwod-keys")
@pytest.mark.parametrize(("name", "decoder"), ON_SHOPS)
def test_it_improves_a_sound_front_and_the_gpus_forms_find_the_same(name, decoder, request):
    problem, algorithm = nj.Problem(SHOP, decoder, idle=True), nj.make_algorithm(name, 25)
    fronts = run(algorithm, problem, 30)
    assert_sound(problem, fronts)
    first, last = (fronts.objectives[g][fronts.mask[g]] for g in (0, -1))
    corner = np.vstack([first, last]).max(axis=0) + 1
    assert moocore.hypervolume(last, ref=corner) > moocore.hypervolume(first, ref=corner)

    if (name, decoder) in {("nsga2", "keys"), ("moead", "keys"), ("rvea", "keys"), ("random", "keys")}:
        return  # the others have all their kernels
    request.getfixturevalue("gpu_forms")
    on_gpu = run(algorithm, problem, 30)
    assert_sound(problem, on_gpu)
    np.testing.assert_allclose(on_gpu.objectives, fronts.objectives, rtol=1e-6)


@pytest.mark.usually("anneal", "mogwod", "rov", "spea2", "moead")
@pytest.mark.parametrize(("name", "decoder"), ON_SHOPS)
def test_it_lowers_for_cuda_without_callbacks_float64_or_racing_scatters(name, decoder):
    problem, algorithm = nj.Problem(SHOP, decoder, idle=True), nj.make_algorithm(name, 5000)
    state = jax.eval_shape(partial(chunks.begin, algorithm), problem, np.uint32(0))
    advance = jax.jit(partial(chunks.advance, algorithm))
    arguments = (state, problem, np.uint32(0), chunks.Chunk(0, 1, 1).arrays())
    flat, structure = jax.tree.flatten(arguments)
    on_leaves = jax.jit(lambda *leaves: jax.tree.leaves(advance(*jax.tree.unflatten(structure, leaves))))
    text = on_leaves.trace(*flat).lower(lowering_platforms=("cuda",)).as_text()
    assert "xla.gpu.ptx" in text
    assert not re.search(r"custom_call @\w*(callback|nppls)", text)
    assert not re.search(r"[<x]f64>", text)
    scatters = re.findall(r'"stablehlo.scatter".*unique_indices = (\w+).*\n.*: tensor<(\w+)>\):\n\s*(.*)', text)
    assert len(scatters) == text.count('"stablehlo.scatter"')
    for unique, dtype, combination in scatters:
        assert (
            unique == "true" or re.search("minimum|maximum", combination) or ("add" in combination and dtype == "i32")
        )


@pytest.mark.usually("anneal", "mogwod", "nsga", "moead")
@pytest.mark.parametrize(
    ("name", "objectives"), [*((name, 2) for name in ALGORITHMS), *((name, 5) for name in GENERAL)]
)
def test_no_array_is_quadratic_in_the_population(name, objectives):
    shop = nj.paper_instance("1_2_10")
    population, problem = 100_000, nj.Problem(shop) if objectives == 2 else nj.standard_problem("dtlz2", 40, objectives)
    algorithm = nj.make_algorithm(name, population)
    program = jax.jit(lambda key: algorithm.step(key, algorithm.init(key, problem), problem, 0.5))
    shapes = re.findall(r"tensor<((?:\d+x)+)", program.lower(jax.random.key(0)).as_text())
    # Lots are the largest thing, and then MOGWO/D's three leaders: its six candidates for each never all exist.
    most = 20 * 9 if name == "anneal" else 3 * 40
    assert population <= max(math.prod(map(int, shape[:-1].split("x"))) for shape in shapes) <= most * population


@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize(("population", "objectives"), [(1, 3), (2, 1), (9, 15)])
@pytest.mark.usually("1-3-", "9-15-s", "2-1-r")
def test_it_runs_on_a_function_at_any_population(name, population, objectives):
    """The function gives NaN on a fifth of its box, and one variable has no room at all."""

    def function(x):
        return jnp.append(jnp.sqrt(x[0]), jnp.cos(jnp.arange(1, objectives) * (x[0] + x[1] * x[2])))

    problem = nj.FunctionProblem(function, [-0.25, 0, 2], [1, 1, 2])
    assert_sound(problem, run(nj.make_algorithm(name, population), problem, 12))


@pytest.mark.usually("nsga2")
@pytest.mark.parametrize("name", GENERAL)
def test_ask_and_tell_agree_with_step_and_both_find_what_is_feasible(name):
    """A ten-thousandth of the box is feasible, so the violations must lead there. Random search gets a fifth."""
    size = 0.5 if name == "random" else 0.01
    problem = nj.FunctionProblem(lambda x: x[:3], [0] * 4, [1] * 4, lambda x: abs(x[:2] - 0.6) - size / 2)
    algorithm, search = nj.make_algorithm(name, 21), nj.ask_tell(name, problem.lower, problem.upper, 3, 21)
    (first, *keys), step = jax.random.split(jax.random.key(0), 61), jax.jit(algorithm.step)

    def generation(key, state, progress):
        positions, state = search.ask(key, state, progress)
        return search.tell(key, state, positions, problem.evaluate(positions), problem.violations(positions))

    fused, told = jax.jit(algorithm.init)(first, problem), generation(keys[0], search.init(first), 0)
    assert search.front(told).mask.any() == (name == "random")
    for key, progress in zip(keys, np.linspace(0, 1, 60, dtype=np.float32), strict=True):
        fused, told = step(key, fused, problem, progress), generation(key, told, progress)
    jax.tree.map(np.testing.assert_array_equal, told.inner, fused)
    front = search.front(told)
    assert_sound(problem, jax.tree.map(lambda x: x[None], front))
    assert problem.violations(front.solutions[front.mask]).max() <= 0


@pytest.mark.usually("anneal", "nsga2", "rvea")
@pytest.mark.parametrize("name", [*ALGORITHMS, f"{ROOT / 'examples' / 'climbers.py'}:climbers"], ids=lambda x: x[-8:])
def test_it_can_be_pickled(name):
    algorithm, problem = nj.make_algorithm(name, 7), nj.Problem(AXLE)
    copy = pickle.loads(pickle.dumps(algorithm))
    assert copy[3:] == algorithm[3:]
    if name == "nsga2":
        search = pickle.loads(pickle.dumps(nj.ask_tell(name, [0], [1], population=7, crossover_rate=0.5)))
        assert search.ask(jax.random.key(0), search.init(jax.random.key(1)), 0)[0].shape == (7, 1)
        assert_sound(problem, run(copy, problem, 2))


@pytest.mark.parametrize("population", [1, 3])
def test_so_does_anneal_on_a_shop(population):
    problem = nj.Problem(flow_shop([[3, 1], [1, 2]] if population > 1 else [[4]]))
    fronts = run(nj.make_algorithm("anneal", population), problem, 2)
    assert fronts.objectives[-1][fronts.mask[-1]].tolist() == [[5 if population > 1 else 4, 0]]


@pytest.mark.parametrize(
    ("name", "population", "options", "message"),
    [
        ("mogwd", 10, {}, "did you mean 'mogwo"),
        ("nsga2", 0, {}, "population: expected a whole number from 1"),
        ("nsga2", [20], {}, "population: expected a whole number from 1"),
        ("mogwod", 10, {"neighborhood": 5}, "did you mean 'neighbourhood'"),
        ("mopso", 10, {"inertia": "high"}, "mopso: inertia: expected a number"),
        ("missing.py:make", 10, {}, "cannot load missing.py"),
        ("math:sine", 10, {}, "did you mean 'sin"),
    ],
)
def test_bad_names_and_options_are_refused(name, population, options, message):
    with pytest.raises(nj.InputError, match=message):
        nj.make_algorithm(name, population, **options)


@pytest.mark.parametrize(
    ("name", "objectives"), [("mogwod", ("tardiness",)), ("nsga3", ("changeover", "flowtime", "makespan"))]
)
def test_it_takes_one_or_three_of_a_shops_objectives(name, objectives):
    problem = nj.Problem(SHOP, objectives=objectives)
    assert_sound(problem, run(nj.make_algorithm(name, 12), problem, 6))


def settings_for(name, decoder):
    """Populations that no count of devices divides, and that take several tiles on one."""
    population, generations = {"anneal": (43, 12), "mogwod": (67, 25)}.get(name, (343, 25))
    return {
        "algorithm": name,
        "decoder": decoder,
        "population": population,
        "generations": generations,
        "seed": 7,
    }


def assert_same(result, expected):
    np.testing.assert_array_equal(result.front, expected.front)
    np.testing.assert_array_equal(result.positions, expected.positions)
    assert result.schedules == expected.schedules
    assert result.history == expected.history


ON_A_FUNCTION = ["moead", "nsga3", "spea2", "smsemoa"]


@pytest.mark.usually("anneal")
@pytest.mark.parametrize(("name", "decoder"), [case for case in ON_SHOPS if case[0] not in ON_A_FUNCTION])
@pytest.mark.optimised
def test_devices_stops_and_other_seeds_change_nothing(name, decoder, tmp_path):
    settings = settings_for(name, decoder)
    unbroken = nj.solve(AXLE, **settings, devices=1)
    assert [snapshot.generation for snapshot in unbroken.history] == list(range(settings["generations"] + 1))

    def part(devices, **arguments):
        run = Run(AXLE, Settings(**settings, devices=devices), None)
        return run.search(time.monotonic(), tmp_path / "checkpoint.npz", **arguments)

    first = part(4, watch=lambda *_: signal.raise_signal(signal.SIGINT))
    second = part(4, resume=True, watch=lambda *_: signal.raise_signal(signal.SIGINT))
    assert first.run["stopped"] == second.run["stopped"] == "interrupt"
    assert 0 < first.run["generations"] < second.run["generations"] < settings["generations"]
    assert_same(part(4, resume=True), unbroken)

    if name in ("anneal", "mogwod", "rvea"):  # seeds side by side each run the program of one device
        other, same, *_ = solve_seeds(AXLE, Settings(**settings, devices=2), [3, 7, 11])
        assert_same(same, unbroken)
        assert other.history != unbroken.history


@pytest.mark.usually("moead")
@pytest.mark.parametrize("name", ON_A_FUNCTION)
@pytest.mark.optimised
def test_positions_agree_to_the_last_bit(name):
    problem, settings = nj.standard_problem("c2dtlz2", 20), {"algorithm": name, "population": 40, "generations": 30}
    alone = nj.solve(problem, **settings, devices=1)
    assert len(alone.front) > 1
    assert_same(nj.solve(problem, **settings, devices=4), alone)


def test_moead_covers_a_front_of_five_objectives_as_well_as_pymoos():
    front = nj.solve(nj.standard_problem("dtlz1", objectives=5), "moead", population=126, generations=600).front
    assert moocore.igd(front, ref=nj.true_front("dtlz1", 10_626, 5)) < 1.1 * 0.0643  # pymoo 0.6.2's median


def test_moead_keeps_the_only_start_that_is_below_a_plateau():
    problem = nj.FunctionProblem(lambda x: jnp.stack([x.sum(), 1 - (x == 1).all() / 10]), [0] * 10, [1] * 10)
    front = nj.solve(problem, "moead", generations=5, start_from=[[0.0] * 10, [1.0] * 10]).front
    np.testing.assert_allclose(front, [[0, 1], [10, 0.9]], rtol=1e-6)


def test_moead_spreads_again_over_a_concave_front_after_all_have_gone_to_one_end():
    front = nj.solve(nj.standard_problem("zdt2"), "moead").front
    assert moocore.igd(front, ref=nj.true_front("zdt2")) < 1.5 * 0.00402  # pymoo 0.6.2's median


@pytest.mark.parametrize(
    ("name", "problem", "pymoos"), [("moead", "dtlz5", 0.035), ("moead", "dtlz7", 0.151), ("rvea", "dtlz5", 0.081)]
)
def test_normalising_loses_no_part_of_a_front_that_is_a_curve_or_in_pieces(name, problem, pymoos):
    """Against the median IGD of pymoo 0.6.2, which does not normalise."""
    runs = (
        nj.solve(nj.standard_problem(problem), name, population=91, generations=250, seed=seed) for seed in range(7)
    )
    assert np.median([moocore.igd(run.front, ref=nj.true_front(problem, 2000)) for run in runs]) < 1.5 * pymoos


class Disguised(NamedTuple):
    """DTLZ2 with its best positions off the centre of the box. One program serves all its forms."""

    shift: float = 0.0
    stretch: float = 1.0
    units: tuple = (1.0, 1.0, 1.0)
    fails_from: float = 2.0
    n_objectives = 3
    lower = property(lambda self: jnp.full(7, self.shift))
    upper = property(lambda self: self.lower + self.stretch)

    def evaluate(self, positions):
        x = (positions - self.shift) / self.stretch
        values = jax.vmap(nj.standard_problem("dtlz2", 7).function)(x + 0.2 * (np.arange(7) > 1))
        return jnp.where(x[:, -1:] > self.fails_from, 1e10, values * jnp.array(self.units))


@pytest.mark.usually("moead", "rvea", "mogwod", "nsga2")
@pytest.mark.parametrize("name", [name for name in GENERAL if name != "random"])
@pytest.mark.optimised
def test_it_minds_neither_the_box_nor_the_units_nor_a_huge_value_for_a_failure(name):
    algorithm = nj.make_algorithm(name, 45)

    @jax.jit
    def front(problem, key):
        def step(generation, state):
            return algorithm.step(jax.random.fold_in(key, generation), state, problem, generation / 99)

        return algorithm.front(jax.lax.fori_loop(0, 100, step, algorithm.init(key, problem)))

    def volume(**form):
        problem, seeds = Disguised(**form), range(25 if name == "mogwo" else 4)  # whose runs differ much
        fronts = (jax.device_get(front(problem, jax.random.key(seed))) for seed in seeds)
        return np.mean([moocore.hypervolume(f.objectives[f.mask] / problem.units, ref=[1.1] * 3) for f in fronts])

    plain, units, failing = volume(), {"units": (1.0, 100.0, 1e4)}, {"fails_from": 2 / 3}
    assert plain > (0.1 if name == "mogwo" else 0.5)
    for form in ({"shift": 300.0}, {"shift": -200.0, "stretch": 700.0}, units, failing, units | failing):
        assert volume(**form) > 0.95 * plain, form
