"""Whether a schedule keeps the rules of its instance.

Any feasible schedule passes, also one with idle time or overtaking. The checker is a second opinion: it
works out jobs, routes, changeovers and working hours from the instance's plain fields, and shares no code with
whatever makes schedules. Kept rows are facts: they must be there as they were, but need not take their standard times.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal, localcontext
from functools import cache
from itertools import count, groupby, pairwise, product

from nppls_jax.errors import unknown
from nppls_jax.model.instance import Instance, Order
from nppls_jax.model.open_hours import OpenHours
from nppls_jax.model.operation import EXACT, Operation

_Visits = tuple[tuple[int, str], ...]
"""Stages, each with its line."""


def check_schedule(instance: Instance, operations: Iterable[Operation]) -> list[str]:
    """A sentence for each broken rule. Empty if the schedule is complete and feasible."""
    operations = list(operations)
    rules = _Rules(instance, max((row.end for row in operations), default=Decimal(0)))
    broken = list(rules.past_faults(operations))
    jobs: dict[int, list[Operation]] = {job: [] for job in rules.orders}
    machines = defaultdict(list)
    with localcontext(EXACT):
        for operation in operations:
            if fault := rules.naming_fault(operation):
                broken.append(f"job {operation.job}: {fault}")
                continue
            if operation not in rules.kept:
                broken += (f"job {operation.job} at {operation.stage}: {f}" for f in rules.row_faults(operation))
            jobs[operation.job].append(operation)
            machines[operation.line, operation.stage, operation.machine].append(operation)
        for row in (row for row in rules.kept if not row.job):  # its order is gone, but it held its machine
            machines[row.line, row.stage, row.machine].append(row)
        for job, rows in jobs.items():
            broken += (f"job {job}: {fault}" for fault in rules.job_faults(job, rows))
        for (line, stage, machine), rows in machines.items():
            broken += (f"line {line}, {stage}, machine {machine}: {f}" for f in rules.machine_faults(rows))
    return broken


class _Rules:
    def __init__(self, instance: Instance, until: Decimal) -> None:
        self.stages = {name: index for index, name in enumerate(instance.stages)}
        self.lines = {line.name: line for line in instance.lines}
        self.orders: dict[int, Order] = {}
        self.pieces: dict[int, int] = {}
        unbegun = {}
        for order in instance.orders:
            batch, unbegun[order.name] = instance.batch_sizes.get(order.type, 1), count(len(self.orders) + 1)
            for job, made in enumerate(range(0, order.quantity, batch), len(self.orders) + 1):
                self.orders[job], self.pieces[job] = order, min(batch, order.quantity - made)

        past = instance.past
        self.now = past.now if past else None
        self.kept = dict.fromkeys(row for row in past.rows if row.start < past.frozen_until) if past else {}
        self.counted = {
            next(unbegun[name]): {self.stages[stage]: line for stage, line in passed.items()}
            for name, jobs, passed in (past.progress if past else ())
            for _ in range(jobs)
        }
        self.hours = OpenHours(instance, until) if instance.shifts or instance.downtime else None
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

    def past_faults(self, rows: list[Operation]) -> Iterator[str]:
        given = set(rows) if self.kept else set()
        for job, _, _, stage, line, machine, start, end in (row for row in self.kept if row.job and row not in given):
            kept = f"from {_plain(start)} to {_plain(end)} on line {line}, machine {machine}"
            yield f"job {job} at {stage}: its kept row, {kept}, has been moved or left out"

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
        machines = self.lines[row.line].machines[stage]
        if not 1 <= row.machine <= machines:
            yield f"there is no machine {row.machine}; line {row.line} has {machines} at this stage"
        time = self._time(order.type, row.line, stage)
        if time is None:
            yield f"line {row.line} cannot do this operation for type {order.type}"
        elif time == 0:
            yield f"type {order.type} skips this stage on line {row.line}, so it must have no row"
        elif (worked := self._worked(row, row.start, row.end)) != (time := time * self.pieces[row.job]):
            span = f"{_plain(worked)} ({_plain(row.start)} to {_plain(row.end)})"
            what = f"type {order.type}" if self.pieces[row.job] == 1 else f"a batch of {self.pieces[row.job]}"
            if worked != row.end - row.start:
                yield f"it runs into closed time, and its working time is {span}, but {what} takes {_plain(time)}"
            else:
                yield f"its duration is {span}, but {what} takes {_plain(time)} on line {row.line}"
        elif hours := self.hours and self.hours.of(row.line, row.stage, row.machine):
            if not hours.works_from(row.start):
                yield f"starts at {_plain(row.start)}, in its machine's closed time"
            if not hours.works_until(row.end):
                yield f"ends at {_plain(row.end)}, in its machine's closed time"
        if self.now is not None and row.start < self.now:
            yield f"starts at {_plain(row.start)}, before now ({_plain(self.now)}), and is no kept row"
        if row.start < order.release:
            yield f"starts at {_plain(row.start)}, before its order's release at {_plain(order.release)}"

    def job_faults(self, job: int, rows: list[Operation]) -> Iterator[str]:
        if not rows and job not in self.counted:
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
        passed = self.counted.get(job) or {self.stages[row.stage]: row.line for row in rows if row in self.kept}
        visits = {self.stages[row.stage]: row.line for row in rows if row not in self.kept}
        if job in self.counted and min(visits, default=len(self.stages)) <= max(passed):
            yield f"has a row for {rows[0].stage}, which it has passed already"
        elif fault := self.route_fault(self.orders[job].type, tuple(sorted(passed.items())), tuple(visits.items())):
            yield fault

    def machine_faults(self, rows: list[Operation]) -> Iterator[str]:
        last, *later = sorted(rows, key=lambda row: (row.start, row.end))
        for row in later:
            before, after = (self.orders[one.job].type if one.job else one.type for one in (last, row))
            needed = self.changeover(row.line, row.stage, before, after)
            needed *= not (last in self.kept and row in self.kept)
            if row.start < last.end or (needed and self._worked(row, last.end, row.start) < needed):
                start, end = _plain(row.start), _plain(last.end)
                times = f"job {row.job} starts at {start} and job {last.job} ends at {end}"
                if row.start < last.end:
                    yield f"{times}, so they overlap"
                else:
                    working = " of working time" if self.hours else ""
                    yield f"{times}, but the changeover from {before} to {after} takes {_plain(needed)}{working}"
            if row.end >= last.end:  # a long operation may overlap several others
                last = row

    def _worked(self, row: Operation, start: Decimal, end: Decimal) -> Decimal:
        """On the row's machine."""
        return self.hours.of(row.line, row.stage, row.machine).between(start, end) if self.hours else end - start

    def _route_fault(self, job_type: str, passed: _Visits, visits: _Visits) -> str | None:
        """Some route must pass through every visit, and skip each stage that has none.

        What a job has `passed` need not be on any route. It then goes on from the line where it is.
        """
        routes = self.routes
        if passed:
            routes = [r for r in routes if all(self._time(job_type, line, s) is not None for s, line in enumerate(r))]
            routes = _through(routes, passed) or _through(routes, passed[-1:])
        fitting, names = _through(routes, visits), list(self.stages)
        visited, visits = {*range(passed[-1][0] + 1 if passed else 0), *dict(visits)}, passed + visits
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


def _through(routes: list[list[str]], visits: _Visits) -> list[list[str]]:
    return [route for route in routes if all(route[stage] == line for stage, line in visits)]


def _plain(time: Decimal) -> str:
    return f"{time.normalize():f}"
