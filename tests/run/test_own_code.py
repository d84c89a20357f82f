"""Runs of a user's own algorithm or problem."""

import importlib
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import optax
import pytest

import nppls_jax as nj
from nppls_jax.model.checker import check_schedule
from nppls_jax.run import solve
from nppls_jax.run.chunks import Chunk
from nppls_jax.run.record import recorded_settings, require_same_run
from nppls_jax.run.settings import Settings
from tests.shops import CASES

pytestmark = pytest.mark.usefixtures("quick_compiles")

SHOP = nj.read_instance(CASES / "exact" / "axle.toml")
SHUFFLE = """
import jax
import nppls_jax as nj

def shuffle(population):
    def draw(key, problem, start=None):
        orders = jax.vmap(jax.random.permutation, (0, None))(jax.random.split(key, population), problem.job_orders)
        plans = nj.Plans(orders, jax.random.randint(key, orders.shape, 0, problem.option_counts[orders]))
        if start is not None:
            plans = jax.tree.map(lambda ours, theirs: ours.at[0].set(theirs[0]), plans, start)
        return nj.Front.of(plans, problem.evaluate_plans(plans))

    return nj.Algorithm(draw, lambda key, _, problem, __: draw(key, problem), lambda s: s, population, population)

shuffle.searches_plans = True

def without_start(population):
    algorithm = shuffle(population)
    return algorithm._replace(init=lambda key, problem: algorithm.init(key, problem))
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "own.py").write_text(SHUFFLE)
    return tmp_path / "own.py"


def stopped_at_once(monkeypatch, *arguments, **settings):
    def drive(setup, engine, runs, started, hosts, watch, save, *_):
        chunk = Chunk(0, 1, 3)
        engine.advance(chunk)[0].extend(runs[0].history, setup, chunk)
        save()
        return "interrupt"

    with monkeypatch.context() as patch:
        patch.setattr(solve, "drive", drive)
        with pytest.raises(KeyboardInterrupt):
            nj.solve(*arguments, **settings)


def test_an_algorithm_on_plans_runs_and_is_given_earlier_plans(file):
    first = nj.solve(SHOP, f"{file}:shuffle", population=200, generations=0, devices=1)
    assert all(check_schedule(SHOP, schedule.operations) == [] for schedule in first.schedules)
    again = nj.solve(SHOP, f"{file}:shuffle", population=1, generations=0, start_from=first, devices=1)
    np.testing.assert_allclose(again.history[0].best, first.front[0], rtol=1e-6)

    with pytest.warns(nj.InputWarning, match="takes no start"):
        alone = nj.solve(SHOP, f"{file}:without_start", population=1, generations=0, start_from=first, devices=1)
    assert alone.front[0, 0] <= first.front[0, 0] < alone.history[0].best[0]


def test_a_checkpoint_is_refused_once_the_algorithm_is_edited(file, monkeypatch):
    settings = {"population": 4, "generations": 3, "devices": 1, "checkpoint": file.with_suffix(".npz")}
    stopped_at_once(monkeypatch, SHOP, f"{file}:shuffle", **settings)
    file.write_text(SHUFFLE + "# edited")
    with pytest.raises(nj.InputError, match="the source has changed"):
        nj.solve(SHOP, f"{file}:shuffle", **settings)


def test_a_checkpoint_serves_only_its_own_function_and_goes_when_the_run_ends(tmp_path, monkeypatch):
    settings = {"population": 4, "generations": 3, "devices": 1, "checkpoint": tmp_path / "state.npz"}
    own, edited = (nj.FunctionProblem(lambda x, k=k: k * x, [0, 0], [1, 1]) for k in (1, 1.01))
    stopped_at_once(monkeypatch, own, "random", **settings)
    with pytest.raises(nj.InputError, match="objectives have changed"):
        nj.solve(edited, "random", **settings)
    assert nj.solve(own, "random", **settings).run["generations"] == 3
    assert not settings["checkpoint"].exists()


def test_a_pytree_with_a_plain_number_is_a_problem():
    class Scaled(NamedTuple):
        lower: jnp.ndarray
        upper: jnp.ndarray
        factor: float
        n_objectives = 2

        def evaluate(self, positions):
            return self.factor * positions

    result = nj.solve(Scaled(jnp.zeros(2), jnp.ones(2), 3.0), "random", population=4, generations=1, devices=1)
    np.testing.assert_allclose(result.front, 3 * result.positions, rtol=1e-6)


def test_a_factory_that_reads_changed_data_is_run_again(tmp_path, monkeypatch):
    code = "import nppls_jax as nj\nsize = 2\nown = lambda n: nj.make_algorithm('random', n, capacity=size)\n"
    (tmp_path / "changing.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    problem, sizes = nj.FunctionProblem(lambda x: (x[0], -x[0]), [0], [1]), []
    for importlib.import_module("changing").size in (2, 5):
        sizes.append(len(nj.solve(problem, "changing:own", population=9, generations=1, devices=1).front))
    assert sizes == [2, 5]


def test_a_checkpoint_tells_two_schedules_of_one_name_apart(tmp_path):
    def run(end, **arguments):
        options, problem = {"a": optax.linear_schedule(2, end, 1)}, nj.standard_problem("zdt1", 3)
        sizes = {"population": 4, "generations": 3, "devices": 1}
        return nj.solve(problem, "mogwo", options=options, checkpoint=tmp_path / "state.npz", **sizes, **arguments)

    run(0, callback=lambda snapshot: snapshot.generation == 1)
    with pytest.raises(nj.InputError, match="from another run: options was"):
        run(0.1)
    assert run(0).run["generations"] == 3


def test_options_that_json_cannot_hold_are_known_by_their_content():
    def pair(a, b):
        return lambda first, second: (first, second, a, b)

    def recorded(value):
        return recorded_settings(Settings(options={"option": value}))["options"]

    long, others = np.arange(5000), np.arange(5000) * (np.arange(5000) != 2500)
    makers = [
        *(lambda x=x: x.copy() for x in (long, others)),
        *(lambda x=x: pair(1, x) for x in (long, others, 2)),
        *(lambda x=x: partial(divmod, x) for x in "ab"),
        lambda: lambda a, b: a + b,
        lambda: lambda a, b: a * b,
        *(lambda x=x: SimpleNamespace(inner=object(), size=x) for x in (1, 2)),
    ]
    records = [recorded(make()) for make in makers]
    assert records == [recorded(make()) for make in makers]
    assert len(set(map(str, records))) == len(makers)


def test_a_record_with_only_a_functions_name_still_matches(tmp_path):
    options = {"a": optax.linear_schedule(2, 0, 1)}
    identity = recorded_settings(Settings(options=options))
    require_same_run(identity | {"options": {"a": options["a"].__qualname__}}, identity, tmp_path, options)
    with pytest.raises(nj.InputError, match="options was"):
        require_same_run(identity | {"options": {"a": "another"}}, identity, tmp_path, options)
