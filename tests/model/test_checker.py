import json
import random
from dataclasses import replace
from decimal import Decimal

import pytest

from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.instances.files import parse_instance, read_instance
from nppls_jax.io.results.schedules import read_schedule
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.schedule import Operation
from tests.decoders import decode_keys
from tests.shops import CASES, ROOT, random_instance

SHOP = read_instance(ROOT / "tests" / "samples" / "instance.toml")
ROWS = read_schedule(ROOT / "tests" / "samples" / "result" / "schedules" / "1.csv", SHOP)


def changed(index, shift=0, **fields):
    row = ROWS[index]
    row = row._replace(start=row.start + Decimal(shift), end=row.end + Decimal(shift))._replace(**fields)
    return [*ROWS[:index], row, *ROWS[index + 1 :]]


@pytest.mark.parametrize("name", ["axle", "several_lines", "changeovers"])
def test_schedules_computed_elsewhere_pass(name):
    case = json.loads((CASES / "exact" / f"{name}.json").read_text(), parse_float=Decimal)[0]
    instance = read_instance(CASES / "exact" / f"{name}.toml")
    for decoder in ("rov", "keys"):
        assert check_schedule(instance, [Operation(**row) for row in case[decoder]["rows"]]) == []


@pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")
@pytest.mark.parametrize("seed", range(40))
def test_built_schedules_pass_and_no_operation_can_start_sooner(seed):
    instance, rng = random_instance(seed, changeovers=seed % 2), random.Random(seed)
    plan = decode_keys(instance, [rng.uniform(-6, 6) for _ in range(2 * instance.n_jobs)])
    rows = list(build_schedule(instance, plan).operations)
    rng.shuffle(rows)
    assert check_schedule(instance, rows) == []
    tick = Decimal("1e-20")
    for index, row in enumerate(rows[:5]):
        sooner = row._replace(start=row.start - tick, end=row.end - tick)
        assert check_schedule(instance, [*rows[:index], sooner, *rows[index + 1 :]])


def test_idle_time_and_overtaking_are_allowed():
    assert check_schedule(SHOP, changed(2, shift=100)) == []


@pytest.mark.parametrize(
    ("rows", "broken"),
    [
        (ROWS[3:], "job 1: is missing (order"),
        (ROWS[:1] + ROWS[2:], "job 1: is missing its operation at Fräse"),
        (ROWS[:2] + ROWS[3:], "job 1: is missing its operation at Paint"),
        ([*ROWS, changed(2, shift=50)[2]], "job 1: has more than one row for Paint"),
        ([*ROWS, ROWS[0]._replace(job=5)], "job 5: no such job"),
        ([*ROWS, ROWS[0]._replace(stage="Sow")], "job 1: unknown stage 'Sow'"),
        ([*ROWS, ROWS[0]._replace(line="C")], "job 1: unknown line 'C'"),
        (changed(0, order="=1+1"), "job 1 at Saw: belongs to order 'Müller & Söhne'"),
        (changed(0, type="007"), "job 1 at Saw: is of type 'T1'"),
        (changed(0, machine=2), "job 1 at Saw: there is no machine 2"),
        (changed(0, machine=0), "job 1 at Saw: there is no machine 0"),
        (changed(0, end=Decimal("3.99")), "job 1 at Saw: its duration is 3.99"),
        (changed(0, shift=-1), "job 1 at Saw: starts at -1, before its order's release at 0"),
        (changed(1, shift=-1), "job 1: starts Fräse at 3, before it ends Saw at 4"),
        (changed(2, shift=50, line="A"), "job 1 at Paint: line A cannot do this operation"),
        (changed(2, shift=3), "job 2 starts at 11 and job 1 ends at 12.5, so they overlap"),
        (
            changed(6, shift="-0.5"),
            "line A, Saw, machine 1: job 3 starts at 4.5 and job 1 ends at 4, but the",
        ),
        (changed(9, line="B", start=Decimal(15), end=Decimal("17.5")), "changeover from T1 to 007 takes 2.5"),
        (changed(1, line="B", machine=2, end=Decimal(9))[:2] + changed(2, shift=50)[2:], "no route"),
        ([*ROWS, Operation(4, "=1+1", "007", "Fräse", "A", 1, Decimal(10), Decimal(10))], "skips this stage"),
    ],
)
def test_each_rule(rows, broken):
    found = check_schedule(SHOP, rows)
    assert broken in found[0]
    assert len(found) == 1


def test_a_release_is_kept():
    late = replace(SHOP, orders=(SHOP.orders[0], replace(SHOP.orders[1], release=Decimal(6))))
    assert check_schedule(late, ROWS) == ["job 3 at Saw: starts at 5, before its order's release at 6"]


@pytest.mark.parametrize(
    ("lines", "broken"),
    [
        ("A.B", None),  # the jump lies in the skipped stage
        ("B.A", "is missing its operation at S2"),  # that jump comes only after B's S2
        ("BBA", None),
        ("A.C", "no route"),  # it would take two jumps
        ("C.A", "no route"),
    ],
)
def test_one_jump_also_across_a_skipped_stage(lines, broken):
    times = {"A": [1, 0, 1], "B": [1, 1, 1], "C": [1, 0, 1]}
    jumps = [("A", "B", "S2"), ("B", "A", "S2"), ("B", "C", "S2"), ("A", "B", "S1")]
    instance = parse_instance(
        {
            "format": 1,
            "stages": ["S1", "S2", "S3"],
            "lines": [{"name": name, "machines": [1] * 3, "times": {"T": row}} for name, row in times.items()],
            "jumps": [dict(zip(("from", "to", "after"), jump, strict=True)) for jump in jumps],
            "orders": [{"name": "O", "type": "T", "quantity": 1}],
        }
    )
    visits = [(stage, line) for stage, line in enumerate(lines) if line != "."]
    rows = [Operation(1, "O", "T", f"S{s + 1}", line, 1, Decimal(s), Decimal(s + 1)) for s, line in visits]
    assert [broken in fault for fault in check_schedule(instance, rows)] == ([True] if broken else [])
