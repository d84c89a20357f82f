"""What an algorithm is."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from jax import Array

from nppls_jax.search.pareto.archive import Front


class Algorithm(NamedTuple):
    """Three pure functions over an explicit state, and the evaluations that they spend.

    Attributes:
        init: `init(key, problem)` scores the first population. The built-in ones also take solutions to `start` from.
        step: `step(key, state, problem, progress)` runs one generation. `progress` goes from 0 to 1 over a run.
        front: `front(state)` gives the best solutions so far, as a `Front`.
        population: The evaluations that `init` spends.
        evaluations: The evaluations that each `step` spends.

    Examples:
        >>> def draw(key, problem):
        ...     return nj.operators.random_population(key, problem, 50)
        >>> def step(key, archive, problem, progress):
        ...     return nj.operators.admit(archive, *draw(key, problem))
        >>> def init(key, problem):
        ...     return nj.operators.first_archive(*draw(key, problem), capacity=20)
        >>> sampling = nj.Algorithm(init, step, front=lambda archive: archive, population=50, evaluations=50)
        >>> sampling.front(sampling.init(jax.random.key(0), nj.standard_problem("zdt1"))).mask.shape
        (20,)
    """

    init: Callable[..., Any]
    step: Callable[[Array, Any, Any, Array], Any]
    front: Callable[[Any], Front]
    population: int
    evaluations: int


Factory = Callable[..., Algorithm]
"""Makes an algorithm from its population size and its options."""

STANDARD_SIZES = (100, 250)
"""Population and generations on a problem that is not a shop (Deb et al. 2002)."""


def paper_sizes(jobs: int) -> tuple[int, int]:
    """The population and the generations of Xu et al. 2021: the next larger row of their Table 5, or the last."""
    rows = [(40, 60, 300), (80, 100, 500), (160, 240, 800)]
    return next(((size, generations) for most, size, generations in rows if jobs <= most), (300, 1000))


class Traits(NamedTuple):
    """What an algorithm declares about itself. Each is an attribute of its factory, and may be left out."""

    title: str
    """Its name in a study's tables."""
    searches_plans: bool = False
    """Whether it works on `Plans`, and so needs a shop and no decoder."""
    searches_lots: bool = False
    """Whether the plans that it starts from may have lots and overtaking. It is told of `same_sequence`."""
    default_sizes: Callable[[int, int], tuple[int, int]] | None = None
    """Its population and generations, from a shop's jobs and stages. Without it they are the `paper_sizes`."""
    gpu_population: int = 0
    """The population that keeps a GPU busy, which is its default there."""
    traced: tuple[str, ...] = ()
    """Its options that a run passes as arguments, so that other values compile nothing. Only for the built-in ones."""
    mates_widely: bool = False
    """Whether parents come from the whole population, so that each device needs a copy. Only for the built-in ones."""
    tailor: "Tailor | None" = None
    """With it, the algorithm has no default number of generations. Its state's `share_done` reaches 1 instead."""


class Tailor(NamedTuple):
    """Defaults that follow from a shop's `Problem`."""

    population: Callable[[Any], int]
    options: Callable[[Any, int, Mapping[str, Any], int | None], dict[str, Any]]
    """From the problem, the population, the options given and any budget of evaluations."""


SomeFactory = TypeVar("SomeFactory", bound=Factory)


def declares(**traits: Any) -> Callable[[SomeFactory], SomeFactory]:
    """Set some `Traits` on a factory."""

    def declare(factory: SomeFactory) -> SomeFactory:
        vars(factory).update(Traits(**traits)._asdict())
        return factory

    return declare
