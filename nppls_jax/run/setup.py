"""From settings to a run that is ready to start: the problem, the algorithm, the budget and the devices."""

import warnings
from dataclasses import dataclass
from typing import Any

import jax
from jax.sharding import Mesh

from nppls_jax.algorithms.catalogue import STANDARD_SIZES, default_sizes, make_algorithm, searches_plans
from nppls_jax.algorithms.interface import Algorithm
from nppls_jax.arrays.devices import population_mesh
from nppls_jax.errors import InputError, InputWarning
from nppls_jax.evaluator.problem import Problem
from nppls_jax.evaluator.space import Searchable
from nppls_jax.run.settings import MOST_GENERATIONS, Settings
from nppls_jax.shop.instance import Instance


@dataclass(frozen=True)
class Setup:
    problem: Searchable
    algorithm: Algorithm
    settings: Settings
    """With every default filled in. `generations` stays `None` where a time limit is the whole budget."""
    mesh: Mesh

    def evaluations(self, generations: int) -> int:
        return self.algorithm.population + generations * self.algorithm.evaluations


def set_up(target: Instance | Searchable, settings: Settings, local: bool = False) -> Setup:
    """`local` keeps the run on this host's devices."""
    problem = _problem(target, settings)
    name = settings.algorithm or ("anneal" if isinstance(problem, Problem) else "mogwod")
    filled: dict[str, Any] = {"algorithm": name, "evaluations": None}
    if isinstance(problem, Problem):
        population, generations = default_sizes(name, problem.n_jobs, len(problem.instance.stages))
        filled |= {"decoder": problem.decoder, "idle": problem.idle}
    elif searches_plans(name):
        raise InputError(f"algorithm: {name} searches plans, so it is for shops only")
    else:
        population, generations = STANDARD_SIZES
    filled["population"] = settings.population or population
    if stray := sorted(settings.options.keys() & {"name", "population"}):
        raise InputError(f"options: {stray[0]!r} is not one of the algorithm's own options")
    algorithm = make_algorithm(name, filled["population"], **settings.options)

    if settings.evaluations is not None:
        if settings.evaluations < algorithm.population:
            raise InputError(f"evaluations: the first population alone takes {algorithm.population}")
        spare = settings.evaluations - algorithm.population
        filled["generations"] = min(spare // algorithm.evaluations, MOST_GENERATIONS)
    elif settings.generations is None and settings.time_limit is None:
        filled["generations"] = generations
    return Setup(problem, algorithm, settings.model_copy(update=filled), _mesh(settings.devices, local))


def note_unspent(setup: Setup, budget: int, spender: str) -> None:
    """Warn if more than a tenth of a budget of evaluations will be left over."""
    if (spent := setup.evaluations(setup.settings.generations or 0)) < 0.9 * budget:
        note = f"{spender} spends {spent:,} of {budget:,} evaluations, since only whole generations run"
        warnings.warn(f"{note} and each takes {setup.algorithm.evaluations:,}", InputWarning, stacklevel=4)


def _problem(target: Instance | Searchable, settings: Settings) -> Searchable:
    if isinstance(target, Instance):
        return Problem(target, settings.decoder, settings.idle)
    if not all(hasattr(target, name) for name in ("lower", "upper", "n_objectives", "evaluate")):
        raise InputError(f"expected an instance or a problem to solve, not {type(target).__name__}")
    for name in sorted({"decoder", "idle"} & settings.model_fields_set):
        if getattr(settings, name) != getattr(target, name, Settings.model_fields[name].default):
            raise InputError(f"{name}: this applies when solving an instance; a problem has settled it already")
    return target


def _mesh(count: int | None, local: bool) -> Mesh:
    """`count` devices of each host, or all of them."""
    if count is not None and count > jax.local_device_count():
        advice = "; call use_cpu_cores(N) before anything else" if jax.default_backend() == "cpu" else ""
        raise InputError(f"devices: {count} are asked for, but there are {jax.local_device_count()}{advice}")
    hosts = [jax.process_index()] if local else range(jax.process_count())
    return population_mesh([device for host in hosts for device in jax.local_devices(host)[:count]])
