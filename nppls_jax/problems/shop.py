"""A shop as a problem for algorithms: the evaluator's public face."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec
from jax.typing import ArrayLike

from nppls_jax.backend.dispatch import require_backend, using
from nppls_jax.backend.fusion.fuse import fuse_rows
from nppls_jax.engines.general.calendar import worked
from nppls_jax.engines.general.decoders import BOUND, DECODERS, decode_holds
from nppls_jax.engines.general.objectives import in_units
from nppls_jax.engines.general.scores import score_lots, score_plan, score_position
from nppls_jax.engines.general.tables import Tables, bits_for, build_tables
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.errors import InputError, require_kind, unknown
from nppls_jax.io.digest import digest
from nppls_jax.io.instances.files import checked, instance_digest
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.plan import Plan
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.ticks import Ticks, to_ticks
from nppls_jax.model.validation import is_vouched_for
from nppls_jax.problems.plans import LOT_COLUMNS, Plans, as_lots, host_lots, host_plan
from nppls_jax.problems.space import as_float32, as_positions, sample
from nppls_jax.rules.objectives import DEFAULT, as_objectives

_WORTH_SPREADING = 2**19
"""Fewer values are scored in a millisecond or two, which the kernel's threads share better than devices do."""


@dataclass(frozen=True)
class _Static:
    """What JAX compiles for. The host's data rides along uncompared, so a like shape compiles nothing."""

    decoder: str
    idle: bool
    objectives: tuple[str, ...]
    backend: str
    instance: Instance = field(compare=False)
    ticks: Ticks = field(compare=False, repr=False)
    checksum: int = field(compare=False)


@jax.tree_util.register_pytree_node_class
class Problem:
    """An instance, ready to be scored in batch. It is a pytree: pass it through `jit`, `vmap` and `scan`.

    A position has two values for each job, and with `idle` one more for each order. With batch sizes or kept
    work, only the jobs that are left count. Those of an order that differ, in their pieces or in how far they have
    come, count as several orders. The arguments are attributes too, though `instance` is not under `jit`.

    Args:
        instance: The shop and its orders.
        decoder: How a position becomes a plan: `"keys"`, or the paper's `"rov"`.
        idle: Whether orders may be held back.
        objectives: One to three of `makespan`, `penalty`, `tardiness`, `changeover` and `flowtime`.
        backend: `"auto"` for the fused kernel on a CPU or an NVIDIA GPU, or `"jax"` for plain `vmap` and `scan`.
            Both give the same results.

    Attributes:
        lower: (variables,): the least value of each.
        upper: The greatest.
        n_objectives: How many there are.
        n_jobs: How many are to be planned.
        job_orders: (jobs,): each job's order. Every permutation of it is a valid `Plans.orders`.
        option_counts: (orders,): how many routes each order's jobs may choose from.

    Examples:
        >>> problem = nj.Problem(nj.paper_instance("1_2_10"))
        >>> positions = problem.sample(jax.random.key(0), 1000)
        >>> makespans = problem.evaluate(positions)[:, 0]
        >>> problem.schedule(positions[makespans.argmin()]).makespan == float(makespans.min())
        True
    """

    def __init__(
        self,
        instance: Instance,
        decoder: str = "keys",
        idle: bool = False,
        *,
        objectives: Sequence[str] = DEFAULT,
        backend: str = "auto",
    ) -> None:
        instance, objectives = checked(instance), as_objectives(objectives)
        require_kind("decoder", decoder, str, "keys or rov")
        require_kind("idle", idle, int | np.bool_ | None, "True or False")
        idle = bool(idle)
        require_backend(backend)
        if decoder not in DECODERS:
            raise InputError(unknown("decoder", decoder, DECODERS))
        if not backlog_of(instance).jobs:
            raise InputError("there is nothing left to plan: all work is kept")
        ticks = to_ticks(instance, idle, longest=2 ** (31 - bits_for(len(instance.lines))))
        tables = build_tables(instance, ticks, idle)
        checksum = int(digest([instance.name, instance_digest(instance)])[:8], 16)
        self._static = _Static(decoder, idle, objectives, backend, instance, ticks, checksum)
        self._tables, self._checksum = jax.device_put((tables, np.uint32(checksum)))
        self._copies: dict[Any, Problem] = {}

    @property
    def decoder(self) -> str:
        return self._static.decoder

    @property
    def idle(self) -> bool:
        return self._static.idle

    @property
    def objectives(self) -> tuple[str, ...]:
        return self._static.objectives

    @property
    def n_objectives(self) -> int:
        return len(self.objectives)

    @property
    def backend(self) -> str:
        return self._static.backend

    @property
    def permutations(self) -> tuple[int, ...]:
        """The lengths of a position's first stretches, where only the ranks within each count."""
        return (self.n_jobs, self.n_jobs) if self.decoder == "rov" else ()

    @property
    def instance(self) -> Instance:
        if not np.array_equal(self._checksum, self._static.checksum):
            raise InputError("this Problem came out of jit or a stack and has lost its instance: use the original")
        if not is_vouched_for(self._static.instance):
            raise InputError("the instance was changed after this Problem was made of it: make a new one")
        return self._static.instance

    @property
    def n_jobs(self) -> int:
        return self._tables.job_orders.shape[-1]

    @property
    def job_orders(self) -> Array:
        return self._tables.job_orders

    @property
    def option_counts(self) -> Array:
        return self._tables.option_counts

    @property
    def lower(self) -> Array:
        return jnp.asarray(np.full(self._variables, -BOUND, np.float32))

    @property
    def upper(self) -> Array:
        return jnp.asarray(np.full(self._variables, BOUND, np.float32))

    @property
    def _variables(self) -> int:
        return 2 * self.n_jobs + self.idle * self._tables.releases.shape[-1]

    def sample(self, key: Array, count: int) -> Array:
        """Positions (count, variables), uniform within the bounds.

        Args:
            key: One JAX key.
            count: How many.
        """
        return sample(self, key, count, _WORTH_SPREADING)

    def evaluate(self, positions: ArrayLike) -> Array:
        """The objectives (..., objectives), as float32. A position containing NaN scores `inf` in each.

        Args:
            positions: (..., variables).
        """
        positions = as_positions(positions, self._variables)
        return _evaluate(self._beside(positions), positions)

    def evaluate_plans(self, plans: Plans) -> Array:
        """As `evaluate`, without the cost of decoding.

        Args:
            plans: With any leading axes.
        """
        plans = as_plans(self, plans)
        return _evaluate_plans(self._beside(plans.orders), plans)

    def schedule(self, solution: ArrayLike | Plans) -> Schedule:
        """The timed operations, worked out exactly on the host.

        It needs the problem that you made, or a copy. One that was sliced out of a stack of problems, or returned by a
        `jit` that had seen another, no longer knows its instance, and says so.

        Args:
            solution: One position, or one plan.
        """
        if isinstance(solution, Plan):
            raise InputError("expected a position or Plans, not the plan of a schedule")
        if isinstance(solution, Plans):
            solution = as_plans(self, solution)
            if solution.orders.ndim != 1:
                raise InputError(f"plans: expected one plan, not the shape {solution.orders.shape}")
        else:
            solution = np.asarray(as_float32("position", solution))
            if solution.shape != (self._variables,) or np.isnan(solution).any():
                raise InputError(f"position: expected {self._variables} values, none of them NaN")
        return schedules(self, jax.tree.map(lambda x: np.asarray(x)[None], solution))[0]

    def _beside(self, array: Any) -> "Problem":
        """This problem on the devices that an array is spread over. JAX would copy it there anew for each call."""
        traced = isinstance(array, jax.core.Tracer) or isinstance(self._checksum, jax.core.Tracer)
        if traced or not isinstance(sharding := getattr(array, "sharding", None), NamedSharding):
            return self
        if sharding.is_fully_addressable and sharding.mesh not in self._copies:
            with jax.ensure_compile_time_eval():
                self._copies = {sharding.mesh: jax.device_put(self, NamedSharding(sharding.mesh, PartitionSpec()))}
        return self._copies.get(sharding.mesh, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.tree_unflatten, (self._static, (self._tables, self._checksum))

    def tree_flatten(self) -> tuple[tuple[Tables, Array], _Static]:
        return (self._tables, self._checksum), self._static

    @classmethod
    def tree_unflatten(cls, static: _Static, leaves: tuple[Tables, Array]) -> "Problem":
        problem = object.__new__(cls)
        problem._static, problem._copies = static, {}
        problem._tables, problem._checksum = leaves
        return problem


def as_plans(problem: Problem, plans: Any) -> Plans:
    """As int32, if they have the problem's shapes."""
    try:
        plans = plans if isinstance(plans, Plans) else Plans(*plans)
        plans = jax.tree.map(_whole_numbers, plans, is_leaf=lambda x: type(x) in (list, tuple))
        batch = plans.orders.shape[:-1]
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"plans: expected Plans of whole numbers ({error})") from None
    slots = (*batch, *problem._tables.job_orders.shape)
    holds = (*batch, *problem._tables.releases.shape) if problem.idle else None
    if tuple(x if x is None else x.shape for x in plans) != (slots, slots, holds):
        raise InputError(f"plans: expected orders and options of the shape {slots}, and holds {holds}")
    for name, shape in (("lots", (*slots, len(LOT_COLUMNS))), ("overtaking", batch)):
        if (part := getattr(plans, name)) is not None and part.shape != shape:
            raise InputError(f"plans: expected {name} of the shape {shape}, not {part.shape}")
    if (
        problem._tables.buffers
        and not isinstance(plans.overtaking, jax.core.Tracer | None)
        and np.any(plans.overtaking)
    ):
        raise InputError("plans: with limited buffers there is no overtaking, since a job blocks those behind it")
    return plans


def _whole_numbers(values: Any) -> Array:
    array = jnp.asarray(values)
    if array.dtype.kind == "f" and not isinstance(array, jax.core.Tracer) and (array != array.round()).any():
        raise ValueError("some have fractions")
    return array.astype(jnp.int32)


def tables_of(problem: Problem) -> Tables:
    """The evaluator's arrays, for the package's own algorithms."""
    return problem._tables


def ticks_of(problem: Problem) -> Ticks:
    return problem._static.ticks


def schedules(problem: Problem, solutions: np.ndarray | Plans) -> list[Schedule]:
    """The exact schedules of a batch of positions or plans."""
    instance, ticks, lot_plans = problem.instance, ticks_of(problem), None
    if isinstance(solutions, Plans):
        if (np.sort(solutions.orders) != np.asarray(problem.job_orders)).any():
            raise InputError("plans: each order must appear once for each of its jobs, as in Problem.job_orders")
        jobs, plans = np.argsort(np.argsort(solutions.orders, kind="stable")), solutions
        if plans.holds is not None:  # as `evaluate_plans` takes them
            plans = plans._replace(holds=plans.holds.clip(0, int(problem._tables.last_hold)))
        if _has_lots(plans):
            lot_plans = as_lots(np, jax.device_get(problem._tables), plans._replace(holds=None))
    else:
        jobs, plans = jax.device_get(_decode_rows(problem, solutions))

    def plan(row: int) -> Plan:
        sequence = host_plan(instance, ticks, jobs[row], jax.tree.map(itemgetter(row), plans))
        if lot_plans is None:
            return sequence
        lot_plan = jax.tree.map(itemgetter(row), lot_plans)
        return sequence._replace(lots=host_lots(ticks, lot_plan), overtaking=bool(lot_plan.overtaking))

    return [build_schedule(instance, plan(row)) for row in range(len(jobs))]


def _has_lots(plans: Plans) -> bool:
    return plans.lots is not None or plans.overtaking is not None


def _holds(problem: Problem, positions: Array) -> Array | None:
    return decode_holds(problem._tables, positions[..., 2 * problem.n_jobs :]) if problem.idle else None


@jax.jit
def _decode_rows(problem: Problem, positions: Array) -> tuple[Array, Plans]:
    tables, count = problem._tables, problem.n_jobs
    halves = positions[:, :count], positions[:, count : 2 * count]
    jobs, orders, options = jax.vmap(DECODERS[problem.decoder], (None, 0, 0))(tables, *halves)
    return jobs, Plans(orders, options, _holds(problem, positions))


@jax.jit
def _evaluate(problem: Problem, positions: Array) -> Array:
    positions = jax.lax.stop_gradient(positions)
    holds = worked(jnp, problem._tables.breaks, _holds(problem, positions))
    return _scored(problem, partial(score_position, problem.objectives, problem.decoder), positions, holds)


@jax.jit
def _evaluate_plans(problem: Problem, plans: Plans) -> Array:
    tables = problem._tables
    if _has_lots(plans):
        return _scored(
            problem, partial(score_lots, problem.objectives), as_lots(jnp, tables, plans), axes=plans.orders.ndim - 1
        )
    holds = None if plans.holds is None else worked(jnp, tables.breaks, jnp.minimum(plans.holds, tables.last_hold))
    return _scored(problem, partial(score_plan, problem.objectives), plans.orders, plans.options, holds)


def _scored(problem: Problem, score: Callable[..., Array], *rows: Any, axes: int | None = None) -> Array:
    """`score(tables, *row)` for each candidate, in the shop's unit."""
    tables = jax.lax.stop_gradient(problem._tables)  # the objectives are step functions
    with using(problem.backend):
        totals = fuse_rows(score, (tables,), rows, rows[0].ndim - 1 if axes is None else axes)
    return in_units(problem.objectives, tables, totals)
