"""How long machines must stand still while the shop is open, for the lower bound. Times are on the shop's clock."""

from decimal import localcontext

import numpy as np

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import Clock, calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT
from nppls_jax.model.tick_calendar import breaks_of, closed_periods, joined, on_shop_clock


class MachineDowntime:
    def __init__(self, instance: Instance) -> None:
        calendar, limit = calendar_of(instance), float(calendar_of(instance).listed_until)
        breaks = breaks_of(closed_periods(calendar.shop, limit))

        def stopped(clock: Clock) -> tuple[np.ndarray, np.ndarray]:
            """The edges of its stops, and how long it has stood by each."""
            stops = joined(
                on_shop_clock(np, *breaks, closed_periods(clock, limit, shifts=clock.shifts != calendar.shop.shifts))
            )
            totals = np.append(0, np.cumsum(stops[:, 1] - stops[:, 0]))
            return np.append(-1, stops), np.append(0, np.column_stack([totals[:-1], totals[1:]]))

        curves = {clock: stopped(clock) for clock in calendar.clocks}
        self._shape = len(instance.lines), len(instance.stages)
        with localcontext(EXACT):
            self._machines = [
                (
                    place,
                    float(calendar.shop.worked(backlog_of(instance).machine(place[0], place[1], number).free)),
                    curves[clock],
                )
                for place in np.ndindex(self._shape)
                for number, clock in enumerate(calendar.machines[place[0]][place[1]])
            ]

    def within(self, makespan: float, heads: np.ndarray, tails: np.ndarray) -> np.ndarray:
        """(lines, stages): for all its machines together. None works before its head, or within its tail of the end."""
        totals = np.zeros(self._shape)
        for place, free, curve in self._machines:
            first, last = max(free, heads[place]), makespan - tails[place]
            totals[place] += makespan - (
                last - first - np.diff(np.interp([first, last], *curve))[0] if first < last else 0
            )
        return totals
