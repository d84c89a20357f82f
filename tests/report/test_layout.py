import dataclasses
import random
from itertools import pairwise

import pytest

from nppls_jax.report.layout import Layout
from tests.report.results import random_schedule, small_result
from tests.shops import random_instance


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
