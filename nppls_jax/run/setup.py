"""From settings to a run that is ready to start: the problem, the algorithm, the budget and the devices."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
from jax.sharding import Mesh

from nppls_jax.backend.devices import population_mesh
from nppls_jax.errors import InputError, InputWarning, require_count
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.problems.function import FunctionProblem
from nppls_jax.problems.shop import Problem
from nppls_jax.problems.space import Searchable, as_bounds
from nppls_jax.run.layout import cpu_devices_fed
from nppls_jax.run.recipe import recipe_for
from nppls_jax.run.settings import MOST_GENERATIONS, Settings
from nppls_jax.search.algorithms.catalogue import make_algorithm, traits_of
from nppls_jax.search.algorithms.interface import STANDARD_SIZES, Algorithm, Traits, paper_sizes
from nppls_jax.search.algorithms.names import DEFAULT_FOR_FUNCTIONS, DEFAULT_FOR_SHOPS
from nppls_jax.search.pareto.weights import MOST_OBJECTIVES
from nppls_jax.search.repair.algorithm import REPAIR_TRAITS, repair

_GPU_VALUES = 2**25
"""A default population on a GPU has no more values in all its positions, so that it fits a small one."""


@dataclass(frozen=True)
class Setup:
    problem: Searchable
    algorithm: Algorithm
    settings: Settings
    """With every default filled in. `generations` stays `None` for a time limit alone, or if the run `settles`."""
    mesh: Mesh
    recipe: Callable[[Mapping[str, Any]], Algorithm]
    """Makes the algorithm again, from these `parameters` once they are traced."""
    parameters: dict[str, Any]
    side_by_side: bool = False
    """Whether each device has a run of its own, as in a study, and no other host takes part."""
    repairs: bool = False
    """Whether the default search takes its form for a kept schedule."""

    @property
    def settles(self) -> bool:
        """Whether it has no budget, and the algorithm says when it is done."""
        return self.settings.generations is None and self.settings.time_limit is None

    def evaluations(self, generations: int) -> int:
        return self.algorithm.population + generations * self.algorithm.evaluations


def set_up(
    target: Instance | Searchable,
    settings: Settings,
    side_by_side: bool = False,
    begun: Mapping[str, Any] | None = None,
) -> Setup:
    """A run that has `begun` with these recorded settings keeps the defaults that it was given then."""
    problem = _problem(target, settings)
    name = settings.algorithm or (DEFAULT_FOR_SHOPS if isinstance(problem, Problem) else DEFAULT_FOR_FUNCTIONS)
    traits, mesh = traits_of(name), _mesh(settings.devices, side_by_side)
    filled: dict[str, Any] = {"algorithm": name, "evaluations": None, "reshuffle": None}
    if isinstance(problem, Problem) and backlog_of(problem.instance).planned and not side_by_side:
        filled["reshuffle"] = bool(settings.reshuffle or (begun and "reshuffle" not in begun))  # as version 0.2 did
    if repairs := name == "anneal" and filled["reshuffle"] is False:
        traits = traits._replace(**REPAIR_TRAITS)
    filled |= {"backend": "jax"} if getattr(problem, "backend", None) == "jax" else {}
    generations: int | None
    if isinstance(problem, Problem):
        population, generations = default_sizes(traits, problem.instance)
        filled |= {"decoder": problem.decoder, "idle": problem.idle, "objectives": problem.objectives}
    elif traits.searches_plans:
        raise InputError(f"algorithm: {name} searches plans, so it is for shops only")
    else:
        population, generations = STANDARD_SIZES
    if traits.tailor and not side_by_side:
        population, generations = traits.tailor.population(problem), None
    if mesh.devices[0].platform == "gpu" and settings.evaluations is None:
        population = max(population, min(traits.gpu_population, _GPU_VALUES // len(problem.lower)) * mesh.size)
    if traits.tailor and begun:
        population, generations = begun.get("population", population), begun.get("generations")
    filled["population"] = require_count("population", settings.population or population)
    if mesh.devices[0].platform == "cpu" and settings.devices is None and not side_by_side:
        fed = cpu_devices_fed(problem, filled["population"], jax.process_count(), traits.mates_widely)
        mesh = _mesh(min(fed, jax.local_device_count()), local=False)
    if stray := sorted(settings.options.keys() & {"name", "population"}):
        raise InputError(f"options: {stray[0]!r} is not one of the algorithm's own options")
    options = settings.options
    if traits.tailor:
        tailored = traits.tailor.options(problem, filled["population"], options, settings.evaluations)
        earlier = begun.get("options", {}) if begun else tailored
        filled["options"] = options = {key: earlier[key] for key in tailored if key in earlier} | options
    if traits.searches_lots and "same_sequence" in options:
        raise InputError("options: same_sequence is a setting of the run, not one of the algorithm's own options")
    if traits.searches_lots and settings.same_sequence:
        options = options | {"same_sequence": True}
    algorithm = make_algorithm(name, filled["population"], **options)
    algorithm = repair(filled["population"], **options) if repairs else algorithm
    recipe = recipe_for(problem, name, filled["population"], options, algorithm, repairs)

    if settings.evaluations is not None:
        if settings.evaluations < algorithm.population:
            raise InputError(f"evaluations: the first population alone takes {algorithm.population}")
        spare = settings.evaluations - algorithm.population
        filled["generations"] = min(spare // max(algorithm.evaluations, 1), MOST_GENERATIONS)
    elif settings.generations is None and settings.time_limit is None:
        filled["generations"] = generations
    return Setup(problem, algorithm, settings.model_copy(update=filled), mesh, *recipe, side_by_side, repairs)


def default_sizes(traits: Traits, instance: Instance) -> tuple[int, int]:
    """The population and the generations on a CPU."""
    if traits.default_sizes is None:
        return paper_sizes(instance.n_jobs)
    return traits.default_sizes(instance.n_jobs, len(instance.stages))


def note_unspent(setup: Setup, budget: int, spender: str) -> None:
    """Warn if more than a tenth of a budget of evaluations will be left over."""
    if (spent := setup.evaluations(setup.settings.generations or 0)) < 0.9 * budget:
        note = f"{spender} spends {spent:,} of {budget:,} evaluations, since only whole generations run"
        warnings.warn(f"{note} and each takes {setup.algorithm.evaluations:,}", InputWarning, stacklevel=4)


def _problem(target: Instance | Searchable, settings: Settings) -> Searchable:
    if isinstance(target, Instance):
        return Problem(
            target, settings.decoder, settings.idle, objectives=settings.objectives, backend=settings.backend
        )
    if not all(hasattr(target, name) for name in ("lower", "upper", "n_objectives", "evaluate")):
        raise InputError(f"expected an instance or a problem to solve, not {type(target).__name__}")
    if not isinstance(target, Problem | FunctionProblem):
        require_count("n_objectives", target.n_objectives, most=MOST_OBJECTIVES)
        as_bounds(target.lower, target.upper)
        if any(leaf is target for leaf in jax.tree.leaves(target)):
            raise InputError(f"a problem must be a pytree, such as a NamedTuple, and {type(target).__name__} is none")
    for name in sorted({"decoder", "idle", "objectives"} & settings.model_fields_set):
        wanted = settings.objective_names if name == "objectives" else getattr(settings, name)
        if wanted != getattr(target, name, Settings.model_fields[name].default):
            raise InputError(f"{name}: this applies when solving an instance; a problem has settled it already")
    return target


def is_jit_disabled() -> bool:
    return jax.config.jax_disable_jit  # type: ignore[attr-defined]


def _mesh(count: int | None, local: bool) -> Mesh:
    """`count` devices of each host, or all of them."""
    if count is not None and count > jax.local_device_count():
        advice = "; call use_cpu_cores(N) before anything else" if jax.default_backend() == "cpu" else ""
        raise InputError(f"devices: {count} are asked for, but there are {jax.local_device_count()}{advice}")
    count = 1 if is_jit_disabled() else count  # without a compiler, nothing divides the work
    hosts = [jax.process_index()] if local else range(jax.process_count())
    return population_mesh([device for host in hosts for device in jax.local_devices(host)[:count]])
