"""Every public function refuses a wrong argument by name."""

import copy
from dataclasses import replace
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from tests.shops import ROOT

KEY, POINTS = jax.random.key(0), np.zeros((3, 2), np.float32)
SHOP, ZDT = nj.paper_instance("1_2_10"), nj.standard_problem("zdt1", 3)
RESULT = nj.read_result(ROOT / "tests" / "samples" / "result")
ops = nj.operators


def edited(**changes):
    return replace(SHOP, orders=(replace(SHOP.orders[0], **changes),))


def told(**changes):
    search = nj.ask_tell("random", [0], [1], population=3)
    return search.tell(KEY, **{"state": search.init(KEY), "positions": POINTS[:, :1], "objectives": POINTS} | changes)


CALLS = [
    (lambda: nj.Problem(edited(due=tuple(map(Decimal, (4, 3, 2, 1))))), "'O1', due: the dates are out of order"),
    (lambda: nj.solve(edited(quantity=-1)), "'O1', quantity"),
    (lambda: nj.solve_exact(edited(type="T9")), "unknown type 'T9'"),
    (lambda: nj.write_instance(edited(tardiness=-1), "never written"), "'O1', tardiness"),
    (lambda: nj.Problem(replace(SHOP, orders=("O1",))), "a part is of the wrong kind"),
    (lambda: nj.Problem("shop.toml"), "instance: expected an Instance"),
    (lambda: nj.Problem(SHOP, idle="no"), "idle: expected True or False"),
    (lambda: nj.Problem(SHOP, ["keys"]), "decoder: expected"),
    (lambda: nj.Problem(SHOP).sample(0, 5), "key: expected one JAX key"),
    (lambda: nj.Problem(SHOP).sample(KEY, 2.5), "count: expected a whole number"),
    (lambda: nj.Problem(SHOP).evaluate("abc"), "positions: expected an array of real numbers"),
    (lambda: nj.Problem(SHOP).evaluate_plans(nj.Plans(np.full(20, 0.5), np.zeros(20))), "fractions"),
    (lambda: nj.Problem(SHOP).evaluate_plans(None), "plans: expected Plans"),
    (lambda: nj.paper_instance("1_2_10", seed=1.5), "seed: expected a whole number"),
    (
        lambda: nj.Problem(SHOP, objectives=[lambda t: t.completion]),
        r"lambda must return one real number.*float32\[2\]",
    ),
    (lambda: nj.Problem(SHOP, objectives=[lambda t: None]), "lambda must return one real number.*None"),
    (lambda: nj.Problem(SHOP, objectives=[lambda t: max(t.completion)]), "JAX cannot trace lambda"),
    (lambda: nj.Problem(SHOP, objectives=[lambda t: t.ends]), "lambda failed on a Timetable: AttributeError"),
    (lambda: nj.Problem(SHOP, objectives=["mine.py:Flow_time"]), "cannot be called 'Flow_time': a built-in objective"),
    (lambda: nj.Problem(SHOP, objectives=["mine.py:makespan"]), "cannot be called 'makespan': a built-in objective"),
    (lambda: nj.Problem(SHOP, objectives=["missing.py:cost"]), "cannot load missing.py"),
    (lambda: nj.Problem(SHOP, objectives=[abs, abs]), "'abs' is given twice"),
    (lambda: nj.solve_exact(SHOP, objectives=[abs]), "abs is a function of your own, which only a search can use"),
    (lambda: nj.Problem(SHOP).timetable(np.zeros(40)), "plans: expected Plans"),
    (lambda: nj.Problem(SHOP).scaled([1, 2]), r"factors: the shape \(2,\) does not broadcast to \(2, 2, 5\)"),
    (lambda: nj.solve(nj.Problem(SHOP).scaled(2)), "a scaled Problem has no instance"),
    (lambda: nj.stack([]), "problems: expected at least one"),
    (lambda: nj.stack([SHOP]), r"problems\[0\]: expected a Problem"),
    (lambda: nj.stack([nj.Problem(SHOP), nj.Problem(SHOP, "rov")]), "it has decoder='rov', but the first has 'keys'"),
    (lambda: nj.stack(map(nj.Problem, [SHOP, nj.Model.of(SHOP).add_buffer(1).instance()])), "and without buffers"),
    (lambda: nj.random_instance(0, orders=0), "orders: expected a whole number from 1"),
    (lambda: ops.swap(KEY, 3), "sequences: expected an array of the shape"),
    (lambda: ops.order_crossover(KEY, [0, 1], [0, 1, 2]), "first and second: expected the same shapes"),
    (lambda: nj.paper_instance(None), "unknown paper instance"),
    (lambda: nj.read_instance(0), "path: expected a path"),
    (lambda: nj.parse_instance([]), "must be a table"),
    (lambda: nj.read_result(None), "folder: expected a path"),
    (lambda: nj.write_result(SHOP, "never written"), "result: expected a Result"),
    (lambda: nj.run_study([], "never written"), "config: expected a path"),
    (lambda: nj.solve_exact(SHOP, "5"), "must be a positive number of seconds, not '5'"),
    (lambda: nj.solve(SHOP, callback=1), "callback: expected a function"),
    (lambda: nj.solve(SHOP, checkpoint=True), "checkpoint: expected a path"),
    (lambda: nj.solve(SHOP, "nsga2", start_from=POINTS), r"start_from: expected positions in the shape \(rows, 40\)"),
    (lambda: nj.solve(ZDT, start_from=[[0, np.nan, 0]]), "row 0 has nan for variable 1"),
    (lambda: nj.solve(ZDT, start_from=RESULT), "this is a shop's result"),
    (lambda: nj.solve(ZDT, constructed_start=True), "only a shop"),
    (lambda: nj.FunctionProblem("f", [0], [1]), "function: expected a function"),
    (lambda: nj.FunctionProblem(lambda x: np.sin(np.asarray(x)), [0], [1]), "JAX cannot trace it.*ask_tell"),
    (lambda: nj.FunctionProblem(lambda x: jnp.outer(x, x), [0], [1]), r"in a vector, not float32\[1, 1\]"),
    (lambda: nj.FunctionProblem(lambda x: x, [0] * 16, [1] * 16), "expected 1 to 15 objectives, not 16"),
    (lambda: nj.FunctionProblem(abs, [0], [1], lambda x: x > 0), "constraints: expected real numbers"),
    (lambda: nj.FunctionProblem(abs, [-3e38], [3e38]), "bounds: each must be finite"),
    (lambda: nj.FunctionProblem(abs, ["a"], [1]), "bounds: expected an array"),
    (lambda: nj.Front.of(POINTS, POINTS[0]), r"objectives: expected numbers in the shape \(points, objectives\)"),
    (lambda: nj.Front.of(POINTS[:2], POINTS), "solutions: expected 3 rows"),
    (lambda: nj.Front.of(POINTS, POINTS, np.zeros(2)), "violations: expected 3 rows"),
    (lambda: nj.measure_fronts([POINTS], np.zeros((1, 3))), "the same number of objectives"),
    (lambda: nj.measure_fronts([]), "expected one or more"),
    (lambda: nj.measure_fronts(POINTS), r"fronts\[0\] needs the shape"),
    (lambda: nj.standard_problem(1), "name: expected"),
    (lambda: nj.standard_problem("zdt1", 3.5), "variables: expected a whole number"),
    (lambda: nj.true_front("zdt1", 2.5), "points: expected a whole number"),
    (lambda: nj.true_front("dtlz5", objectives=4), "not known for more than three"),
    (lambda: nj.make_algorithm(abs, 5), "algorithm: expected a name"),
    (lambda: jax.vmap(lambda n: nj.make_algorithm("mogwod", 9, moved=n))(jnp.arange(2)), "moved: expected a whole"),
    (lambda: nj.use_cpu_cores("all"), "devices: expected a whole number"),
    (lambda: nj.for_each(abs, 0, POINTS), "expected one JAX key"),
    (lambda: nj.plot_front(POINTS), "result: expected a Result"),
    (lambda: nj.plot_front(RESULT, "front.png"), "ax: expected"),
    (lambda: nj.plot_gantt(RESULT, 0.0), "point is an index"),
    (lambda: nj.plot_convergence(RESULT, "makespan"), "objective must be from 0"),
    (lambda: nj.plot_schedule(replace(SHOP, orders=edited(name="x").orders), RESULT.schedules[0]), "another shop"),
    (lambda: nj.ask_tell("anneal", [0], [1]), "searches plans"),
    (lambda: nj.ask_tell("nsga2", [0], [1], n_objectives=16), "n_objectives: expected a whole number from 1 to 15"),
    (lambda: nj.ask_tell("random", [0], [1]).ask(KEY, None, 7), "progress: expected a number from 0 to 1"),
    (lambda: told(state=(POINTS, None)), "state: expected what init, ask or tell gave"),
    (lambda: told(objectives=POINTS.T), r"objectives: expected the shape \(3, 2\), not \(2, 3\)"),
    (lambda: told(positions=POINTS[:2, :1]), r"positions: expected the shape \(3, 1\)"),
    (lambda: told(violations=POINTS[:2]), r"violations: expected the shape \(3, 2\)"),
    (lambda: ops.crossover(KEY, POINTS, [0, 0], [1, 1]), r"parents: expected the shape \(2, 2\)"),
    (lambda: ops.mutate(KEY, POINTS[0], [0, 0], [1, 1], eta=-1), "eta: expected a number from 0"),
    (lambda: ops.pareto_ranks(POINTS, needed=4), "needed: expected a whole number from 1 to 3"),
    (lambda: ops.crowding_distances(POINTS, [0]), r"ranks: expected the shape \(3,\)"),
    (lambda: ops.neighbourhoods(3, 2, size=4), "size: expected a whole number from 1 to 3"),
    (lambda: ops.weight_vectors(0, 2), "count: expected"),
    (lambda: ops.stable_order(POINTS), "expected vectors of one length"),
    (lambda: ops.take(POINTS, np.ones(3, bool)), "indices: expected whole numbers"),
]


@pytest.mark.parametrize(("call", "message"), CALLS, ids=[message[:40] for _, message in CALLS])
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(nj.InputError, match=message):
        call()


def test_an_edited_instance_may_have_plain_numbers():
    assert nj.Problem(edited(due=(1, 2.5, 3, 4))).instance == edited(due=tuple(map(Decimal, (1, "2.5", 3, 4))))


def test_a_change_in_place_is_seen_by_the_next_problem_and_never_mixed_into_an_earlier_one():
    shop = copy.deepcopy(nj.Problem(SHOP).instance)
    earlier = nj.Problem(shop)
    shop.lines[0].times["T1"] = shop.lines[1].times["T1"]
    assert (earlier.option_counts.tolist(), nj.Problem(shop).option_counts.tolist()) == ([2, 2], [3, 2])
    with pytest.raises(nj.InputError, match="was changed after this Problem was made"):
        earlier.schedule(np.zeros(40))


def test_a_problem_that_jit_returns_never_has_another_shops_names():
    same = jax.jit(lambda problem: problem)
    assert same(nj.Problem(edited(name="first"))).instance.orders[0].name == "first"
    with pytest.raises(nj.InputError, match="has lost its instance"):
        same(nj.Problem(edited(name="second"))).instance  # noqa: B018
