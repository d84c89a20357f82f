"""The fast form of `general.insertion`: a job in each lane, and the plan in common."""

import math
from collections.abc import Callable
from typing import Any

from nppls_jax.backend import lanes
from nppls_jax.backend.lanes import Array, Value, Variable, common, loop, maximum, minimum, scratch, size, when, where
from nppls_jax.engines.general.insertion import price
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.tuned.lots import along


def best_place(tables: Any, lot_at: Callable[[Value], Lots], source: Value, near: Value) -> tuple[Value, Value]:
    jobs, (route_count, stages) = tables.n_jobs, tables.routes.lines.shape
    line_count, places = tables.free.shape[1], jobs + route_count
    moving, routes = lot_at(source), common(places)
    options, own_times = _on_each_route(tables, moving.order)
    free, heads = scratch(stages * line_count), scratch(places, stages)

    def clear() -> None:
        for index in loop(len(free)):
            free[index] = 0

    def add(slot: Value, clock: Variable, backwards: bool) -> None:
        """Run the job at `slot`, if there is one, in all lanes but that whose own it is."""
        lot, present = lot_at(slot), (source != slot) & (slot < size(jobs))
        for stage, line in along(tables, routes[slot], backwards):
            before = free[at := stage * line_count + line]
            if not backwards:
                heads[slot, stage] = before
            time = tables.time_and_line(tables.operations[lot.order, lot.option, stage])[0]
            with when(time > 0):
                clock.value = maximum(clock.value, before) + time
                free[at] = where(present, clock.value, before)

    clear()
    own_route, successor = tables.routes.of_options[moving.order, moving.option], Variable(size(places))
    for slot in loop(places):
        lot = lot_at(slot)
        routes[slot] = route = where(
            slot < size(jobs), tables.routes.of_options[lot.order, lot.option], slot - size(jobs)
        )
        successor.value = where((route == own_route) & (slot > source), minimum(successor.value, slot), successor.value)
        add(slot, Variable(tables.releases[lot.order]), backwards=False)

    clear()
    release, lowest, best, option = (
        tables.releases[moving.order],
        Variable(math.inf),
        Variable(0),
        Variable(moving.option),
    )
    for step in loop(places):
        slot = size(places - 1) - step
        add(slot, Variable(0), backwards=True)
        route, end, longest, delay = routes[slot], Variable(release), Variable(0), Variable(0)
        for stage, line in along(tables, route):
            time, head = own_times[route, stage], heads[slot, stage]
            start = maximum(end.value, head)
            end.value = where(time > 0, start + time, end.value)
            longest.value = where(
                time > 0, maximum(longest.value, end.value + free[stage * line_count + line]), longest.value
            )
            delay.value = where(time > 0, delay.value + (start - head), delay.value)
        cost = price(lanes, longest.value, delay.value)
        stays = (route == own_route) & (slot >= source - near) & (slot <= successor.value + near)
        better = (cost <= lowest.value) & (options[route] >= 0) & ~stays
        for variable, value in ((lowest, cost), (best, slot), (option, options[route])):
            variable.value = where(better, value, variable.value)
    return minimum(best.value, size(jobs)), option.value


def _on_each_route(tables: Any, order: Value) -> tuple[Array, Array]:
    """The option that each route is for a lane's order, and its times."""
    options, times = scratch(len(tables.routes.lines)), scratch(*tables.routes.lines.shape)
    for route in loop(len(options)):
        options[route] = option = tables.routes.options[order, route]
        for stage in loop(times.shape[1]):
            times[route, stage] = tables.time_and_line(tables.operations[order, option, stage])[0]
    return options, times
