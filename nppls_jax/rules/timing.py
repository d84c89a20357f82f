"""When work happens. Every engine times a plan by these functions, and adds only the order in which it takes the work.

The checker and the CP-SAT model state the rules again, on purpose, so that each is a second opinion.
"""

from typing import Protocol

from nppls_jax.rules.arithmetic import Arithmetic, N, Truth


class Clock(Protocol[N]):
    """One machine's working time. Work pauses while the machine is off."""

    def work(self, start: N, time: N | int) -> tuple[N, N]:
        """When work that may begin at `start` ends, and the machine's first moment in work from then on."""


class Choosing(Protocol):
    """How a lot chooses its machines."""

    @property
    def keeps_setup(self) -> Truth: ...

    @property
    def looks_ahead(self) -> Truth: ...


def ready(clock: Clock[N], free: N, changeover: N) -> N:
    """A machine is ready once its last job has left and it has been changed over. It need not wait for the next job."""
    return clock.work(free, changeover)[1]


def start(xp: Arithmetic, clock: Clock[N], arrival: N, ready: N) -> N:
    """An operation starts as soon as its job has arrived, and its machine is ready and at work."""
    return clock.work(xp.maximum(arrival, ready), 0)[1]


def end(xp: Arithmetic, clock: Clock[N], arrival: N, ready: N, time: N) -> N:
    """It ends when it has had its time."""
    return clock.work(xp.maximum(arrival, ready), time)[0]


def held_back(xp: Arithmetic, arrival: N, finish: N | int, time: N | int) -> N:
    """A job that is to end no sooner than `finish` waits, as if it arrived later."""
    return xp.maximum(arrival, finish - time)


def lot_end(xp: Arithmetic, clock: Clock[N], first: N, last: N, ready: N, size: N | int, time: N) -> N:
    """A lot ends once its machine has done all its jobs in a row, and its last job has had its own time.

    `first` and `last` are when those two jobs arrive. Where the machine never stops, the others do not matter.
    """
    return xp.maximum(end(xp, clock, first, ready, time * size), clock.work(last, time)[0])


def preference(
    xp: Arithmetic, lot: Choosing, is_unequal: Truth, changes_type: Truth, ready: N, end: N
) -> tuple[Truth, N, N]:
    """Work takes the machine for which these are least, one after another, and then the lowest number.

    That is the one which is ready soonest. Among machines of unequal speed, and for a lot that looks ahead, it is the
    one on which the work would end soonest. A lot may also keep to the machines that are set up for it.
    """
    by_end = xp.where(lot.looks_ahead | is_unequal, end, 0)
    return xp.where(lot.keeps_setup, changes_type, False), by_end, xp.where(is_unequal, 0, ready)


def arrival(leaves: N, transfer: N | int) -> N:
    """A job arrives at its next operation so long after it has left a machine, whether or not the shop is open."""
    return leaves + transfer


def leaves(xp: Arithmetic, end: N, transfer: N | int, next_start: N, place_free: N) -> N:
    """A job stays on its machine until, on arrival, it would find a place in the buffer or its next operation begins.

    `place_free` is when the first of the places is free. In a buffer without places that is never.
    """
    return xp.maximum(end, xp.minimum(place_free, next_start) - transfer)


def place_free(xp: Arithmetic, arrival: N, start: N, before: N) -> N:
    """A job that has to wait holds its place until its start."""
    return xp.where(start > arrival, start, before)


def lot_arrival(xp: Arithmetic, first: N, last: N, size: N | int, time: N) -> N:
    """With overtaking, a lot counts as there once its machine could do all its jobs without waiting for any.

    Three jobs of 2 minutes that arrive at 0, 5 and 10 count as there at 6.
    """
    return xp.maximum(first, last - time * (size - 1))


def turn(xp: Arithmetic, arrived: N, size: N | int, time: N, finish: N | int, lag: N | int) -> N:
    """With overtaking, a stage takes the lots by this time. One that waits to `finish` queues only when it must."""
    return xp.where(time > 0, held_back(xp, arrived, finish, time * size) + lag, arrived)
