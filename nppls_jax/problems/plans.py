"""Plans as arrays: job by job, as users see them, and the way to and from the lots that local search works on."""

from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.engines.general.calendar import worked
from nppls_jax.engines.general.plans import MOST_LAG, LotPlan, Lots
from nppls_jax.engines.general.tables import Tables
from nppls_jax.errors import InputError
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.plan import Lot, Plan
from nppls_jax.model.ticks import Ticks

LOT_COLUMNS = ("joins", *Lot._fields[1:])


class _Sequences(NamedTuple):
    orders: Array
    options: Array
    holds: Array | None = None


@jax.tree_util.register_pytree_with_keys_class
class Plans(_Sequences):
    """Plans as int32 arrays with any leading axes. As a tuple they are `(orders, options, holds)`.

    Args:
        orders: (..., jobs): the order of the job in each slot. Each order appears once for each of its jobs, or
            the plan scores `inf`.
        options: (..., jobs): which of its type's options that job takes. One beyond the last counts as the last.
        holds: (..., orders): the tick before which each order does not start, up to the latest `d2`. Only with idle
            time.
        lots: (..., jobs, 7): whether the job joins the lot before it, which it can if their order and option are
            the same. Then, read from a lot's first job: `keeps_setup`, `stage`, `lag`, `hold`, `finish` and
            `looks_ahead`. `stage` counts from 0, and times are ticks. A lag needs `overtaking`, and `hold` and
            `finish` need idle time.
        overtaking: (...): 1 if each stage takes the lots as they arrive.

    Examples:
        >>> problem = nj.Problem(nj.paper_instance("1_2_10"))
        >>> plan = nj.Plans(problem.job_orders, options=jnp.zeros(20, int))  # order by order, all on one route
        >>> float(problem.evaluate_plans(plan)[0]) == problem.schedule(plan).makespan
        True
    """

    lots: Array | None = None
    overtaking: Array | None = None

    def __new__(cls, orders: Any, options: Any, holds: Any = None, *, lots: Any = None, overtaking: Any = None) -> Self:
        plans = super().__new__(cls, orders, options, holds)
        plans.lots, plans.overtaking = lots, overtaking
        return plans

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)

    __replace__ = _replace

    def __repr__(self) -> str:
        others = (f", {name}={part!r}" for name, part in vars(self).items() if part is not None)
        return super().__repr__()[:-1] + "".join(others) + ")"

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], None]:
        names = (*self._fields, "lots", "overtaking")
        return [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in names], None

    @classmethod
    def tree_unflatten(cls, _: None, parts: Any) -> Self:
        *sequences, lots, overtaking = parts
        return cls(*sequences, lots=lots, overtaking=overtaking)


def as_plans(tables: Tables, idle: bool, plans: Any) -> Plans:
    """As int32, if they have the shop's shapes."""
    try:
        plans = plans if isinstance(plans, Plans) else Plans(*plans)
        plans = jax.tree.map(_whole_numbers, plans, is_leaf=lambda x: type(x) in (list, tuple))
        batch = plans.orders.shape[:-1]
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"plans: expected Plans of whole numbers ({error})") from None
    slots = (*batch, *tables.job_orders.shape)
    holds = (*batch, *tables.releases.shape) if idle else None
    if tuple(x if x is None else x.shape for x in plans) != (slots, slots, holds):
        raise InputError(f"plans: expected orders and options of the shape {slots}, and holds {holds}")
    for name, shape in (("lots", (*slots, len(LOT_COLUMNS))), ("overtaking", batch)):
        if (part := getattr(plans, name)) is not None and part.shape != shape:
            raise InputError(f"plans: expected {name} of the shape {shape}, not {part.shape}")
    if tables.buffers and not isinstance(plans.overtaking, jax.core.Tracer | None) and np.any(plans.overtaking):
        raise InputError("plans: with limited buffers there is no overtaking, since a job blocks those behind it")
    return plans


def _whole_numbers(values: Any) -> Array:
    if isinstance(values, Array) and values.dtype == np.int32:
        return values
    array = jnp.asarray(values)
    if array.dtype.kind == "f" and not isinstance(array, jax.core.Tracer) and (array != array.round()).any():
        raise ValueError("some have fractions")
    return array.astype(jnp.int32)


def has_lots(plans: Plans) -> bool:
    return plans.lots is not None or plans.overtaking is not None


def as_lots(xp: Any, tables: Tables, plans: Plans) -> LotPlan:
    """Whatever is out of range counts as the nearest that is not. `xp` is `numpy` or `jax.numpy`."""
    jobs, orders, is_job = plans.orders.shape[-1], xp.clip(plans.orders, 0, tables.n_groups - 1), plans.orders >= 0
    options, slots = xp.clip(plans.options, 0, tables.option_counts[orders] - 1), xp.indices(orders.shape)[-1]
    columns = xp.zeros((*orders.shape, len(LOT_COLUMNS)), np.int32) if plans.lots is None else plans.lots
    joins, keeps_setup, stage, lag, hold, finish, looks_ahead = xp.moveaxis(columns, -1, 0)
    alike = (plans.orders == xp.roll(plans.orders, 1, -1)) & (options == xp.roll(options, 1, -1)) & (slots > 0)
    firsts = xp.sort(
        xp.where(alike & (joins != 0) | ~is_job, jobs, slots), axis=-1
    )  # of each lot, and then beyond the last

    overtaking = xp.zeros(orders.shape[:-1], bool) if plans.overtaking is None else plans.overtaking != 0
    overtaking &= not tables.features.buffers
    lag = xp.where(overtaking[..., None] & (stage >= 0) & (stage < tables.n_stages), lag.clip(-MOST_LAG, MOST_LAG), 0)
    if plans.holds is not None:
        holds = worked(xp, tables.breaks, xp.minimum(plans.holds, tables.last_hold))
        hold = xp.maximum(hold, xp.take_along_axis(holds, orders, -1))
    hold, finish = (xp.clip(time, 0, tables.last_wait) for time in (hold, finish))
    own, features = tables.padding, tables.features
    keeps_setup = (keeps_setup != 0) & (own.has_changeovers > 0 if own else features.changeovers)
    looks_ahead = (looks_ahead != 0) & (own.has_stops > 0 if own else features.stops)
    fields = Lots(orders, options, orders, keeps_setup, xp.where(lag == 0, 0, stage), lag, hold, finish, looks_ahead)
    lots = Lots(*(xp.where(firsts < jobs, xp.take_along_axis(x, firsts % jobs, -1), 0) for x in fields))
    before = xp.cumsum(xp.concatenate([0 * orders[..., :1], is_job], -1), -1)  # the jobs before each slot
    lots = lots._replace(size=xp.diff(xp.take_along_axis(before, firsts, -1), append=before[..., -1:]))
    return LotPlan(xp.stack([field.astype(np.int32) for field in lots], axis=-1), overtaking.astype(np.int32))


def as_jobs(holds: Array | None, plan: LotPlan) -> Plans:
    """One plan, to which these holds are given."""
    slots, ends = jnp.arange(len(plan.rows)), jnp.cumsum(plan.lots.size)
    lot_of = jnp.cumsum(jnp.zeros_like(ends).at[ends].add(1, mode="drop"))
    lots, joins = plan._replace(rows=plan.rows[lot_of]).lots, (slots > 0) & (lot_of == jnp.roll(lot_of, 1))
    columns = jnp.stack([joins.astype(np.int32), *lots[-len(LOT_COLUMNS) + 1 :]], axis=-1)
    return Plans(jnp.where(lots.size > 0, lots.order, -1), lots.option, holds, lots=columns, overtaking=plan.overtaking)


def host_lots(ticks: Ticks, plan: LotPlan) -> list[Lot]:
    """The lots of one plan whose arrays are on the host."""
    lots = (Lots(*row) for row in plan.rows[plan.rows[:, Lots._fields.index("size")] > 0].tolist())
    return [
        Lot(size, bool(setup), stage, ticks.time(lag), ticks.time(hold), ticks.time(finish), bool(looks_ahead))
        for _, _, size, setup, stage, lag, hold, finish, looks_ahead in lots
    ]


def host_plan(instance: Instance, ticks: Ticks, jobs: np.ndarray, plan: Plans) -> Plan:
    """One plan whose arrays are on the host, without its lots. `jobs` has which of those left is in each slot."""
    routes, jobs = (
        [group.kind.options for group in backlog_of(instance).groups],
        np.take(backlog_of(instance).jobs, jobs),
    )
    slots = zip(plan.orders.tolist(), plan.options.tolist(), strict=True)
    chosen = (routes[order][min(max(option, 0), len(routes[order]) - 1)] for order, option in slots)
    return Plan(tuple(jobs.tolist()), tuple(chosen), () if plan.holds is None else tuple(map(ticks.time, plan.holds)))
