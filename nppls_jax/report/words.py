"""Wording that the pages and the terminal share."""

from decimal import Decimal

from nppls_jax.errors import listed
from nppls_jax.io.tables.dates import shown_duration
from nppls_jax.io.text import number
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import SECONDS, date_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT
from nppls_jax.model.past.changes import Changes
from nppls_jax.model.schedule import Delivery

_MOST_GONE = 20


def shown_gap(instance: Instance, one: Decimal, other: Decimal) -> str:
    """The time between two moments. Dates are shown without their seconds, and this agrees with them."""
    if instance.start:
        first, second = (date_of(instance, moment).replace(second=0) for moment in (one, other))
        if first != second:
            return shown_duration(instance, abs(second - first).total_seconds() / SECONDS[instance.unit])
    return shown_duration(instance, EXACT.subtract(other, one).copy_abs())


def shown_shift(instance: Instance, before: Decimal, now: Decimal) -> str:
    """Such as `2 h later`."""
    return f"{shown_gap(instance, before, now)} {'later' if now > before else 'sooner'}"


def shown_delay(instance: Instance, delivery: Delivery) -> str:
    return shown_gap(instance, EXACT.subtract(delivery.completion, delivery.late), delivery.completion)


def shown_earliness(instance: Instance, delivery: Delivery) -> str:
    return shown_gap(instance, delivery.completion, EXACT.add(delivery.completion, delivery.early))


def shown_work(instance: Instance, duration: float) -> str:
    """Working time. That is never in days, since a working day need not have 24 hours."""
    if not instance.start:
        return number(Decimal(f"{duration:.8g}"))
    hours = duration * SECONDS[instance.unit] / 3600
    return f"{hours:,.0f} h" if hours > 23.5 else shown_duration(instance, duration)


def changes_sentence(instance: Instance, found: Changes) -> str:
    frozen = len(backlog_of(instance).frozen)
    kept = [f"{count:,} {state}" for count, state in ((found.kept - frozen, "begun"), (frozen, "frozen")) if count]
    return (
        f"{found.unchanged:,} operations stay as planned, {found.retimed:,} move in time, "
        f"{found.reassigned:,} change machine and {found.added:,} are new."
    ) + f" The others are kept: {' and '.join(kept)}." * bool(kept)


def gone_sentence(instance: Instance) -> str:
    """Empty if no order is gone."""
    names = backlog_of(instance).gone_orders
    return f"No longer among the orders: {listed(names, str, _MOST_GONE)}." if names else ""
