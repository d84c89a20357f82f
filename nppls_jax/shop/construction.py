"""A first plan, built without search: orders by due date, on routes that keep the load even."""

from decimal import Decimal

import numpy as np

from nppls_jax.shop.instance import Instance
from nppls_jax.shop.schedule import Plan
from nppls_jax.shop.ticks import Ticks

_DECISIONS = 4000
"""About so many routes are chosen at most, or one for each order. In a larger shop, jobs share a choice."""


def first_plan(instance: Instance, ticks: Ticks) -> Plan:
    orders, options = instance.job_orders, balanced_options(instance, ticks).tolist()
    places = np.argsort(_by_urgency(instance))
    jobs = np.argsort(places[list(orders)], kind="stable").tolist()
    return Plan(tuple(jobs), tuple(instance.options[instance.orders[orders[job]].type][options[job]] for job in jobs))


def balanced_options(instance: Instance, ticks: Ticks) -> np.ndarray:
    """Each job's option. By due date, each goes the way on which the busiest machine then has the least to do."""
    routes, stages = np.array(instance.routes), np.arange(len(instance.stages))
    machines = np.array([line.machines for line in instance.lines])
    type_index = {name: index for index, name in enumerate(instance.types)}
    first_jobs = np.cumsum([0, *(order.quantity for order in instance.orders)])
    loads, options = np.zeros(machines.shape), np.zeros(instance.n_jobs, np.int32)
    for index in _by_urgency(instance):
        order = instance.orders[index]
        lines = routes[list(instance.options[order.type])]  # (options, stages)
        work = ticks.times[type_index[order.type], lines, stages] / machines[lines, stages]
        turns = min(order.quantity, -(-order.quantity * _DECISIONS // instance.n_jobs)) if len(lines) > 1 else 1
        for turn in range(turns):
            jobs = options[first_jobs[index] + turn : first_jobs[index + 1] : turns]
            jobs[:] = option = ((loads[lines, stages] + work * len(jobs)) * (work > 0)).max(axis=1).argmin()
            loads[lines[option], stages] += work[option] * len(jobs)
    return options


def _by_urgency(instance: Instance) -> list[int]:
    """The orders by the end of their due windows, but none before its release. Those without one come last."""
    urgency = [(max(o.due[2], o.release) if o.due else Decimal("inf"), o.release) for o in instance.orders]
    return sorted(range(len(urgency)), key=urgency.__getitem__)
