"""A shop is planned again on each of ten days, whatever happens, and every piece is made exactly once."""

import json
import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import islice

import pytest

import nppls_jax as nj
from nppls_jax.engines.host.edd import first_plan
from nppls_jax.engines.host.repair import carried_on
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.instances.files import instance_data
from nppls_jax.io.instances.past import with_past
from nppls_jax.io.results.schedules import schedule_text
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.open_hours import OpenHours
from nppls_jax.model.plan import Plan
from nppls_jax.model.ticks import to_ticks

pytestmark = pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")

MONDAY, HOUR, DAY = datetime(2027, 1, 4, 6), timedelta(hours=1), timedelta(days=1)
STAGES, TIMES = ["Cut", "Weld", "Paint"], {"P": [2, 1, 1.5], "Q": [1, 0, 3], "Box": [0.5, 1, 0.5]}


@dataclass
class Line:
    """A line of a sales order, and what has really been done for it."""

    order: str
    position: int
    type: str
    quantity: int
    due: datetime
    name: str = ""
    cancelled: bool = False
    done: Counter = field(default_factory=Counter)
    scrap: Counter = field(default_factory=Counter)
    """Both by stage and line. Scrap is among what is done."""

    def at(self, counts, *stages):
        return sum(pieces for (stage, _), pieces in counts.items() if stage in stages)

    @property
    def open(self):
        return self.quantity - self.at(self.done, "Paint") + self.at(self.scrap, "Paint")


class Floor:
    """The shop as it really is. It knows nothing of job numbers, and tells its lines apart by itself."""

    def __init__(self, seed, folder):
        self.rng, self.folder, self.lines, self.numbers = random.Random(seed), folder, [], iter(range(1, 999))
        self.has_positions, self.start, self.now = self.rng.random() < 0.4, MONDAY, MONDAY
        self.shop = {
            "format": 1,
            "unit": "hours",
            "stages": STAGES,
            "lines": [{"name": name, "machines": [1, self.rng.randint(1, 2), 1], "times": TIMES} for name in "AB"],
            "jumps": [{"from": "A", "to": "B", "after": "Cut"}],
            "batch_sizes": {"Box": 3},
            "changeovers": [{"time": 0.5}],
            "transfers": [{"time": 1}] * (seed % 3 == 1),
            "buffers": [{"places": seed % 2}] * (seed % 5 == 4),
            "shifts": [{"days": "Mon-Fri", "from": "06:00", "to": "18:00"}],
            "downtime": [],
        }
        for _ in range(3):
            self.sell()

    def sell(self):
        """A new order, perhaps in call-offs. An export with positions may get more lines for an old one."""
        rng, live = self.rng, [line for line in self.lines if line.open and not line.cancelled]
        order, job_type = f"SO{next(self.numbers)}", rng.choice(list(TIMES))
        if self.has_positions and live and rng.random() < 0.5:
            order, job_type = (old := rng.choice(live)).order, old.type
        for number in islice(self.numbers, rng.choice([1, 1, 3])):
            due = self.now.replace(hour=6) + rng.randint(0, 5) * DAY + timedelta(minutes=3 * number)
            own_type = job_type if rng.random() < 0.8 else rng.choice(list(TIMES))
            self.lines.append(Line(order, 10 * number, own_type, rng.randint(1, 7), due))

    def work(self, instance, schedule, until):
        """Do the operations that end by then. Some pieces that are left waiting may turn out to be scrap."""
        by_name, last = {line.name: line for line in self.lines if line.name}, {}
        for row in sorted(schedule.operations, key=lambda row: row.end):
            if self.now < self.start + float(row.end) * HOUR <= until:
                by_name[row.order].done[row.stage, row.line] += instance.job_pieces[row.job - 1]
                last[row.job] = by_name[row.order], (row.stage, row.line)
        return [(line, place) for line, place in last.values() if line.type != "Box"]

    def happen(self):
        rng, live = self.rng, [line for line in self.lines if line.open and not line.cancelled]
        if live[1:] and rng.random() < 0.3:
            rng.choice(live).cancelled = True
        for _ in range(rng.randint(1, 2)):
            self.sell()
        if rng.random() < 0.5:
            down = {
                "from": str(self.now + rng.choice([0, 0, 2]) * HOUR),
                "to": str(self.now + rng.randint(3, 30) * HOUR),
            }
            self.shop["downtime"].append(down | {"line": rng.choice("AB"), "stage": rng.choice(STAGES), "machine": 1})
        if self.now.weekday() == 3:
            saturday = {"date": str((self.now + 2 * DAY).date()), "from": "06:00", "to": "12:00"}
            self.shop["shifts"].append(saturday | rng.choice([{}, {"line": "A"}]))
        if self.now.weekday() == 0 or rng.random() < 0.1:
            self.start = self.now.replace(hour=6)

    def export(self):
        """Today's shop and orders. Lines that are over leave the export at once, later, or only by their status."""
        rng, has_open = self.rng, self.rng.random() < 0.5
        self.lines = [line for line in self.lines if (line.open and not line.cancelled) or rng.random() < 0.5]
        text, planned = "order,line,type,quantity,open,due,status\nSO0,1,Freight,1,1,,\n", []
        for line in self.lines:
            status = "Cancelled" if line.cancelled else "Open" if line.open or rng.random() < 0.5 else "Closed"
            text += f"{line.order},{line.position},{line.type},{line.quantity},{line.open},{line.due},{status}\n"
            line.name = ""
            planned += [line] * (status == "Open" and bool(line.open or not has_open))
        self.lines = planned
        (self.folder / "orders.csv").write_text(text)
        (self.folder / "shop.json").write_text(json.dumps(self.shop | {"start": str(self.start)}))
        ignored = {"open": "open" * has_open, "position": "line" * self.has_positions}
        files = self.folder / "shop.json", self.folder / "orders.csv"
        instance = nj.read_instance(*files, columns=ignored, skip_unknown_types=True)
        for line, order in zip(planned, instance.orders, strict=True):
            line.name = order.name
        return instance

    def counts(self):
        rows = (
            f"{line.name},{stage},{on},{done},{line.scrap[stage, on]}\n"
            for line in self.lines
            for (stage, on), done in line.done.items()
        )
        (path := self.folder / "progress.csv").write_text("order,stage,line,done,scrap\n" + "".join(rows))
        return path


def any_schedule(instance, rng):
    backlog = backlog_of(instance)
    if backlog.planned and rng.random() < 0.6:
        return carried_on(instance, to_ticks(instance))
    if rng.random() < 0.5:
        return build_schedule(instance, first_plan(instance, to_ticks(instance)))
    jobs = rng.sample(backlog.jobs, len(backlog.jobs))
    routes = (rng.choice(backlog.groups[backlog.group_of[job]].kind.options) for job in jobs)
    return build_schedule(instance, Plan(tuple(jobs), tuple(routes)))


def assert_every_piece_is_made_once(floor, instance, schedule):
    to_do, hours = Counter(), OpenHours(instance, max(row.end for row in schedule.operations))
    for row in (row for row in schedule.operations if floor.start + float(row.end) * HOUR > floor.now):
        pieces = instance.job_pieces[row.job - 1]
        to_do[row.order, row.stage] += pieces
        worked = hours.of(row.line, row.stage, row.machine).between(row.start, row.end)
        assert row.start < 0 or worked == pieces * TIMES[row.type][STAGES.index(row.stage)], row
    for line in floor.lines:
        for index, stage in enumerate(STAGES):
            wanted = (line.quantity + line.at(line.scrap, *STAGES[index:])) * bool(TIMES[line.type][index])
            assert line.at(line.done, stage) + to_do[line.name, stage] == wanted, (line, stage)


@pytest.mark.parametrize("seed", range(15))
def test_no_piece_is_lost_or_made_twice(seed, tmp_path):
    """For some days the floor follows its schedule. Then it falls behind and makes scrap, and counts are given too."""
    floor, kept = Floor(seed, tmp_path), tmp_path / "kept.csv"
    rng, counts_from = floor.rng, floor.rng.choice([1, 4, 7, 99])
    instance = floor.export()
    schedule = any_schedule(instance, rng)
    for day in range(1, 11):
        now, has_counts = MONDAY + day * DAY + rng.randint(0, 10) * HOUR, day >= counts_from
        waiting = floor.work(instance, schedule, now - has_counts * rng.choice([0, 0, 3, 20]) * HOUR)
        for line, place in waiting if has_counts else ():
            line.scrap[place] += rng.random() < 0.2
        kept.write_text(schedule_text(instance, schedule.operations))
        floor.now = now
        floor.happen()
        frozen_until, progress = rng.choice([None, now + 2 * HOUR, now + DAY]), None
        instance = floor.export()
        if has_counts:
            progress = floor.counts()
        instance = with_past(instance, rng.choice([kept, schedule]), now, frozen_until, progress)
        schedule = any_schedule(instance, rng)
        stored = nj.parse_instance(json.loads(json.dumps(instance_data(instance))))
        assert (stored, check_schedule(stored, schedule.operations)) == (instance, [])
        assert_every_piece_is_made_once(floor, instance, schedule)
