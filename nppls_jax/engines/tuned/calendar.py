"""The fast form of `general.calendar`. Lanes are near each other in time, so they go through one list together."""

from typing import Any, NamedTuple

from nppls_jax.backend import lanes
from nppls_jax.backend.lanes import (
    Array,
    Value,
    Variable,
    anywhere,
    clip,
    loop,
    lowest,
    maximum,
    repeat_while,
    scratch,
    size,
    where,
)
from nppls_jax.engines.general.calendar import NEVER
from nppls_jax.model.tick_calendar import after_stop


class Worked(NamedTuple):
    end: Value
    resume: Value
    next_stop: Value


def work(periods: Any, wanted: Value, stop_lists: Value, start: Value, time: Value) -> Worked:
    """Lanes that are not `wanted` meet no stop."""
    end, resume, next_stop = Variable(start + time), Variable(start + time), Variable(NEVER)
    left = Variable(wanted & (stop_lists > 0))

    def go_through(stop_list: Value) -> None:
        these = left.value & (stop_lists == stop_list)
        row, left.value = _first_row(periods, stop_list, where(these, start, NEVER)), left.value & ~these
        next_stop.value = where(these, periods.rows[row.value, 0], next_stop.value)
        for _ in repeat_while(lambda: anywhere(these & (next_stop.value <= resume.value)) & _is_within(periods, row)):
            meets = these & (next_stop.value <= resume.value)
            later = after_stop(lanes, next_stop.value, periods.rows[row.value, 1], start, end.value, resume.value)
            row.value += 1
            for variable, new in zip((end, resume, next_stop), (*later, periods.rows[row.value, 0]), strict=True):
                variable.value = where(meets, new, variable.value)

    for _ in repeat_while(lambda: anywhere(left.value)):
        go_through(lowest(where(left.value, stop_lists, NEVER)))
    return Worked(end.value, resume.value, next_stop.value)


def elapsed(breaks: Any, worked: Value) -> Value:
    row = _first_row(breaks, 0, worked)
    closed = Variable(breaks.rows[row.value, 1])
    for _ in repeat_while(lambda: anywhere(breaks.rows[row.value, 0] < worked) & _is_within(breaks, row)):
        closed.value = where(breaks.rows[row.value, 0] < worked, breaks.rows[row.value + 1, 1], closed.value)
        row.value += 1
    return worked + closed.value


def counts(tables: Any) -> tuple[Value, Value]:
    """Of the groups and the orders, without padding."""
    groups, orders = size(tables.n_groups), size(len(tables.order_releases))
    if (own := tables.padding) is None:
        return groups, orders
    return clip(own.groups[()], 0, groups).trusted(), clip(own.orders[()], 0, orders).trusted()


def deliveries(tables: Any, ends: Array) -> Array:
    """Each order's completion in elapsed time, from its groups' `ends` on the shop's clock."""
    if tables.groups is None and tables.breaks is None:
        return ends
    completions, (groups, orders) = scratch(len(tables.order_releases)), counts(tables)
    if tables.groups is not None:
        for order in loop(orders):
            completions[order] = 0
        for group in loop(groups):
            completions[tables.groups.orders[group]] = maximum(completions[tables.groups.orders[group]], ends[group])
    for order in loop(orders):
        end = ends[order] if tables.groups is None else completions[order]
        end = end if tables.breaks is None else elapsed(tables.breaks, end)
        completions[order] = end if tables.groups is None else maximum(end, tables.groups.done[order])
    return completions


def _first_row(periods: Any, number: Value | int, times: Value) -> Variable:
    return Variable(maximum(periods.buckets[number, lowest(times) >> (periods.shift[()] & 31)], 0), varies=False)


def _is_within(periods: Any, row: Variable) -> Value:
    """So that a loop ends whatever the tables hold."""
    return row.value < size(len(periods.rows))
