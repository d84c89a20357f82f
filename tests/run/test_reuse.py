"""Next week's orders reuse this week's programs, and old programs are let go."""

import subprocess
import sys
from dataclasses import replace

import jax
import pytest

import nppls_jax as nj
from benchmarks.shops import batch_shop, with_calendar
from nppls_jax.backend import cache
from nppls_jax.run import engine
from tests.shops import CASES, planned_again

pytestmark = pytest.mark.usefixtures("quick_compiles")

WEEK = batch_shop(orders=9, types=5, largest=12)
SHORT = {"generations": 6, "devices": 1, "options": {"sweeps": 8}}


@pytest.mark.usually("plain")
@pytest.mark.parametrize(
    "shop", [WEEK, planned_again(with_calendar(WEEK, "and three downtimes"), 0)], ids=["plain", "with a past"]
)
def test_no_result_depends_on_the_padding(shop, monkeypatch):
    padded = nj.solve(shop, idle=True, **SHORT)
    assert engine.in_round_sizes(problem := nj.Problem(shop)).n_jobs > problem.n_jobs
    monkeypatch.setattr(engine, "in_round_sizes", lambda problem: problem)
    plain = nj.solve(shop, idle=True, **SHORT)
    assert (padded.schedules, padded.history) == (plain.schedules, plain.history)


def test_other_numbers_of_jobs_and_orders_need_no_tracing_and_a_lost_program_is_stored_whole(monkeypatch, tmp_path):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    expected = nj.solve(WEEK, idle=True, **SHORT)
    stored = sorted(tmp_path.glob("run-*"))
    for entry in stored:  # JAX still has them, in a form that cannot be written out
        entry.unlink()
    nj.solve(WEEK, idle=True, **SHORT)

    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda *_: pytest.fail("it compiles"))
    first, _, *others = WEEK.orders
    next_week = replace(WEEK, orders=(replace(first, quantity=first.quantity + 7), *others))
    assert len(nj.solve(next_week, idle=True, **SHORT).schedules[0].deliveries) == 8
    assert nj.solve(WEEK, idle=True, **SHORT).schedules == expected.schedules
    assert sorted(tmp_path.glob("run-*")) == stored != []


def test_programs_of_many_shapes_do_not_pile_up():
    script = """if True:
        import gc, jax.extend, nppls_jax as nj
        from nppls_jax.run import engine
        engine.MOST_SHAPES = 2
        for size in (3, 4, 3, 5):
            nj.solve(nj.standard_problem("zdt1", size), "random", population=2, generations=1)
            gc.collect()
            print(len(jax.extend.backend.get_backend().live_executables()))
    """
    first, second, again, third = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert third <= first < second == again


def test_a_program_that_calls_lapack_runs_in_a_second_process_too(tmp_path):
    shop = CASES / "exact" / "axle.toml"
    command = [sys.executable, "-m", "nppls_jax", "solve", shop, "--algorithm", "nsga3", "--generations", "2"]
    for folder in ("first", "second"):
        subprocess.run([*command, "--out", tmp_path / folder], check=True, capture_output=True)
    assert nj.read_result(tmp_path / "first").schedules == nj.read_result(tmp_path / "second").schedules
