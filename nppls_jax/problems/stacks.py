"""Many shops as one `Problem`."""

from collections.abc import Iterable
from functools import cache

import jax
import numpy as np

from nppls_jax.backend.traced import Program, TracedFunction
from nppls_jax.engines.general.padding import alike
from nppls_jax.engines.general.tables import Tables
from nppls_jax.errors import InputError, require_kind
from nppls_jax.problems.batches import Choices
from nppls_jax.problems.objectives import traced
from nppls_jax.problems.shop import Problem


def stack(problems: Iterable[Problem]) -> Problem:
    """One `Problem` with a leading axis, for `jax.vmap`. The shops may differ in every size.

    Each is padded to the largest sizes, and scores exactly as it would alone. With `N` the most jobs of any, a position
    has `2 * N` values: a shop of `n` jobs reads `x[:n]` and `x[N:N + n]`, and ignores the rest. Idle values follow
    likewise. In `job_orders`, and so in plans, padding has the order -1.

    Args:
        problems: With the same decoder, idle time, objectives and backend. All have buffers, or none has.

    Examples:
        >>> shops = nj.stack(nj.Problem(nj.random_instance(seed, orders=2 + seed, quantity=4)) for seed in range(3))
        >>> positions = shops.sample(jax.random.key(0), 100)
        >>> jax.vmap(lambda shop: shop.evaluate(positions))(shops).shape
        (3, 100, 2)
    """
    require_kind("problems", problems, Iterable, "a list of Problems")
    if not (problems := list(problems)):
        raise InputError("problems: expected at least one")
    for index, problem in enumerate(problems):
        _require_fit(f"problems[{index}]", problem, problems[0])
    leaves = [problem.tree_flatten()[0] for problem in problems]
    shops = alike(jax.device_get([tables._replace(own=None) for tables, _ in leaves]))
    shops = _with_objectives(shops, [tables for tables, _ in leaves])
    parts = jax.tree.map(lambda *arrays: np.stack(arrays), *((tables, np.uint32(0)) for tables in shops))
    return type(problems[0]).tree_unflatten(problems[0].tree_flatten()[1], jax.device_put(parts))


def _require_fit(place: str, problem: Problem, first: Problem) -> None:
    require_kind(place, problem, Problem, "a Problem")
    if problem.job_orders.ndim > 1 or any(isinstance(x, jax.core.Tracer) for x in jax.tree.leaves(problem)):
        raise InputError(f"{place}: expected one shop, and outside jit and vmap")
    for name in Choices._fields:
        if (own := getattr(problem, name)) != (wanted := getattr(first, name)):
            raise InputError(f"{place}: it has {name}={own!r}, but the first has {wanted!r}")
    if len({each.tree_flatten()[0][0].features.buffers for each in (problem, first)}) > 1:
        raise InputError(f"{place}: shops with and without buffers cannot be stacked, since they time lots differently")


def _with_objectives(padded: list[Tables], given: list[Tables]) -> list[Tables]:
    """The user's functions are traced again, for the new shapes. They may differ only in the arrays that they read."""
    view = padded[0].view
    assert view

    @cache
    def again(name: str, program: Program) -> TracedFunction:
        return (traced({name: program.function}, view.shop) or {})[name]

    shops: list[Tables] = []
    for index, (tables, before) in enumerate(zip(padded, given, strict=True)):
        own = {name: again(name, function.program) for name, function in (before.own or {}).items()}
        for name, first in (shops[0].own or {}).items() if shops else ():
            if own[name].program.digest != first.program.digest:
                raise InputError(f"problems[{index}]: its objective {name} does not compute what the first one's does")
            own[name] = TracedFunction(own[name].arrays, first.program)
        shops.append(tables._replace(own=own or None))
    return shops
