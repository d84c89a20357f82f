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


def check_schedule(instance: Instance, operations: Iterable[Operation], complete: bool = True) -> list[str]:
    """A sentence for each broken rule. Unless the schedule is to be `complete`, it may leave out whole jobs."""
    operations = list(operations)
    rules = _Rules(instance, max((row.leaves for row in operations), default=Decimal(0)))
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
        for row in (row for row in rules.kept if not row.job):  # it is no job's, but it held its machine
            machines[row.line, row.stage, row.machine].append(row)
        for job, rows in jobs.items():
            broken += (f"job {job}: {fault}" for fault in rules.job_faults(job, rows) if rows or complete)
        for (line, stage), waits in rules.waits.items():
            broken += (f"line {line}, before {stage}: {fault}" for fault in rules.buffer_faults(line, stage, waits))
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
        self.kept = dict.fromkeys(past.begun if past else ())
        self.counted = {
            next(unbegun[name]): {self.stages[stage]: line for stage, line in passed.items()}
            for name, jobs, passed in (past.progress if past else ())
            for _ in range(jobs)
        }
        last_jobs = {order.name: job for job, order in self.orders.items()}
        for name, passed in past.last_batches.items() if past else ():
            self.counted[last_jobs[name]] = {self.stages[stage]: line for stage, line in passed.items()}
        self.hours = OpenHours(instance, until) if instance.shifts or instance.downtime else None
        self.routes = [[name] * len(self.stages) for name in self.lines]
        for jump in instance.jumps:
            before = self.stages[jump.after] + 1
            self.routes.append([jump.source] * before + [jump.target] * (len(self.stages) - before))
        self.changeovers = {
            (rule.line, rule.stage, rule.source, rule.target): (index, rule.time)
            for index, rule in enumerate(instance.changeovers)
        }
        self.transfers, self.jumps, self.buffers = instance.transfers, instance.jumps, instance.buffers
        self.waits: dict[tuple[str, str], list[tuple[Decimal, Operation]]] = defaultdict(list)
        """By line and stage, in a shop with buffers: when each job arrives that has to wait, and for which row."""
        # Thousands of rows ask the same few questions.
        self.route_fault = cache(self._route_fault)
        self.changeover = cache(self._changeover)
        self.transfer = cache(self._transfer)
        self.unknown = cache(self._unknown)

    def past_faults(self, rows: list[Operation]) -> Iterator[str]:
        given = set(rows) if self.kept else set()
        for job, _, _, stage, line, machine, start, end, *_ in (
            row for row in self.kept if row.job and row not in given
        ):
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
        time, factors = self._time(order.type, row.line, stage), self.lines[row.line].time_factors.get(row.stage, ())
        if time and 1 <= row.machine <= len(factors):
            time *= factors[row.machine - 1]
        if row.leaves < row.end:
            yield f"leaves its machine at {_plain(row.leaves)}, before it ends at {_plain(row.end)}"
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
            else:
                yield from self._arrival_faults(first, second)
        counted = self.counted.get(job, {})
        passed = counted | {self.stages[row.stage]: row.line for row in rows if row in self.kept}
        visits = {self.stages[row.stage]: row.line for row in rows if row not in self.kept}
        if counted and rows and self.stages[rows[0].stage] <= max(counted):
            yield f"has a row for {rows[0].stage}, which it has passed already"
        elif fault := self.route_fault(self.orders[job].type, tuple(sorted(passed.items())), tuple(visits.items())):
            yield fault

    def _arrival_faults(self, first: Operation, second: Operation) -> Iterator[str]:
        transfer = self.transfer(self.orders[first.job].type, first.line, first.stage, second.line, second.stage)
        if second.start < (arrival := first.leaves + transfer) and second not in self.kept:
            way = (
                f"it leaves {first.stage} at {_plain(first.leaves)}"
                + f", and its transfer takes {_plain(transfer)}" * bool(transfer)
            )
            yield f"starts {second.stage} at {_plain(second.start)}, before it arrives: {way}"
        elif arrival < second.start and self.buffers:
            self.waits[second.line, second.stage].append((arrival, second))

    def buffer_faults(self, line: str, stage: str, waits: list[tuple[Decimal, Operation]]) -> Iterator[str]:
        """Kept jobs take places, but are no fault by themselves."""
        limits = [rule.places for rule in self.buffers if rule.line in (line, None) and rule.before in (stage, None)]
        waiting: list[Operation] = []
        for arrival, row in sorted(waits) if limits else ():
            waiting = [other for other in waiting if other.start > arrival] + [row]
            if len(waiting) > limits[-1] and any(other not in self.kept for other in waiting):
                others = f"{len(waiting) - 1} other(s)"
                yield f"job {row.job} waits from {_plain(arrival)} with {others}, but there are {limits[-1]} place(s)"

    def machine_faults(self, rows: list[Operation]) -> Iterator[str]:
        last, *later = sorted(rows, key=lambda row: (row.start, row.end))
        for row in later:
            before, after = (self.orders[one.job].type if one.job else one.type for one in (last, row))
            needed = self.changeover(row.line, row.stage, before, after)
            needed *= not (last in self.kept and row in self.kept)
            if row.start < last.leaves or (needed and self._worked(row, last.leaves, row.start) < needed):
                goes = f"{'leaves' if last.leaves > last.end else 'ends'} at {_plain(last.leaves)}"
                times = f"job {row.job} starts at {_plain(row.start)} and job {last.job} {goes}"
                if row.start < last.leaves:
                    yield f"{times}, so they overlap"
                else:
                    working = " of working time" if self.hours else ""
                    yield f"{times}, but the changeover from {before} to {after} takes {_plain(needed)}{working}"
            if row.leaves >= last.leaves:  # a long operation may overlap several others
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

    def _transfer(self, job_type: str, line: str, stage: str, next_line: str, next_stage: str) -> Decimal:
        """With the quickest jump that leads straight from the one operation to the other."""
        matching = (
            rule.time
            for rule in reversed(self.transfers)
            if rule.line in (line, None) and rule.after in (stage, None) and rule.type in (job_type, None)
        )
        first, second = self.stages[stage], self.stages[next_stage]
        jumps = (
            jump.time
            for jump, route in zip(self.jumps, self.routes[len(self.lines) :], strict=True)
            for times in [[self._time(job_type, name, index) for index, name in enumerate(route)]]
            if route[first] == line != next_line == route[second]
            and None not in times
            and not any(times[first + 1 : second])
        )
        return next(matching, Decimal(0)) + min(jumps, default=0)

    def _unknown(self, kind: str, name: str) -> str:
        return unknown(kind, name, self.stages if kind == "stage" else self.lines)


def _through(routes: list[list[str]], visits: _Visits) -> list[list[str]]:
    return [route for route in routes if all(route[stage] == line for stage, line in visits)]


def _plain(time: Decimal) -> str:
    return f"{time.normalize():f}"
