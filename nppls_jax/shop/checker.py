"""Whether a schedule keeps the rules of its instance.

Any feasible schedule passes, also one with idle time or overtaking. The checker is a second opinion: it
works out jobs, routes and changeovers from the instance's plain fields, and shares no code with whatever
makes schedules.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from functools import cache
from itertools import groupby, pairwise, product

from nppls_jax.errors import unknown
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.schedule import EXACT, Operation


def check_schedule(instance: Instance, operations: Iterable[Operation]) -> list[str]:
    """A sentence for each broken rule. Empty if the schedule is complete and feasible."""
    rules = _Rules(instance)
    broken = []
    jobs: dict[int, list[Operation]] = {job: [] for job in rules.orders}
    machines = defaultdict(list)
    with localcontext(EXACT):
        for operation in operations:
            if fault := rules.naming_fault(operation):
                broken.append(f"job {operation.job}: {fault}")
                continue
            broken += (f"job {operation.job} at {operation.stage}: {f}" for f in rules.row_faults(operation))
            jobs[operation.job].append(operation)
            machines[operation.line, operation.stage, operation.machine].append(operation)
        for job, rows in jobs.items():
            broken += (f"job {job}: {fault}" for fault in rules.job_faults(job, rows))
        for (line, stage, machine), rows in machines.items():
            broken += (f"line {line}, {stage}, machine {machine}: {f}" for f in rules.machine_faults(rows))
    return broken


class _Rules:
    def __init__(self, instance: Instance) -> None:
        self.stages = {name: index for index, name in enumerate(instance.stages)}
        self.lines = {line.name: line for line in instance.lines}
        self.orders = dict(enumerate((order for order in instance.orders for _ in range(order.quantity)), 1))
        self.routes = [[name] * len(self.stages) for name in self.lines]
        for jump in instance.jumps:
            before = self.stages[jump.after] + 1
            self.routes.append([jump.source] * before + [jump.target] * (len(self.stages) - before))
        self.changeovers = {
            (rule.line, rule.stage, rule.source, rule.target): (index, rule.time)
            for index, rule in enumerate(instance.changeovers)
        }
        # Thousands of rows ask the same few questions.
        self.route_fault = cache(self._route_fault)
        self.changeover = cache(self._changeover)
        self.unknown = cache(self._unknown)

    def naming_fault(self, row: Operation) -> str | None:
        """Why a row cannot be placed in the shop at all."""
        if row.job not in self.orders:
            return f"no such job; the orders have jobs 1 to {len(self.orders)}"
        if row.stage not in self.stages:
            return self.unknown("stage", row.stage)
        if row.line not in self.lines:
            return self.unknown("line", row.line)
        return None

    def row_faults(self, row: Operation) -> Iterator[str]:
        order, stage = self.orders[row.job], self.stages[row.stage]
        if row.order != order.name:
            yield f"belongs to order {order.name!r}, not {row.order!r}"
        if row.type != order.type:
            yield f"is of type {order.type!r}, not {row.type!r}"
        count = self.lines[row.line].machines[stage]
        if not 1 <= row.machine <= count:
            yield f"there is no machine {row.machine}; line {row.line} has {count} at this stage"
        time = self._time(order.type, row.line, stage)
        if time is None:
            yield f"line {row.line} cannot do this operation for type {order.type}"
        elif time == 0:
            yield f"type {order.type} skips this stage on line {row.line}, so it must have no row"
        elif row.end - row.start != time:
            span = f"{_plain(row.end - row.start)} ({_plain(row.start)} to {_plain(row.end)})"
            yield f"its duration is {span}, but type {order.type} takes {_plain(time)} on line {row.line}"
        if row.start < order.release:
            yield f"starts at {_plain(row.start)}, before its order's release at {_plain(order.release)}"

    def job_faults(self, job: int, rows: list[Operation]) -> Iterator[str]:
        if not rows:
            yield f"is missing (order {self.orders[job].name})"
            return
        rows = sorted(rows, key=lambda row: self.stages[row.stage])
        for first, second in pairwise(rows):
            if first.stage == second.stage:
                yield f"has more than one row for {first.stage}"
            elif second.start < first.end:
                yield (
                    f"starts {second.stage} at {_plain(second.start)}, "
                    f"before it ends {first.stage} at {_plain(first.end)}"
                )
        visits = {self.stages[row.stage]: row.line for row in rows}
        if fault := self.route_fault(self.orders[job].type, tuple(visits.items())):
            yield fault

    def machine_faults(self, rows: list[Operation]) -> Iterator[str]:
        last, *later = sorted(rows, key=lambda row: (row.start, row.end))
        for row in later:
            before, after = self.orders[last.job].type, self.orders[row.job].type
            needed = self.changeover(row.line, row.stage, before, after)
            if row.start < last.end + needed:
                start, end = _plain(row.start), _plain(last.end)
                times = f"job {row.job} starts at {start} and job {last.job} ends at {end}"
                if row.start < last.end:
                    yield f"{times}, so they overlap"
                else:
                    yield f"{times}, but the changeover from {before} to {after} takes {_plain(needed)}"
            if row.end >= last.end:  # a long operation may overlap several others
                last = row

    def _route_fault(self, job_type: str, visits: tuple[tuple[int, str], ...]) -> str | None:
        """Some route must pass through every visit, and skip each stage that has none."""
        fitting = [route for route in self.routes if all(route[stage] == line for stage, line in visits)]
        names, visited = list(self.stages), dict(visits)
        if not fitting:
            legs = (f"line {line} from {names[next(leg)[0]]}" for line, leg in groupby(visits, lambda v: v[1]))
            return f"takes {', then '.join(legs)}, which is no route: a job may make one of the listed jumps"
        gaps = (
            [names[s] for s, line in enumerate(route) if s not in visited and self._time(job_type, line, s) != 0]
            for route in fitting
        )
        missing = min(gaps, key=len)
        return f"is missing its operation at {', '.join(missing)}" if missing else None

    def _time(self, job_type: str, line: str, stage: int) -> Decimal | None:
        row = self.lines[line].times.get(job_type)
        return time if row and isinstance(time := row[stage], Decimal) else None

    def _changeover(self, line: str, stage: str, before: str, after: str) -> Decimal:
        if before == after:
            return Decimal(0)
        patterns = product((line, None), (stage, None), (before, None), (after, None))
        return max(self.changeovers.get(pattern, (-1, Decimal(0))) for pattern in patterns)[1]

    def _unknown(self, kind: str, name: str) -> str:
        return unknown(kind, name, self.stages if kind == "stage" else self.lines)


def _plain(time: Decimal) -> str:
    return f"{time.normalize():f}"
