"""Lower bounds on the makespan, from the load on the machines when jobs may be split over their options."""

import math
from collections.abc import Iterator
from copy import copy
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cached_property

import numpy as np

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.bounds.changeovers import Changeovers
from nppls_jax.model.bounds.downtime import MachineDowntime
from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT
from nppls_jax.model.ticks import transfer_times

_LARGEST_PROGRAMME = 50_000
"""Beyond this many coefficients the linear programme can take seconds, and is approximated instead."""


def balanced_load(instance: Instance) -> tuple[float, dict[str, np.ndarray]]:
    """`H`, the least load on the busiest machine, and the share of each type's jobs on each of its options.

    With thousands of types and options the shares are nearly the best, and `H` is the load that they give.
    """
    shop = _Shop(instance)
    shares, _ = _balance(shop, np.zeros(shop.pool_sizes.shape))
    by_type = {job_type: row[options] for job_type, row, options in zip(instance.types, shares, shop.can, strict=True)}
    return float(shop.loads(shares).max()), by_type


def makespan_bound(instance: Instance, quickly: bool = False) -> float:
    """A time before which no schedule ends, even one with overtaking and idle time.

    A machine waits for its first job (a head), works and is changed over, and its last job still has to finish
    (a tail). The bound is the largest that this gives for an order, for a stage, and for the best split over the
    routes. `quickly` leaves the last out, which needs SciPy, and so gives a weaker bound.
    All this is on the shop's clock, and the stops of single machines count as waits. Half-made jobs that leave their
    machines within the frozen time are taken to go on together. Every machine of a stage counts as its quickest,
    and buffers as unlimited.
    """
    kept = max(Decimal(0), *backlog_of(instance).done)
    if not backlog_of(instance).groups:
        return float(kept)
    shop = _Shop(instance)
    changeovers = Changeovers(instance, np.isfinite(shop.margins[0][:, :-1]))
    bound = max([_longest_order(shop), *_stage_bounds(shop, changeovers)])
    if not quickly:
        # Without setups too: where there are machines enough for the types, they save more than they pay.
        bound = _route_bound(shop, np.zeros(shop.pool_sizes.shape), bound)
        with_setups, saved = _with_setups(shop, changeovers)
        if saved.any():
            bound = _route_bound(with_setups, saved, bound)
    grid = _time_grid(instance)
    worked = math.ceil(Fraction(bound * (1 - 1e-11)) / grid) * grid
    with localcontext(EXACT):
        return float(max(kept, calendar_of(instance).shop.end(Decimal(worked.numerator) / worked.denominator)))


class _Shop:
    """The backlog in floats, on the shop's clock. Its kinds of job are called types here, and its groups orders.

    A pool is a set of machines that shares its work: a stage of one line or, in an extra last row, of all.
    """

    def __init__(self, instance: Instance) -> None:
        lines, stages = range(len(instance.lines)), range(len(instance.stages))
        backlog, kinds = backlog_of(instance), backlog_of(instance).kinds
        times = [float(backlog.time(kind, line, stage)) for kind in kinds for line in lines for stage in stages]

        self.order_types = np.array([kinds[group.kind] for group in backlog.groups])
        self.order_sizes = np.array([len(group.jobs) for group in backlog.groups])
        with localcontext(EXACT):
            self.releases = np.array(
                [float(calendar_of(instance).shop.worked(group.release)) for group in backlog.groups]
            )
        self.downtime = MachineDowntime(instance) if instance.past or not calendar_of(instance).always_works else None
        self.quantities = np.bincount(self.order_types, self.order_sizes)
        self.routes = np.array(instance.routes)  # (routes, stages)
        self.visits = np.eye(len(lines))[self.routes].transpose(0, 2, 1).reshape(len(self.routes), -1)
        self.can = np.zeros((len(kinds), len(self.routes)), bool)
        for kind, row in zip(kinds, self.can, strict=True):
            row[list(kind.options)] = True
        self.times = np.reshape(times, (len(kinds), len(lines), len(stages)))
        self.machines = np.array([line.machines for line in instance.lines])
        # (lines + 1, stages). A stage that a line lacks counts as one machine, to which no job comes.
        self.pool_sizes = np.vstack([self.machines, self.machines.sum(axis=0)]).clip(min=1)
        self.transfers = np.zeros((len(kinds), len(self.routes), len(stages)))  # before each operation
        for kind, row in zip(kinds if instance.has_transfers else (), self.transfers, strict=False):
            row[list(kind.options)] = [backlog.transfers(kind, route) for route in kind.options]

    def route_times(self, route: int) -> np.ndarray:
        """(types, stages)"""
        return self.times[:, self.routes[route], np.arange(self.routes.shape[1])]

    def loads(self, shares: np.ndarray) -> np.ndarray:
        """The work for a machine of each pool, given each type's shares of the routes."""
        jobs = (shares * self.quantities[:, None]) @ self.visits
        work = np.einsum("tls,tls->ls", jobs.reshape(self.times.shape), self.times)
        return np.vstack([work, work.sum(axis=0)]) / self.pool_sizes

    def costs(self, prices: np.ndarray) -> np.ndarray:
        """(types, routes): what a job adds to the pools' loads, weighted by their prices."""
        rates = prices / self.pool_sizes
        costs = self.times.reshape(len(self.times), -1) @ (self.visits * (rates[:-1] + rates[-1]).ravel()).T
        return np.where(self.can, costs, np.inf)

    @cached_property
    def margins(self) -> tuple[np.ndarray, np.ndarray]:
        """(types, lines + 1, stages) twice: a job's least time before a pool and after it, or infinity."""
        heads, tails = np.full((2, len(self.times), *self.pool_sizes.shape), np.inf)
        stages = np.arange(self.routes.shape[1])
        for route, lines in enumerate(self.routes):
            times = self.route_times(route)
            used = self.can[:, route, None] & (times > 0)
            done = (times + self.transfers[:, route]).cumsum(axis=1)
            for least, margin in ((heads, done - times), (tails, done[:, -1:] - done)):
                least[:, lines, stages] = np.minimum(least[:, lines, stages], np.where(used, margin, np.inf))
        heads[:, -1], tails[:, -1] = heads.min(axis=1), tails.min(axis=1)
        return heads, tails


def _longest_order(shop: _Shop) -> float:
    """The longest that one job takes on its fastest route, from its release."""
    lengths = shop.times.reshape(len(shop.times), -1) @ shop.visits.T + shop.transfers.sum(axis=2)
    return float((shop.releases + np.where(shop.can, lengths, np.inf).min(axis=1)[shop.order_types]).max())


def _stage_bounds(shop: _Shop, changeovers: Changeovers) -> Iterator[float]:
    """For each stage, over all lines: the orders that reach it last, and those that have furthest to go."""
    least = np.full((len(shop.times), shop.routes.shape[1]), np.inf)
    for route in range(len(shop.routes)):
        least = np.minimum(least, np.where(shop.can[:, route, None], shop.route_times(route), np.inf))
    heads, tails = (margin[shop.order_types, -1] for margin in shop.margins)
    for stage, machines in enumerate(shop.pool_sizes[-1]):
        times = least[shop.order_types, stage]
        busy = times > 0
        if not busy.any():
            continue
        times, sizes, types = times[busy], shop.order_sizes[busy], shop.order_types[busy]
        head, tail = (shop.releases + heads[:, stage])[busy], tails[busy, stage]
        yield float((head + np.ceil(sizes / machines) * times + tail).max())
        levels = changeovers.setups(stage)
        for one, other in ((head, tail), (tail, head)):
            falling = np.argsort(-one)
            work = (sizes * times)[falling].cumsum()
            work += sum(setups.accumulated(types[falling], machines) for setups in levels)
            yield float((one[falling] + work / machines + np.minimum.accumulate(other[falling])).max())


def _route_bound(shop: _Shop, saved: np.ndarray, bound: float) -> float:
    """Raise a bound by the best split over the routes. A machine of each pool is spared `saved` of its load."""
    waits = None
    for _ in range(8 if shop.downtime else 3):  # with a higher bound, machines stand still for longer
        ends = _waits(shop, bound)
        earlier, waits = waits, np.maximum(ends, _stops(shop, bound)) - saved
        if earlier is not None and np.array_equal(earlier, waits):
            break
        # Any prices give a valid bound, so the solver's tolerances cannot make it too high.
        _, prices = _balance(shop, waits - min(waits.min(), 0))
        load = shop.quantities @ shop.costs(prices).min(axis=1)
        for _ in range(12 if shop.downtime else 1):
            bound = max(bound, float(load + (prices * (np.maximum(ends, _stops(shop, bound)) - saved)).sum()))
    return bound


def _stops(shop: _Shop, bound: float) -> np.ndarray | float:
    """As `_waits`, for machines that are busy at first or that stop while others work."""
    if not shop.downtime:
        return 0.0
    heads, tails = (margin[shop.order_types] for margin in shop.margins)
    by_line = shop.downtime.within(bound, (shop.releases[:, None, None] + heads).min(axis=0), tails.min(axis=0))
    return np.vstack([by_line, by_line.sum(axis=0)]) / shop.pool_sizes


def _with_setups(shop: _Shop, changeovers: Changeovers) -> tuple[_Shop, np.ndarray]:
    """The shop with a share of the changeovers in each job's times, and what a machine of each pool saves of them."""
    with_setups, saved = copy(shop), np.zeros(shop.pool_sizes.shape)
    with_setups.times, with_setups.margins = shop.times.copy(), shop.margins  # a job need not wait for a changeover
    for line, stage in np.ndindex(shop.times.shape[1:]):
        for setups in changeovers.setups(stage, line):
            with_setups.times[:, line, stage] += setups.per_job(shop.quantities)
            saved[line, stage] += setups.saved
    saved[-1] = (saved[:-1] * shop.machines).sum(axis=0) / shop.pool_sizes[-1]
    return with_setups, saved


def _waits(shop: _Shop, bound: float) -> np.ndarray:
    """For each pool, the least mean time that its machines stand still before and after their work.

    Each machine has a first job and a last job of its own, or else is unused and stands still for the whole
    makespan, which is at least `bound`.
    """

    def shortest(margins: np.ndarray, count: int) -> np.ndarray:
        orders = np.argpartition(margins, min(count, len(margins)) - 1)[:count]
        jobs = np.sort(np.repeat(margins[orders], np.minimum(shop.order_sizes[orders], count)))
        return np.concatenate([jobs, np.full(count, np.inf)])[:count]

    heads, tails = shop.margins
    waits = np.zeros(shop.pool_sizes.shape)
    for (line, stage), count in np.ndenumerate(shop.pool_sizes):
        before = shortest(shop.releases + heads[shop.order_types, line, stage], count)
        waits[line, stage] = np.minimum(before + shortest(tails[shop.order_types, line, stage], count), bound).mean()
    return waits


def _balance(shop: _Shop, waits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares that minimise the largest `load + wait` of a pool, and the dual prices, which sum to 1."""
    options = int(shop.can.sum())
    if options == len(shop.can):  # no choice to make, so no need to load SciPy
        totals = shop.loads(shop.can) + waits
        busiest = totals == totals.max()
        return shop.can.astype(float), busiest / busiest.sum()
    exactly = options * shop.routes.shape[1] <= _LARGEST_PROGRAMME
    return _solve_programme(shop, waits) if exactly else _adjust_prices(shop, waits)


def _solve_programme(shop: _Shop, waits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy import sparse
    from scipy.optimize import linprog

    types, routes = np.nonzero(shop.can)
    n, (pools, stages) = len(types), shop.pool_sizes.shape
    stage = np.arange(stages)
    work = shop.times[types[:, None], shop.routes[routes], stage] * shop.quantities[types, None]
    rows = np.hstack([shop.routes[routes] * stages + stage, np.tile((pools - 1) * stages + stage, (n, 1))])
    loads = np.hstack([work, work]) / shop.pool_sizes.ravel()[rows]
    unit = (shop.loads(shop.can / shop.can.sum(axis=1, keepdims=True)) + waits).max()
    columns = np.repeat(np.arange(n), 2 * stages)
    matrix = sparse.coo_array((loads.ravel() / unit, (rows.ravel(), columns)), shape=(waits.size, n))
    solution = linprog(
        np.append(np.zeros(n), 1),
        A_ub=sparse.hstack([matrix, np.full((waits.size, 1), -1)]),
        b_ub=-waits.ravel() / unit,
        A_eq=sparse.coo_array((np.ones(n), (types, np.arange(n))), shape=(len(shop.can), n + 1)),
        b_eq=np.ones(len(shop.can)),
        method="highs-ds" if len(shop.can) < 200 else "highs-ipm",  # the simplex pivots once for each type
    )
    if not solution.success:  # times that differ by many orders of magnitude
        return _adjust_prices(shop, waits)
    shares = np.zeros(shop.can.shape)
    shares[types, routes] = solution.x[:n].clip(min=0)
    prices = (-solution.ineqlin.marginals).clip(min=0).reshape(waits.shape)
    return shares / shares.sum(axis=1, keepdims=True), prices / prices.sum()


def _adjust_prices(shop: _Shop, waits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Multiplicative weights: each type takes its cheapest route, and the busiest pools grow dearer."""
    rounds = int(np.clip(2e8 / shop.times.size, 20, 200))
    prices = best_prices = np.full(waits.shape, 1 / waits.size)
    shares, best = np.zeros(shop.can.shape), 0.0
    for done in range(rounds):
        costs = shop.costs(prices)
        cheapest = costs <= costs.min(axis=1, keepdims=True) * (1 + 1e-9)
        choice = cheapest / cheapest.sum(axis=1, keepdims=True)
        totals = shop.loads(choice) + waits
        if (value := (prices * totals).sum()) > best:
            best, best_prices = value, prices
        # `best` stays below the optimum and soon nears it, which makes it a steady unit for the step.
        step = min(1 / math.sqrt(done + 1) / best, 5 / totals.max())
        if done >= rounds // 2:
            shares += step * choice
        prices = prices * np.exp(step * (totals - totals.max()))
        prices /= prices.sum()
    return shares / shares.sum(axis=1, keepdims=True), best_prices


def _time_grid(instance: Instance) -> Fraction:
    """The greatest common divisor of all times. The least makespan is a sum of them, so a multiple of it."""
    times = {
        EXACT.multiply(time, factor)
        for line in instance.lines
        for job_type in instance.types
        for stage, time in zip(instance.stages, line.times.get(job_type, ()), strict=False)
        for factor in line.time_factors.get(stage, [1])
        if isinstance(time, Decimal)
    }
    times |= {order.release for order in instance.orders} | {rule.time for rule in instance.changeovers}
    times |= {*backlog_of(instance).moments(), *calendar_of(instance).edges(), *transfer_times(instance)}
    ratios = [time.as_integer_ratio() for time in times]
    return Fraction(math.gcd(*(top for top, _ in ratios)), math.lcm(*(bottom for _, bottom in ratios)))
