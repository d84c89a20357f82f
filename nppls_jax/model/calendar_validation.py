"""What a calendar must be, and how large it may be."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import localcontext
from itertools import product

from nppls_jax.errors import unknown
from nppls_jax.model.calendar import MAX_DAYS, calendar_of
from nppls_jax.model.instance import Downtime, Instance, Shift, machine_counts
from nppls_jax.model.operation import EXACT

MAX_SHIFTS = 10_000
MAX_DATED_KINDS = 200
MAX_DOWNTIME = 100_000
MAX_MACHINE_RULES = 1_000_000
MAX_CLOSED_PERIODS = 10_000_000


def calendar_faults(instance: Instance) -> Iterator[str]:
    """Take only the first fault: each check counts on those before it."""
    for step in (_rule_faults, _machine_faults) if instance.shifts or instance.downtime else ():
        yield from step(instance)


def _rule_faults(instance: Instance) -> Iterator[str]:
    if instance.shifts and not instance.start:
        yield "shifts: they need `start`, the date and time at which the schedule begins"
    pools: dict[tuple[str | None, str | None], list[int]] = {}
    for (line, stage), count in machine_counts(instance).items():
        for place in product((line, None), (stage, None)):
            pools.setdefault(place, []).append(count)
    sizes = {place: (max(counts), len(counts), sum(counts)) for place, counts in pools.items()}

    applications = 0
    tables: list[tuple[str, Sequence[Shift | Downtime], int]]
    tables = [("shifts", instance.shifts, MAX_SHIFTS), ("downtime", instance.downtime, MAX_DOWNTIME)]
    for key, rules, limit in tables:
        if len(rules) > limit:
            yield f"{key}: {len(rules):,} of them are above the limit of {limit:,}"
        for index, rule in enumerate(rules, 1):
            if (rule.line, None) not in sizes:
                yield f"{key} #{index}, line: {unknown('line', rule.line, (line.name for line in instance.lines))}"
            if (None, rule.stage) not in sizes:
                yield f"{key} #{index}, stage: {unknown('stage', rule.stage, instance.stages)}"
            most, places, total = sizes[rule.line, rule.stage]
            if (rule.machine or 0) > most:
                yield f"{key} #{index}, machine: there is no machine {rule.machine}; the last one there is {most}"
            applications += places if rule.machine else total
    if applications > MAX_MACHINE_RULES:
        what = "shifts and downtimes, counted for each machine that they match,"
        yield f"the calendar has {applications:,} {what} which is above the limit of {MAX_MACHINE_RULES:,}"
    kinds = {replace(shift, days=(shift.date.weekday(),), date=None) for shift in instance.shifts if shift.date}
    if len(kinds) > MAX_DATED_KINDS:
        what = "shifts with a date that differ in their weekday, hours or machines"
        yield f"shifts: {len(kinds):,} {what} are above the limit of {MAX_DATED_KINDS}"
    for index, rule in enumerate(instance.downtime, 1):
        if rule.end <= rule.begin:
            yield f"downtime #{index}: `to` must be after `from`"


def _machine_faults(instance: Instance) -> Iterator[str]:
    calendar = calendar_of(instance)
    with localcontext(EXACT):
        idle = {clock for clock in calendar.clocks if not clock.weekly or not clock.worked(calendar.limit)}
    for line, stages in zip(instance.lines, calendar.machines, strict=True):
        for stage, clocks in zip(instance.stages, stages, strict=True):
            for number, clock in enumerate(clocks, 1):
                if clock in idle:
                    never = f"line {line.name}, {stage}, machine {number} never works"
                    yield (
                        f"downtime: {never}: it is always down" if clock.weekly else f"shifts: {never}: it has no days"
                    )
    for index, rule in enumerate(instance.downtime, 1):
        if rule.end > calendar.limit:
            yield f"downtime #{index}, to: this is beyond a calendar's limit of {MAX_DAYS:,} days from the start"
    periods = (
        sum(len(clock.shifts) * (clock.shifts != calendar.shop.shifts) for clock in calendar.clocks) * MAX_DAYS // 7
    )
    if periods > MAX_CLOSED_PERIODS:
        yield f"shifts: machines stop {periods:,} times while others work; the limit is {MAX_CLOSED_PERIODS:,}"
