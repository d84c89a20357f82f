from itertools import product

import jax
import numpy as np
import pytest

import nppls_jax as nj
from benchmarks.gpu_cases import example_of
from nppls_jax.backend.lanes import launch
from nppls_jax.engines.general.objectives import TIES
from nppls_jax.engines.general.plans import LotPlan
from nppls_jax.engines.general.tables import Features
from nppls_jax.search.local.archive import Archive
from nppls_jax.search.local.chains import walking
from nppls_jax.search.local.variant import LANES, Variant
from tests.backend.running import run
from tests.engines.test_scores import wild
from tests.shops import random_instance

FORMS = list(dict.fromkeys([launch.cpu_form(1, LANES), launch.cpu_form(1, LANES)._replace(permutes=False)]))
VARIANTS = {
    "lots": Variant(
        ("makespan", "penalty"), True, True, Features(changeovers=True), single_jobs=False, best_insertion=False
    ),
    "calendar": Variant(("makespan", "penalty"), True, True, Features(True, True, True, True), False, False),
    "single jobs with stops": Variant(("makespan",), False, True, Features(stops=True), True, False),
    "speeds and transfers": Variant(
        ("makespan",), True, True, Features(True, speeds=True, transfers=True), False, False
    ),
    "buffers": Variant(("makespan", "penalty"), False, False, Features(stops=True, buffers=True), False, False),
    "places": Variant(
        ("flowtime", "makespan", "tardiness"), False, True, Features(), single_jobs=True, best_insertion=True
    ),
}


@pytest.mark.usually("lots]")
@pytest.mark.usefixtures("quick_compiles")
@pytest.mark.parametrize("name", VARIANTS)
def test_the_kernel_walks_as_plain_jax_does_and_wild_chains_stay_in_bounds(name):
    operation, rng = walking(VARIANTS[name]), np.random.default_rng(0)
    shared, rows = example_of(VARIANTS[name])
    shared, rows = (
        (shared[0]._replace(budget=np.int32(1501 if name in ("lots", "places") else 401)),),
        jax.tree.map(lambda x: x[:9], rows),
    )
    expected = jax.device_get(operation(shared, rows, backend="jax"))
    assert (expected.end.rows != rows[1].rows).any(axis=(1, 2)).all()
    assert np.isfinite(expected.best_measures).any()
    forms = [form._replace(fixed_shapes=operation.fixed_shapes) for form in FORMS[: 2 if name == "lots" else 1]]
    for form in forms:
        jax.tree.map(np.testing.assert_array_equal, run(operation.kernel, form, shared, rows, expected), expected)
    tables = jax.tree.map(lambda x: wild(rng, x), shared[0].tables)
    for form, given in product(forms, (shared, (shared[0]._replace(tables=tables),))):
        run(operation.kernel, form, given, jax.tree.map(lambda x: wild(rng, x), rows), expected)


@pytest.mark.usually
def test_both_backends_give_the_same_run():
    """Compiled in full, since only then are products fused into sums."""
    shop, settings = random_instance(11, most_orders=8), {"population": 5, "evaluations": 6405, "devices": 1}
    fast, plain = (nj.solve(shop, backend=backend, **settings) for backend in ("auto", "jax"))
    assert (fast.schedules, fast.history) == (plain.schedules, plain.history)


@pytest.mark.usefixtures("quick_compiles")
def test_an_operation_that_fills_its_word_is_timed_when_jobs_overtake():
    model = nj.Model(["Cut", "Weld"]).add_line("A", {"long": [600_000_000, 1], "short": [1, 2]})
    shop = model.add_line("B", {"short": [2, 1]}).add_order("1", "long").add_order("2", "short", 3).instance()
    result = nj.solve(shop, objectives=["makespan"], generations=40, devices=1)
    assert {snapshot.best[0] for snapshot in result.history} == {np.float32(600_000_001)}


@pytest.mark.usefixtures("quick_compiles")
@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_the_archive_keeps_each_undominated_point_with_its_plan_and_the_best_ties(objectives):
    rng, seen = np.random.default_rng(objectives), []
    archive, admit = (
        Archive.empty(LotPlan(np.zeros((1, objectives + len(TIES)), np.int32), np.zeros(1, np.int32)), objectives, 40),
        jax.jit(Archive.admit),
    )
    for _ in range(30):
        measures = rng.integers(0, 5, (6, objectives + len(TIES)))
        measures[:, 0] = 20 - measures[:, 1:objectives].sum(axis=1) + rng.integers(0, 3, 6)
        seen += map(tuple, measures.tolist())
        archive = admit(archive, LotPlan(measures.astype(np.int32), np.zeros(6, np.int32)), measures.astype(np.float32))
        best = {point[:objectives]: point for point in sorted(seen, reverse=True)}
        front = sorted(point for own, point in best.items() if sum(all(np.less_equal(o, own)) for o in best) == 1)
        assert list(map(tuple, archive.points[: archive.size].tolist())) == front
        assert list(map(tuple, archive.plans(np.arange(archive.size)).rows.tolist())) == front
