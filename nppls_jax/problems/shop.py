"""A shop as a problem for algorithms: the evaluator's public face."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec
from jax.typing import ArrayLike

from nppls_jax.backend.dispatch import require_backend
from nppls_jax.backend.proving import offer
from nppls_jax.engines.general.building import build_tables
from nppls_jax.engines.general.decoders import BOUND, DECODERS
from nppls_jax.engines.general.padding import rounded_up
from nppls_jax.engines.general.scaling import resolution, scaled_shop
from nppls_jax.engines.general.tables import Tables, bits_for
from nppls_jax.engines.general.timetable import Timetable
from nppls_jax.engines.general.view import ShopView, build_view
from nppls_jax.engines.host.edd import first_plan
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.engines.tuned.lots import supports
from nppls_jax.errors import InputError, InputWarning, require_kind, unknown
from nppls_jax.io.digest import digest
from nppls_jax.io.instances.files import checked, instance_digest
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.plan import Plan
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.ticks import Ticks, to_ticks
from nppls_jax.model.validation import is_vouched_for
from nppls_jax.problems import batches
from nppls_jax.problems.batches import Choices
from nppls_jax.problems.objectives import Scorer, comparable, functions_among, note_obstacles, traced
from nppls_jax.problems.plans import Plans, as_lots, as_plans, has_lots, host_lots, host_plan
from nppls_jax.problems.space import as_float32, as_positions, sample
from nppls_jax.rules.objectives import CHANGES, DEFAULT, Choice, as_objectives, name_of

_WORTH_SPREADING = 2**19
"""Fewer values are scored in a millisecond or two, which the kernel's threads share better than devices do."""
_PRECISION = 1e-4
"""Of a scaled time."""


@dataclass(frozen=True)
class _Static:
    """What JAX compiles for. The host's data rides along uncompared, so a like shape compiles nothing."""

    choices: Choices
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
        objectives: One to three of `makespan`, `penalty`, `tardiness`, `changeover`, `flowtime` and, with a kept
            schedule, `changes`. Or JAX functions of your own from one `Timetable` to one number. Such a function keeps
            the data that it reads as they are now. The attribute has their names.
        backend: `"auto"` for the fused kernel on a CPU or an NVIDIA GPU, or `"jax"` for plain `vmap` and `scan`.
            Both give the same results.

    Attributes:
        lower: (variables,): the least value of each.
        upper: The greatest.
        n_objectives: How many there are.
        n_jobs: How many are to be planned.
        job_orders: (jobs,): each job's order. Every permutation of it is a valid `Plans.orders`.
        option_counts: (orders,): how many routes each order's jobs may choose from.
        shop: The shop as arrays, for an objective or a policy. `Timetable.shop` is the same.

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
        objectives: Sequence[Choice] = DEFAULT,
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
        view = build_view(instance)
        tables = build_tables(instance, ticks, idle)._replace(
            view=view, own=traced(functions_among(objectives, instance), view.shop)
        )
        note_obstacles(tables.own if backend == "auto" else None)
        checksum = int(digest([instance.name, instance_digest(instance)])[:8], 16)
        self._static = _Static(
            Choices(decoder, idle, tuple(map(name_of, objectives)), backend), instance, ticks, checksum
        )
        self._tables, self._checksum = jax.device_put((tables, np.uint32(checksum)))
        self._copies: dict[Any, Problem] = {}
        offer(self, (self._tables,))

    @property
    def decoder(self) -> str:
        return self._static.choices.decoder

    @property
    def idle(self) -> bool:
        return self._static.choices.idle

    @property
    def objectives(self) -> tuple[str, ...]:
        return self._static.choices.objectives

    @property
    def n_objectives(self) -> int:
        return len(self.objectives)

    @property
    def backend(self) -> str:
        return self._static.choices.backend

    @property
    def permutations(self) -> tuple[int, ...]:
        """The lengths of a position's first stretches, where only the ranks within each count."""
        return (self.n_jobs, self.n_jobs) if self.decoder == "rov" else ()

    @property
    def instance(self) -> Instance:
        if self._tables.factors is not None:
            raise InputError("a scaled Problem has no instance, so no schedule and no solve: use evaluate or timetable")
        if self._tables.padding is not None or not np.array_equal(self._checksum, self._static.checksum):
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
    def shop(self) -> ShopView:
        return scaled_shop(self._tables)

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
        scores = batches.evaluate(self._static.choices, tables_of(self._beside(positions)), positions)
        return comparable(self.objectives, scores) if self._tables.own else scores

    def evaluate_plans(self, plans: Plans) -> Array:
        """As `evaluate`, without the cost of decoding.

        Args:
            plans: With any leading axes.
        """
        plans = checked_plans(self, plans)
        scores = batches.evaluate_plans(self._static.choices, tables_of(self._beside(plans.orders)), plans)
        return comparable(self.objectives, scores) if self._tables.own else scores

    def decode(self, positions: ArrayLike) -> Plans:
        """The plans that score as these positions do. For one that contains NaN, every order is -1.

        Args:
            positions: (..., variables).
        """
        positions = as_positions(positions, self._variables)
        return batches.decode(self._static.choices, _bare(self._beside(positions)), positions)

    def encode(self, plans: Plans) -> Array:
        """Positions (..., variables) that decode to these plans, without their lots and overtaking.

        Under `rov` most plans have no position. The sequence is then right, and as many of the options as can be.

        Args:
            plans: With any leading axes.
        """
        plans = checked_plans(self, plans)
        return batches.encode(self._static.choices, _bare(self._beside(plans.orders)), plans)

    def timetable(self, plans: Plans) -> Timetable:
        """When and where every operation is done. An order's slots go to its jobs in turn.

        Args:
            plans: With any leading axes. One with a wrong set of jobs has infinite times.
        """
        plans = checked_plans(self, plans)
        return batches.timetable(self._static.choices, self._beside(plans.orders)._tables, plans)

    def scaled(self, factors: ArrayLike) -> Self:
        """The problem with each operation's time multiplied. Positions and plans mean what they mean here.

        Factors that are not above 0, or so large that the times do not fit, are refused. If they are traced, under
        `jit` or `vmap`, every score is infinite instead.

        Args:
            factors: They broadcast to (orders, lines, stages), the shape of `shop.times`.
        """
        factors, shape = as_float32("factors", factors), self.shop.times.shape
        try:
            factors = jnp.broadcast_to(factors, shape) * (1 if self._tables.factors is None else self._tables.factors)
        except ValueError:
            raise InputError(f"factors: the shape {factors.shape} does not broadcast to {shape}") from None
        tables = self._tables._replace(factors=factors)
        if len(shape) == 3 and not isinstance(error := resolution(tables), jax.core.Tracer):
            if error == np.inf:
                raise InputError(
                    "factors: each must be above 0, and small enough that a schedule lasts under 2³⁰ ticks"
                )
            if error > _PRECISION:
                note = f"factors: the shop has so much work that its shortest scaled time is right only to {error:.1g}"
                warnings.warn(note, InputWarning, stacklevel=2)
        return self.tree_unflatten(self._static, (tables, self._checksum))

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
            solution = checked_plans(self, solution)
            if solution.orders.ndim != 1:
                raise InputError(f"plans: expected one plan, not the shape {solution.orders.shape}")
        else:
            solution = np.asarray(as_float32("position", solution))
            if solution.shape != (self._variables,) or np.isnan(solution).any():
                raise InputError(f"position: expected {self._variables} values, none of them NaN")
        return schedules(self, jax.tree.map(lambda x: np.asarray(x)[None], solution))[0]

    def _beside(self, array: Any) -> "Problem":
        """This problem on the devices that an array is spread over. JAX would copy it there anew for each call."""
        _require_one_shop(self)
        traced = isinstance(array, jax.core.Tracer) or isinstance(self._checksum, jax.core.Tracer)
        if traced or not isinstance(sharding := getattr(array, "sharding", None), NamedSharding):
            return self
        if sharding.is_fully_addressable and sharding.mesh not in self._copies:
            with jax.ensure_compile_time_eval():
                self._copies = {sharding.mesh: jax.device_put(self, NamedSharding(sharding.mesh, PartitionSpec()))}
        return self._copies.get(sharding.mesh, self)

    def __reduce__(self) -> tuple[Any, ...]:
        functions = {name: own.function for name, own in (self._tables.own or {}).items()}
        return self._unpickled, (self._static, self._tables._replace(own=None), self._checksum, functions)

    @classmethod
    def _unpickled(cls, static: _Static, tables: Tables, checksum: Array, functions: dict[str, Any]) -> Self:
        """A traced function cannot be pickled, so it is traced again."""
        batch = tables.job_orders.shape[:-1]
        own = traced(functions, jax.tree.map(lambda x: x[(0,) * len(batch)], scaled_shop(tables)))
        own = jax.tree.map(lambda x: jnp.broadcast_to(x, (*batch, *x.shape)), own)
        return cls.tree_unflatten(static, (tables._replace(own=own), checksum))

    def tree_flatten(self) -> tuple[tuple[Tables, Array], _Static]:
        return (self._tables, self._checksum), self._static

    @classmethod
    def tree_unflatten(cls, static: _Static, leaves: tuple[Tables, Array]) -> Self:
        problem = object.__new__(cls)
        problem._static, problem._copies = static, {}
        problem._tables, problem._checksum = leaves
        return problem


def checked_plans(problem: Problem, plans: Any) -> Plans:
    _require_one_shop(problem)
    return as_plans(problem._tables, problem.idle, plans)


def _require_one_shop(problem: Problem) -> None:
    if problem.job_orders.ndim > 1:
        raise InputError(
            "this Problem is a stack of shops: call it under jax.vmap, with the stack as a mapped argument"
        )


def tables_of(problem: Problem) -> Tables:
    """The arrays that scoring needs, for the package's own algorithms."""
    return problem._tables if problem._tables.own else _bare(problem)


def _bare(problem: Problem) -> Tables:
    return problem._tables._replace(view=None, own=None)


def in_round_sizes(problem: Problem) -> Problem:
    """As the default search takes it, with its arrays on the host. It is padded only where that costs next to nothing:
    in the tuned kernel, on lots."""
    tables = jax.device_get(problem._tables)
    if tables.has_single_jobs or tables.own or tables.factors is not None or not supports(tables.features):
        return problem
    return problem.tree_unflatten(problem._static, (rounded_up(tables), problem._checksum))


def scorer_of(problem: Problem) -> Scorer:
    return Scorer(problem.instance, problem._tables.own, problem.shop)


def objectives_digest(problem: Problem) -> dict[str, str]:
    """For the record of a run or a study, what tells a user's objectives from others. Empty without any."""
    if not problem._tables.own:
        return {}
    schedule = build_schedule(problem.instance, first_plan(problem.instance, ticks_of(problem)))
    return {"objective function": scorer_of(problem).fingerprint(schedule)}


def ticks_of(problem: Problem) -> Ticks:
    return problem._static.ticks


def schedules(problem: Problem, solutions: np.ndarray | Plans) -> list[Schedule]:
    """The exact schedules of a batch of positions or plans."""
    instance, ticks, lot_plans = problem.instance, ticks_of(problem), None
    if isinstance(solutions, Plans):
        if (np.sort(solutions.orders) != np.asarray(problem.job_orders)).any():
            raise InputError("plans: each order must appear once for each of its jobs, as in Problem.job_orders")
        jobs, plans = None, solutions
        if plans.holds is not None:  # as `evaluate_plans` takes them
            plans = plans._replace(holds=plans.holds.clip(0, int(problem._tables.last_hold)))
        if has_lots(plans):
            lot_plans = as_lots(np, jax.device_get(_bare(problem)), plans._replace(holds=None))
    else:
        jobs, plans = jax.device_get(batches.decode_with_jobs(problem._static.choices, _bare(problem), solutions))
    if jobs is None or CHANGES in problem.objectives:  # which `evaluate` counts with the plan's numbers of the jobs
        jobs = np.argsort(np.argsort(plans.orders, kind="stable"))

    def plan(row: int) -> Plan:
        sequence = host_plan(instance, ticks, jobs[row], jax.tree.map(itemgetter(row), plans))
        if lot_plans is None:
            return sequence
        lot_plan = jax.tree.map(itemgetter(row), lot_plans)
        return sequence._replace(lots=host_lots(ticks, lot_plan), overtaking=bool(lot_plan.overtaking))

    return list(map(scorer_of(problem), (build_schedule(instance, plan(row)) for row in range(len(jobs)))))
