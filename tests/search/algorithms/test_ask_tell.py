"""What ask and tell add to the contract, which has their agreement with `step`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj

pytestmark = pytest.mark.usefixtures("quick_compiles")

KEY, BOX = jax.random.key(0), ([0, 0, 0], [1, 1, 1])


def test_vmap_sweeps_an_option_over_whole_scanned_runs_in_one_compilation(compilations):
    def run(eta):
        search = nj.ask_tell("nsga2", *BOX, population=10, crossover_eta=eta)

        def generation(state, key):
            positions, state = search.ask(key, state, 0.5)
            return search.tell(key, state, positions, positions[:, :2] + positions[:, 2:]), None

        return search.front(jax.lax.scan(generation, search.init(KEY), keys)[0]).solutions

    keys, etas = jax.random.split(KEY, 6), np.float32([0.5, 20])
    compilations.clear()
    swept = jax.jit(jax.vmap(run))(etas)
    assert len(compilations) == 1
    np.testing.assert_allclose(swept[1], jax.jit(lambda: run(20))(), rtol=1e-5)
    assert not np.allclose(*swept)


@pytest.mark.parametrize("name", ["random", "mogwod"])
def test_the_front_has_the_positions_that_were_told_and_none_that_are_infeasible_or_nan(name):
    search = nj.ask_tell(name, *BOX, n_objectives=1, population=4)
    asked, state = search.ask(jax.random.PRNGKey(1), search.init(jax.random.PRNGKey(0)), 0)
    assert (asked.shape, search.front(state).mask.any()) == ((4, 3), False)
    assert not search.front(search.tell(KEY, state, asked, np.zeros(4), violations=np.ones(4))).mask.any()

    repaired = np.arange(12).reshape(4, 3) / 12
    state = search.tell(KEY, state, repaired, [np.nan, 0, 1, 2], violations=[[0, 0], [-1, 1e-9], [0, -1], [0, 0]])
    solutions, objectives, mask = search.front(state)
    np.testing.assert_allclose(np.hstack([solutions[mask], objectives[mask]]), [[*repaired[2], 1]])
    assert search.ask(KEY, state, 0)[0].shape == (search.evaluations, 3)


@pytest.mark.parametrize("ragged", ["objectives", "violations"])
def test_ragged_rows_are_refused_by_name(ragged):
    search, told = nj.ask_tell("random", [0], [1], population=2), {"objectives": np.zeros((2, 2))}
    with pytest.raises(nj.InputError, match=f"{ragged}: expected an array of real numbers"):
        search.tell(key := jax.random.key(0), search.init(key), np.zeros((2, 1)), **told | {ragged: [[1, 2], [3]]})


def test_objectives_that_float32_merges_are_noted():
    search = nj.ask_tell("random", *BOX, population=20)
    positions, state = search.ask(KEY, search.init(KEY), 0)
    with pytest.warns(nj.InputWarning, match="rounded to float32"):
        search.tell(KEY, state, positions, 1e9 + np.asarray(positions, float)[:, :2])


def test_an_algorithm_that_scores_by_itself_is_told_how_to_take_part(tmp_path):
    (tmp_path / "own.py").write_text(
        "import nppls_jax as nj\n"
        "own = lambda n: nj.Algorithm(lambda key, problem: problem.evaluate(problem.lower), None, abs, n, n)\n"
    )
    with pytest.raises(nj.InputError, match=r"must score by nj\.operators\.try_each"):
        nj.ask_tell(f"{tmp_path}/own.py:own", jnp.zeros(2), jnp.ones(2)).init(KEY)


def test_a_position_beyond_the_bounds_stays_off_the_front_unless_that_is_rounding():
    search, key = nj.ask_tell("nsga2", [0, 0], [0.1, 0.1], population=3), jax.random.key(0)
    _, state = search.ask(key, search.init(key), 0.0)
    told = np.array([[-5, -5], [0, 0.1], [0.1, 0]])
    with pytest.warns(nj.InputWarning, match="row 0 has -5.0 for variable 0, beyond its bounds"):
        front = search.front(search.tell(key, state, told, told))
    assert front.mask.tolist() == [False, True, True]
    assert 0.0999 < float(front.solutions.max()) <= 0.1
