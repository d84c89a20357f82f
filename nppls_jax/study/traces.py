"""Digests of what a user's problem or algorithm computes, as JAX traces it.

They change with a helper or with data that it reads, and not with a comment. Another version of JAX or of this package
may trace the same code differently, so each says where it was made.
"""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend.core import Literal

from nppls_jax.backend.dispatch import using
from nppls_jax.backend.rows import Target
from nppls_jax.io.digest import digest
from nppls_jax.problems.space import violations_of
from nppls_jax.result import versions
from nppls_jax.run import chunks
from nppls_jax.run.fingerprint import with_helpers
from nppls_jax.run.setup import Setup
from nppls_jax.run.starts import starting_points


class Trace(NamedTuple):
    digest: str
    surroundings: str


def problem_trace(setup: Setup) -> Trace:
    def scores(positions: jax.Array) -> Any:
        return setup.problem.evaluate(positions), violations_of(setup.problem, positions)

    return _trace(setup, scores, np.zeros((2, len(setup.problem.lower)), np.float32))


def algorithm_trace(setup: Setup) -> Trace:
    algorithm = setup.algorithm

    def generation(problem: Any, start: Any, seed: jax.Array, progress: jax.Array) -> Any:
        state = algorithm.step(jax.random.key(seed), chunks.begin(algorithm, problem, seed, start), problem, progress)
        return state, chunks.front(algorithm, state), algorithm.population, algorithm.evaluations

    return _trace(setup, generation, setup.problem, starting_points(setup)[0], np.uint32(0), np.float32(0))


@cache
def package_digest() -> str:
    """Of this package's source, which may change while its version stays."""
    files = sorted(Path(__file__).parent.parent.rglob("*.py"))
    return digest(None, *(file.read_bytes().replace(b"\r\n", b"\n") for file in files))


def _trace(setup: Setup, function: Callable[..., Any], *arguments: Any) -> Trace:
    promotions = jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard")
    with jax.set_mesh(setup.mesh), promotions[0], promotions[1], using("jax"):
        steps = list(_steps(jax.make_jaxpr(function)(*arguments)))
    surroundings = (
        package_digest(),
        versions("jax", "python"),
        jax.default_backend(),
        jax.config.values["jax_enable_x64"],
    )
    return Trace(digest(steps), digest(surroundings))


def _steps(program: Any) -> Iterator[Any]:
    """Its text would not do: that leaves large constants out, and depends on what JAX had cached."""
    jaxpr, numbers = getattr(program, "jaxpr", program), dict[Any, int]()

    def named(*variables: Any) -> list[Any]:
        return [_data(x.val) if isinstance(x, Literal) else numbers.setdefault(x, len(numbers)) for x in variables]

    yield list(map(_data, getattr(program, "consts", ()))), named(*jaxpr.constvars, *jaxpr.invars)
    for step in jaxpr.eqns:
        if step.primitive.name.startswith("debug_"):
            continue
        yield step.primitive.name, named(*step.invars, *step.outvars), [str(x.aval) for x in step.outvars]
        for key, setting in sorted(step.params.items()):
            for part in jax.tree.leaves(setting):
                if hasattr(part, "eqns"):
                    yield from _steps(part)
                elif step.primitive.name == "map_rows":
                    yield from _steps(_portable_form(part, step.invars))
                elif key == "callback":
                    yield with_helpers(getattr(part, "callback_func", part))
                elif key != "name" and not callable(part) and not hasattr(part, "call_wrapped"):
                    yield re.sub(r" at 0x[0-9a-f]+", "", str(part))
    yield named(*jaxpr.outvars)


def _portable_form(job: Any, arguments: Sequence[Any]) -> Any:
    """`map_rows` would trace its work only once the platform is known."""
    shapes = [jax.ShapeDtypeStruct(x.aval.shape, x.aval.dtype) for x in arguments]
    return jax.make_jaxpr(partial(job.on_device, Target("other")))(*job.split(shapes))


def _data(value: Any) -> str:
    is_key = jax.dtypes.issubdtype(getattr(value, "dtype", float), jax.dtypes.prng_key)
    return hashlib.sha256(np.asarray(jax.random.key_data(value) if is_key else value).tobytes()).hexdigest()
