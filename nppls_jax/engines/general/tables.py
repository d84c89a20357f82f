"""The instance as the arrays that the evaluator reads. Their shapes alone decide what JAX compiles.

A plan's "orders" are the groups of `model.backlog`, which differ from the shop's own only with batch sizes or a past.
"""

from decimal import Decimal
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float32, Int32, UInt32

from nppls_jax.backend.traced import TracedFunction
from nppls_jax.engines.general.calendar import NEVER, Periods, Stops, break_tables, stop_tables
from nppls_jax.engines.general.view import View
from nppls_jax.engines.host.edd import MOST_CUTS, EddPlan, edd_plans
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance, Order
from nppls_jax.model.schedule import changeover_time
from nppls_jax.model.ticks import MAX_TICKS, Ticks, unequal_stages
from nppls_jax.rules.objectives import EARLY, LATE

EDD_FIELDS = ("order", "option", "size", "keeps_setup", "looks_ahead")


class DueDates(NamedTuple):
    """The `EARLY` and the `LATE` side of each order's due window.

    The window's edge is a whole tick plus a remainder, so that comparing it with a completion is exact.
    """

    edge: Int32[Array, "orders 2"]
    remainder: Float32[Array, "orders 2"]
    rate: Float32[Array, "orders 2"]
    """The penalty for each tick beyond the edge..."""
    weight: Float32[Array, "orders 2"]
    """...and the most that it comes to."""


class Routes(NamedTuple):
    """What local search needs to know beyond an option's operations."""

    lines: Int32[Array, "routes stages"]
    jumps: Int32[Array, " routes"]
    """The first stage that is on the route's last line."""
    of_options: Int32[Array, "groups routes"]
    """The route that each option is..."""
    options: Int32[Array, "groups routes"]
    """...and the option that each route is, or -1."""
    last_stages: Int32[Array, "groups routes"]
    """The stage of each option's last operation."""


class Groups(NamedTuple):
    """How the groups make up the shop's own orders, and what kept work adds. Times are elapsed."""

    orders: Int32[Array, " groups"]
    done: Int32[Array, " orders"]
    """When its kept work ends..."""
    promised: Int32[Array, " orders"]
    """...and its completion in the earlier schedule, or -1."""
    changeover: Int32[Array, ""]
    """The time of the kept changeovers."""


class Speeds(NamedTuple):
    """Where the machines of a stage differ."""

    times: Int32[Array, "groups lines stages machines"]
    is_unequal: Int32[Array, "stages lines"]


class Transfers(NamedTuple):
    times: Int32[Array, "groups routes stages"]
    """For each option, the time before each operation but the first..."""
    releases: Int32[Array, "groups routes"]
    """...and when the first can begin."""


class Buffers(NamedTuple):
    free: Int32[Array, "stages lines places"]
    """When each place is first free, or `NEVER` where there is no such place. An unlimited buffer has one..."""
    is_limited: Int32[Array, "stages lines"]
    """...which is never taken."""


class Padding(NamedTuple):
    """A shop's own sizes and features, where its tables have those of others. A job beyond them has the order -1."""

    jobs: Int32[Array, ""]
    groups: Int32[Array, ""]
    orders: Int32[Array, ""]
    has_changeovers: Int32[Array, ""]
    has_stops: Int32[Array, ""]


class Features(NamedTuple):
    """Which of the tables a shop has. Each makes another kernel."""

    changeovers: bool = False
    breaks: bool = False
    stops: bool = False
    groups: bool = False
    speeds: bool = False
    transfers: bool = False
    buffers: bool = False
    own: bool = False


class Tables(NamedTuple):
    """Times are in ticks, and on the shop's clock unless they are called elapsed."""

    job_orders: Int32[Array, " jobs"]
    edd_plans: Int32[Array, "2 lots 5"]
    """Each lot of the EDD rule's plans, as its `EDD_FIELDS` fields, and then zeros."""
    option_counts: Int32[Array, " groups"]
    operations: UInt32[Array, "groups routes stages"]
    """For `time_and_line`. Spare options repeat the last."""
    routes: Routes
    free: Int32[Array, "stages lines machines"]
    """When each machine is first free, or `MAX_TICKS` where there is no such machine."""
    releases: Int32[Array, " groups"]
    order_types: Int32[Array, " groups"]
    changeovers: Int32[Array, "stages lines after before"] | None
    """By the types after and before. A type before, beyond the last, stands for a machine not yet used."""
    set_up: Int32[Array, "stages lines machines"] | None
    """With changeovers, each machine's first type before."""
    breaks: Periods | None
    stops: Stops | None
    groups: Groups | None
    speeds: Speeds | None
    transfers: Transfers | None
    buffers: Buffers | None
    due: DueDates
    order_releases: Int32[Array, " orders"]
    """Elapsed."""
    openings: Int32[Array, " groups"]
    """From when it is no longer early, or 0 where that costs nothing."""
    longest_hold: Float32[Array, ""]
    """The latest `d2`, elapsed, or 0 without idle time."""
    last_hold: Int32[Array, ""]
    """The same, rounded up to a whole tick..."""
    last_wait: Int32[Array, ""]
    """...and on the shop's clock."""
    ticks_per_unit: Float32[Array, ""]
    stage_work: Float32[Array, ""]
    """The time of all operations at a mean stage, on each order's first option."""
    mean_weight: Float32[Array, ""]
    """A mean order's full penalty..."""
    mean_slope: Float32[Array, ""]
    """...and the time from its `d3` to its `d4`."""
    horizon: Float32[Array, " 2"]
    """`Ticks.horizon` and `Ticks.latest`."""
    sizes: Float32[Array, " 2"]
    """Its jobs and its groups, without padding."""
    view: View | None = None
    own: dict[str, TracedFunction] | None = None
    """The user's objectives, by name. They need the `view`."""
    padding: Padding | None = None
    factors: Float32[Array, "orders lines stages"] | None = None
    """Of the operations' times, until `scaling.scaled` applies them..."""
    doublings: Int32[Array, ""] | None = None
    """...and makes the ticks finer."""

    @property
    def n_jobs(self) -> int:
        return len(self.job_orders)

    @property
    def n_groups(self) -> int:
        return len(self.releases)

    @property
    def n_stages(self) -> int:
        return len(self.free)

    @property
    def has_single_jobs(self) -> bool:
        """Whether each group is known to be one job."""
        return self.n_jobs == self.n_groups and self.padding is None

    @property
    def features(self) -> Features:
        return Features(*(getattr(self, name) is not None for name in Features._fields))

    @property
    def kept_changeover(self) -> Any:
        return np.int32(0) if self.groups is None else self.groups.changeover[()]

    def release(self, order: Any, option: Any) -> Any:
        return self.releases[order] if self.transfers is None else self.transfers.releases[order, option]

    def transfer(self, order: Any, option: Any, stage: Any) -> Any:
        """The time before an operation."""
        return 0 if self.transfers is None else self.transfers.times[order, option, stage]

    def time_and_line(self, operation: Any) -> tuple[Any, Any]:
        """Both share a word, so that one look-up fetches them. A skipped stage has the line after the last."""
        word, bits = operation.astype(np.uint32), bits_for(self.free.shape[1] + 1)  # a long time fills the top bit
        return (word >> bits).astype(np.int32), (word & (2**bits - 1)).astype(np.int32)


def slots_of_jobs(tables: Tables, orders: Int32[Array, " jobs"]) -> Int32[Array, " jobs"]:
    """Where each job is in a plan. An order's slots go to its jobs in turn."""
    keys = orders if tables.padding is None else jnp.where(orders < 0, tables.n_groups, orders)
    return jnp.argsort(jnp.clip(keys, 0, tables.n_groups), stable=True).astype(np.int32)


def bits_for(count: int) -> int:
    """The bits that hold every number below `count`."""
    return (count - 1).bit_length()


def build_tables(instance: Instance, ticks: Ticks, idle: bool) -> Tables:
    """The tables, still on the host."""
    backlog, groups, starts = backlog_of(instance), backlog_of(instance).groups, edd_plans(instance, ticks)
    kinds, owners = np.array([(backlog.kinds[group.kind], group.order) for group in groups], np.int32).T
    options, width = [kind.options for kind in backlog.kinds], len(instance.routes)
    route_lines = np.array(instance.routes, np.int32)
    padded = np.array([row + row[-1:] * (width - len(row)) for row in options], np.int32)
    lines = route_lines[padded]
    times = np.take_along_axis(ticks.times, lines, axis=1).astype(np.uint32)
    lines = np.where(times > 0, lines, len(instance.lines)).astype(np.uint32)

    latest_d2 = max([Decimal(0), *(order.due[1] for order in instance.orders if order.due and idle)])
    longest_hold = np.array(ticks.count(latest_d2), np.float32)
    due = _due_dates([(_early_side(order, ticks), _late_side(order, ticks)) for order in instance.orders])
    work, quantities = times[kinds, 0].astype(float), [len(group.jobs) for group in groups]
    last_hold = np.array(np.ceil(longest_hold), np.int32)
    openings = np.where(due.weight[:, EARLY] > 0, due.edge[:, EARLY] + (due.remainder[:, EARLY] > 0), 0)
    arrays: dict[str, Any] = {
        "job_orders": np.repeat(np.arange(len(groups), dtype=np.int32), quantities),
        "edd_plans": _edd_plans(instance, starts),
        "option_counts": np.array([len(row) for row in options], np.int32)[kinds],
        "operations": (times << bits_for(len(instance.lines) + 1) | lines)[kinds],
        "routes": _routes(route_lines, padded[kinds], times[kinds]),
        "free": ticks.free,
        "releases": ticks.releases,
        "order_types": np.array([backlog.types[group.kind.type] for group in groups], np.int32),
        "changeovers": _changeovers(ticks),
        "set_up": None if ticks.changeovers is None else ticks.set_up,
        "breaks": break_tables(ticks),
        "stops": stop_tables(ticks, starts[0].makespan),
        "groups": None if backlog.is_plain else _groups(instance, ticks, owners),
        "speeds": _speeds(instance, ticks, kinds),
        "transfers": _transfers(ticks, kinds, padded[kinds]),
        "buffers": _buffers(ticks) if instance.buffers else None,
        "due": due,
        "order_releases": _whole_ticks(ticks, [order.release for order in instance.orders]),
        "openings": _first_end_from(ticks, np.minimum(openings, last_hold))[owners],
        "longest_hold": longest_hold,
        "last_hold": last_hold,
        "last_wait": _first_end_from(ticks, last_hold),
        "ticks_per_unit": np.array(10.0**ticks.digits, np.float32),
        "stage_work": np.array(work.mean(axis=1) @ quantities, np.float32),
        "mean_weight": np.array(due.weight.max(axis=1).mean(), np.float32),
        "mean_slope": np.array(np.mean(due.weight[:, LATE] / due.rate[:, LATE].astype(float)), np.float32),
        "sizes": np.array([sum(quantities), len(groups)], np.float32),
        "horizon": np.array([ticks.horizon, ticks.latest], np.float32),
    }
    return Tables(**arrays)


def _edd_plans(instance: Instance, starts: tuple[EddPlan, EddPlan]) -> np.ndarray:
    room = min(len(backlog_of(instance).jobs), len(backlog_of(instance).groups) + MOST_CUTS)
    table = np.zeros((2, room, len(EDD_FIELDS)), np.int32)
    for rows, edd in zip(table, starts, strict=True):
        rows[: len(edd.lots)] = [(*way, *(getattr(lot, name) for name in EDD_FIELDS[2:])) for *way, lot in edd.lots]
    return table


def _groups(instance: Instance, ticks: Ticks, owners: np.ndarray) -> Groups:
    backlog = backlog_of(instance)
    promised = [ticks.time(-1) if time is None else time for time in backlog.promised]
    changeover = changeover_time(instance, backlog.kept)
    arrays: list[Any] = [owners, *(_whole_ticks(ticks, times) for times in (backlog.done, promised, changeover))]
    return Groups(*arrays)


def _speeds(instance: Instance, ticks: Ticks, kinds: np.ndarray) -> Speeds | None:
    if ticks.machine_times is None:
        return None
    return Speeds._make((ticks.machine_times[kinds], unequal_stages(instance).T.astype(np.int32)))


def _transfers(ticks: Ticks, kinds: np.ndarray, routes: np.ndarray) -> Transfers | None:
    """`routes` has those of each group's options."""
    if ticks.transfers is None:
        return None
    return Transfers._make((ticks.transfers[kinds[:, None], routes], np.take_along_axis(ticks.arrivals, routes, 1)))


def _buffers(ticks: Ticks) -> Buffers:
    is_limited = np.zeros(ticks.free.shape[:2], np.int32)
    free = np.zeros((*is_limited.shape, max([1, *map(len, ticks.buffers.values())])), np.int32)
    for pool, places in ticks.buffers.items():
        free[pool], is_limited[pool] = places + [NEVER] * (free.shape[-1] - len(places)), 1
    return Buffers._make((free, is_limited))


def _whole_ticks(ticks: Ticks, times: Any) -> np.ndarray:
    return np.vectorize(lambda time: round(ticks.count(time)), [np.int32])(times)


def _first_end_from(ticks: Ticks, moments: np.ndarray) -> np.ndarray:
    """On the shop's clock. A moment in closed time is reached only by work that ends after the break."""
    worked = ticks.calendar.worked(moments)
    return np.array(worked + (ticks.calendar.elapsed(worked) < moments), np.int32)


def _routes(lines: np.ndarray, of_options: np.ndarray, times: np.ndarray) -> Routes:
    options = np.full_like(of_options, -1)
    for option in reversed(range(len(lines))):  # spare options repeat the last, and must not stand for it
        options[np.arange(len(options)), of_options[:, option]] = option
    last_stages = np.where(times > 0, np.arange(times.shape[-1], dtype=np.int32), 0).max(axis=-1)
    arrays: list[Any] = [lines, (lines != lines[:, -1:]).sum(axis=1, dtype=np.int32), of_options, options, last_stages]
    return Routes(*arrays)


def _changeovers(ticks: Ticks) -> np.ndarray | None:
    if ticks.changeovers is None:
        return None
    return np.pad(ticks.changeovers.transpose(1, 0, 3, 2), ((0, 0), (0, 0), (0, 0), (0, 1)))


_Side = tuple[int, Decimal | int, Decimal | int, Decimal | int]
"""The edge, the remainder, the slope's width and the weight."""


def _early_side(order: Order, ticks: Ticks) -> _Side:
    if order.due is None:
        return 0, 0, 0, 0
    d1, d2 = map(ticks.count, order.due[:2])
    edge = min(max(int(d2), 0), MAX_TICKS)
    return edge, d2 - edge, d2 - d1, order.earliness


def _late_side(order: Order, ticks: Ticks) -> _Side:
    if order.due is None:
        return MAX_TICKS, 0, 0, 0
    d3, d4 = map(ticks.count, order.due[2:])
    edge = min(max(int(d3.to_integral_value("ROUND_CEILING")), 0), MAX_TICKS)
    return edge, edge - d3, d4 - d3, order.tardiness


def _due_dates(sides: list[tuple[_Side, _Side]]) -> DueDates:
    """A slope without width has the largest rate, which gives the full weight for any miss."""
    edge, remainder, width, weight = np.moveaxis(np.array(sides, float), -1, 0)
    limits = np.finfo(np.float32)
    rate = np.divide(weight, width, out=np.full_like(weight, np.inf), where=width > 0).clip(limits.tiny, limits.max)
    arrays: list[Any] = [edge.astype(np.int32), *(x.astype(np.float32) for x in (remainder, rate, weight))]
    return DueDates(*arrays)
