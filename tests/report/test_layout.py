import dataclasses
import random
from itertools import pairwise

import numpy as np
import pytest

from nppls_jax.engines.host.repair import carried_on
from nppls_jax.io.instances.files import instance_data, parse_instance
from nppls_jax.io.instances.past import with_past
from nppls_jax.model.ticks import to_ticks
from nppls_jax.report.handout import handout_of
from nppls_jax.report.layout import Layout
from tests.report.results import random_schedule, small_result
from tests.shops import random_instance, with_calendar


def test_a_schedule_worked_out_on_paper():
    result = small_result()
    layout = Layout(result.instance, result.front.max())
    bars = layout.bars(result.schedules[0])
    assert layout.rows == [(0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 1), (1, 1, 2)]
    assert list(zip(*bars[:4], bars.changeover, bars.jump, strict=True)) == [
        (0, 1, 0, 4, 2, False),
        (0, 2, 6, 9, 0, False),
        (1, 1, 4, 10, 0, False),
        (2, 3, 0, 5, 0, False),
        (3, 2, 9, 11, 0, True),
        (4, 3, 5, 7, 0, False),
    ]
    working, changing = layout.utilisation(bars)
    assert working * 11 == pytest.approx([7, 6, 5, 2, 2])
    assert changing * 11 == pytest.approx([2, 0, 0, 0, 0])


@pytest.mark.parametrize("seed", range(40))
def test_marks_follow_the_operations_in_whatever_order_they_come(seed):
    instance, rng = random_instance(seed, changeovers=True), random.Random(seed)
    schedule = random_schedule(instance, rng)
    operations = schedule.operations
    layout = Layout(instance, 1000)
    bars = layout.bars(dataclasses.replace(schedule, operations=rng.sample(operations, len(operations))))

    jumps = {(b.job, float(b.start)) for a, b in pairwise(operations) if a.job == b.job and a.line != b.line}
    assert set(zip(bars.job[bars.jump], bars.start[bars.jump], strict=True)) == jumps
    for index, (line, stage, machine) in enumerate(layout.rows):
        place = (instance.lines[line].name, instance.stages[stage], machine)
        queue = [op for op in operations if (op.line, op.stage, op.machine) == place]
        times = [float(instance.changeover(line, stage, a.type, b.type)) for a, b in pairwise(queue)]
        assert bars.job[bars.row == index].tolist() == [op.job for op in queue]
        assert bars.changeover[bars.row == index].tolist() == ([*times, 0] if queue else [])


@pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")
@pytest.mark.parametrize("seed", range(20))
def test_after_an_order_is_gone_the_chart_the_handout_and_the_objective_agree(seed):
    monday = with_calendar(random_instance(seed, changeovers=True), seed)
    earlier, data = random_schedule(monday, random.Random(seed)), instance_data(monday)
    data["orders"][0]["name"] = "New"
    now = round(earlier.makespan / 2)
    today = with_past(parse_instance(data), earlier, now, now + 5, None)
    schedule = carried_on(today, to_ticks(today))
    bars = Layout(today, schedule.makespan).bars(schedule)
    assert bars.changeover.sum() == pytest.approx(schedule.changeover)

    sheets = handout_of(today, schedule, 1).machines
    lots = [dict(zip(sheet.header, row, strict=True)) for sheet in sheets for row in sheet.rows]
    left = [row for row in schedule.operations if row.end > now]
    assert sum(lot.get("Pieces") or 0 for lot in lots) == sum(today.job_pieces[row.job - 1] for row in left)
    to_come = (bars.changeover > 0) & (np.roll(bars.start, -1) >= now)
    assert sum(bool(lot.get("Changeover first")) for lot in lots) == to_come.sum()
