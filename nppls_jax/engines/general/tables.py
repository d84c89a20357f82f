"""The instance as the arrays that the evaluator reads. Their shapes alone decide what JAX compiles.

A plan's "orders" are the groups of `model.backlog`, which differ from the shop's own only with batch sizes or a past.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float32, Int32, UInt32

from nppls_jax.backend.traced import TracedFunction
from nppls_jax.engines.general.calendar import Periods, Stops
from nppls_jax.engines.general.view import View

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
