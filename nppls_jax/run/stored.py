"""A run's programs in the cache, found without tracing them. JAX's own cache can be asked only after that."""

import hashlib
import os
import pickle
import re
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled, Lowered

from nppls_jax.backend import cache
from nppls_jax.backend.lanes import compiler, handlers
from nppls_jax.limits import cores
from nppls_jax.problems.shop import Problem, tables_of
from nppls_jax.run.recipe import Recipe
from nppls_jax.run.setup import Setup, is_jit_disabled


class StoredPrograms:
    """Only those that follow from this package's own source: a built-in algorithm, on a shop, on one host's CPU."""

    def __init__(self, setup: Setup, inputs: Any) -> None:
        problem, self._devices, self._name = setup.problem, list(setup.mesh.devices.flat), ""
        is_ours = isinstance(setup.recipe, Recipe) and isinstance(problem, Problem) and not tables_of(problem).own
        is_plain = self._devices[0].platform == "cpu" and jax.process_count() == 1 and not is_jit_disabled()
        if is_ours and is_plain and cache.folder() and isinstance(problem, Problem):
            choices = problem.decoder, problem.idle, problem.objectives, problem.backend, setup.settings.backend
            shapes = [(path, x.shape, x.dtype) for path, x in jax.tree.leaves_with_path(inputs)]
            run = setup.recipe, setup.side_by_side, self._devices, choices, shapes
            self._name = f"run-{hashlib.sha256(repr((run, _surroundings())).encode()).hexdigest()[:32]}"

    def load(self, part: str, *arguments: Any) -> Compiled | None:
        """The program for such arguments, if it is there and sound."""
        with suppress(Exception):  # whatever is wrong with it, it is compiled again
            if self._name and (entry := cache.read(f"{self._name}-{part}")):
                executable, results, kernels = pickle.loads(entry)
                if all(map(handlers.recalled, kernels)):
                    given = jax.tree.structure((arguments, {}))
                    return deserialize_and_load(executable, given, results, execution_devices=self._devices)
        return None

    def compiled(self, part: str, lowered: Lowered, is_slight: bool) -> Compiled:
        """The program, once it and its kernels are ready. It is stored too.

        One that `is_slight` runs once, on small arrays, and so is not worth optimising.
        """
        compile_with = _hastily if is_slight and self._devices[0].platform == "cpu" else Lowered.compile
        text, program = lowered.as_text(), None
        kernels = set(re.findall(r"custom_call @(nppls_\w+)", text))
        if self._name and "custom_call @lapack" not in text:  # JAX loads LAPACK only as it lowers such a call
            with suppress(jax.errors.JaxRuntimeError):  # a later XLA may refuse the option, or to write the program
                executable, _, results = serialize(program := compile_with(lowered, _afresh()))
                cache.write(f"{self._name}-{part}", pickle.dumps((executable, results, kernels)))
        program = program or compile_with(lowered, {})
        handlers.wait_for(kernels)
        return program


def _afresh() -> dict[str, Any]:
    """Options that change nothing, since no pass has this name, and that none of JAX's caches has seen.

    XLA can write out only a program that it has just compiled. One that has run fails with an error, and one that was
    itself loaded is written without its machine code.
    """
    return {"xla_disable_hlo_passes": uuid.uuid4().hex}


def _hastily(lowered: Lowered, options: dict[str, Any]) -> Compiled:
    """Where XLA still has its older way to write loops, that is quicker again."""
    options = options | {"xla_backend_optimization_level": 0}
    with suppress(jax.errors.JaxRuntimeError):
        return lowered.compile(options | {"xla_cpu_use_fusion_emitters": False})
    return lowered.compile(options)


def _surroundings() -> Any:
    """All else that the programs depend on."""
    package = Path(__file__).parent.parent
    files = (
        Path(folder, name) for folder, _, names in os.walk(package) for name in names if name[-3:] in (".py", ".ll")
    )
    source = sorted((str(file), (status := file.stat()).st_size, status.st_mtime_ns) for file in files)
    settings = {name: value for name, value in jax.config.values.items() if "cache" not in name}
    machine = compiler.digest("", compiler.level()), cores(), os.environ.get("XLA_FLAGS")
    return source, jax.__version__, jaxlib.__version__, settings, machine
