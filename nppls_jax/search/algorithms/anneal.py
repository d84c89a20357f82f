"""Annealing on lots, by decomposition: a chain for each weighting of the objectives.

A run is a few *rounds*, each four times as long as the last. In a round the chains cool down, and then polish the
front from plans of the archive. In a generation every chain walks on its own, and the best new plan that it saw enters
the archive.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend.streams import member_key
from nppls_jax.engines.general.objectives import RULED_OUT, in_units
from nppls_jax.engines.general.plans import LotPlan
from nppls_jax.errors import InputError, require_count
from nppls_jax.problems.plans import Plans, as_jobs, as_lots
from nppls_jax.problems.shop import Problem, tables_of
from nppls_jax.search.algorithms.interface import Algorithm, Tailor, declares
from nppls_jax.search.algorithms.options import ByProgress, as_schedule
from nppls_jax.search.local import effort
from nppls_jax.search.local.archive import Archive
from nppls_jax.search.local.chains import edd_starts, measure, walk_chains
from nppls_jax.search.local.weights import Deltas, energies_for, scales, weightings
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.selection import where_rows

ROUND_ENDS = np.float32(4.0) ** np.arange(-4, 1, dtype=np.float32)
POLISHING = 0.1
"""The last share of a round."""
LITTLE_GAIN = 0.003
"""Of the front's range. A run without a budget ends after two rounds that gained less."""
HOT, COLD = 0.25, 0.025
_IRRATIONAL = np.array([0.618034, 0.754878, 0.569840], np.float32)
"""Their multiples spread evenly between 0 and 1."""


class State(NamedTuple):
    chains: LotPlan
    archive: Archive
    deltas: Deltas
    round: Array
    milestones: Array
    """(2, capacity, objectives): the archive's points when the last round began, and when this one did."""
    share_done: Array
    objectives: Array
    """The archive's, in the shop's unit."""
    holds: Array | None
    """With idle time a 0 for each order, as `Plans` then have holds."""


def cooling(progress: Array) -> Array:
    """Over a round, as a share of how much a typical move makes things worse."""
    return HOT * (COLD / HOT) ** progress


@declares(
    title="Anneal",
    searches_plans=True,
    searches_lots=True,
    default_sizes=lambda jobs, stages: (effort.CHAINS, 0),  # a study sets its own budget
    gpu_population=4096,
    traced=("temperature",),
    tailor=Tailor(effort.population, effort.options),
)
def anneal(
    population: int,
    proposals: int = effort.PROPOSALS,
    sweeps: int = effort.LEAST_SWEEPS,
    temperature: ByProgress = cooling,
    capacity: int = effort.CAPACITY,
    same_sequence: bool = False,
) -> Algorithm:
    """In a generation, each of `population` chains weighs `proposals * sweeps` moves. Only that product counts."""
    require_count("proposals", proposals, most=1024)
    moves = proposals * require_count("sweeps", sweeps, most=effort.MOST_MOVES // proposals)
    require_count("capacity", capacity, least=2)
    temperature_at = as_schedule("temperature", temperature)

    overtakes = partial(_overtakes, same_sequence)

    def init(key: Array, problem: Problem, start: Plans | None = None) -> State:
        if not isinstance(problem, Problem):
            raise InputError("anneal searches plans, so it is for shops only")
        tables, names = tables_of(problem), problem.objectives
        if tables.factors is not None:
            raise InputError("anneal cannot search a scaled problem; search the shop itself, or use another algorithm")
        chains, plans = edd_starts(tables, jnp.arange(population)), edd_starts(tables, jnp.arange(2))
        if start is not None:
            start = start._replace(overtaking=None) if same_sequence else start
            plans = jax.tree.map(lambda *both: jnp.concatenate(both), plans, as_lots(jnp, tables, start))
        archive = Archive.empty(plans, len(names), capacity if len(names) > 1 else 2)
        archive = archive.admit(*measure(key, problem, overtakes(problem), plans, archive))
        holds = jnp.zeros_like(tables.releases) if problem.idle else None
        milestones, objectives = (
            jnp.full((2, *archive.objectives.shape), jnp.inf),
            in_units(names, tables, archive.objectives),
        )
        deltas = Deltas.guess(names, tables, archive.objectives[0], population)
        return State(
            chains, archive, deltas, jnp.int32(-1), milestones.astype(np.float32), jnp.float32(0), objectives, holds
        )

    def step(key: Array, state: State, problem: Problem, progress: Array) -> State:
        tables, names, moment = tables_of(problem), problem.objectives, Moment.at(jnp.float32(progress), state.round)
        draws = jax.random.uniform(member_key(key, -1), (6, population), np.float32)
        weights = weightings(_preferences(moment, draws[: len(names)].T), state.archive, state.deltas)
        points = _points_to_beat(state.archive, moment, weights, draws[3:5])
        chains = _restarted(problem, state, moment, points, draws[5], overtakes(problem))
        goals, warmth = state.archive.objectives[points], temperature_at(moment.cooled)
        energy = energies_for(names, tables, weights, goals, state.deltas, warmth, moment.polishing)
        walked = walk_chains(key, problem, overtakes(problem), chains, energy, state.archive, moves)
        archive = state.archive.admit(walked.best, walked.best_measures)

        chains = _joined(
            walked.end, archive, moment.is_last & (archive.objectives[0] < state.archive.objectives[0]).any()
        )

        lots = (walked.end.lots.size > 0).sum() / population
        share_done = state.share_done + effort.share_of_a_run(tables, population, moves, lots)
        share_done = jnp.where(moment.begins & (moment.round > 2) & _has_settled(state, weights), 1, share_done).astype(
            np.float32
        )
        milestones = jnp.where(
            moment.begins, jnp.stack([state.milestones[1], state.archive.objectives]), state.milestones
        )
        deltas, objectives = state.deltas.after(walked.deltas), in_units(names, tables, archive.objectives)
        return State(chains, archive, deltas, moment.round, milestones, share_done, objectives, state.holds)

    def front(state: State) -> Front:
        plans = state.archive.plans(jnp.arange(len(state.objectives)))
        mask = state.archive.mask & (state.archive.objectives[:, 0] < RULED_OUT)
        return Front(jax.vmap(partial(as_jobs, state.holds))(plans), state.objectives, mask)

    return Algorithm(init, step, front, population, population * moves)


def admitted(same_sequence: bool, state: State, problem: Problem, plans: Plans) -> State:
    """The state with another method's plans in its archive, as far as they are good enough."""
    tables, overtaking = tables_of(problem), _overtakes(same_sequence, problem)
    found = measure(jax.random.key(0), problem, overtaking, as_lots(jnp, tables, plans), state.archive)
    archive = state.archive.admit(*found)
    return state._replace(archive=archive, objectives=in_units(problem.objectives, tables, archive.objectives))


def _overtakes(same_sequence: bool, problem: Problem) -> bool:
    return not same_sequence and not tables_of(problem).features.buffers


class Moment(NamedTuple):
    round: Array
    begins: Array
    cooled: Array
    """From 0 to 1 over the round's cooling."""
    polishing: Array

    @staticmethod
    def at(progress: Array, last_round: Array) -> "Moment":
        number = (ROUND_ENDS[:-1] <= progress).sum(dtype=np.int32)
        start, end = (jnp.append(0, ROUND_ENDS)[number + side] for side in range(2))
        cooled = (progress - start) / (end - start) / (1 - POLISHING)
        return Moment(number, number != last_round, jnp.minimum(cooled, 1), cooled > 1)

    @property
    def is_last(self) -> Array:
        return self.round == len(ROUND_ENDS) - 1


def _preferences(moment: Moment, draws: Array) -> Array:
    """(chains, objectives): spread evenly and anew for each round, and at random while polishing.

    Two preferences differ by up to 1. Three are drawn apart, so they are seldom extreme, and go up to 1.5.
    """
    (chains, objectives), rounds_left = draws.shape, len(ROUND_ENDS) - 1 - moment.round
    numbers = jnp.arange(chains, dtype=np.float32)[:, None]
    if objectives == 3:
        return jnp.where(moment.polishing, draws, (numbers + rounds_left * chains) * _IRRATIONAL % 1) * 1.5
    even = (numbers + (0.5 + rounds_left * _IRRATIONAL[0]) % 1) / chains
    second = jnp.where(moment.polishing, draws[:, :1], even)
    return jnp.hstack([1 - second, second])[:, :objectives]


def _points_to_beat(archive: Archive, moment: Moment, weights: Array, draws: Array) -> Array:
    """The archive's best for each weighting, or while polishing as often any."""
    best = _weighted(archive.objectives, weights).argmin(axis=1)
    return jnp.where(moment.polishing & (draws[0] < 0.5), (draws[1] * archive.size).astype(np.int32), best)


def _restarted(
    problem: Problem, state: State, moment: Moment, points: Array, draws: Array, overtaking: bool
) -> LotPlan:
    """A round begins from these points' plans, and so does each generation of polishing.

    In the early rounds, each chain begins every other time from the EDD rule instead, and every other time lets jobs
    overtake. That makes a plan dear to time, so in the last round it is left to polishing, and to the plans that
    have it.
    """
    archive, numbers = state.archive, jnp.arange(len(points))
    chains = where_rows(moment.begins | moment.polishing, archive.plans(points), state.chains)

    exploring = moment.begins & ~moment.is_last
    anew = exploring & ((numbers // 2 + moment.round) % 2 == 1)
    chains = where_rows(anew, edd_starts(tables_of(problem), numbers // 4), chains)
    if not overtaking:
        return chains
    overtakes = jnp.where(exploring, (numbers + moment.round) % 2, chains.overtaking)
    overtakes |= moment.polishing & moment.is_last & (draws < 0.25)
    return chains._replace(overtaking=overtakes.astype(np.int32))


def _joined(chains: LotPlan, archive: Archive, has_improved: Array) -> LotPlan:
    """With nothing to trade, all chains go on from a new best plan. Together they find the next one sooner."""
    best = archive.plans(jnp.zeros(len(chains.rows), np.int32))
    return where_rows(has_improved & (archive.size == 1), best, chains)


def _has_settled(state: State, weights: Array) -> Array:
    """Whether the front was nearly as good two rounds ago, for each weighting."""
    then, now = (_weighted(points, weights).min(axis=1) for points in (state.milestones[0], state.archive.objectives))
    return (then - now < LITTLE_GAIN * (weights * scales(state.archive, state.deltas)).sum(axis=1)).all()


def _weighted(points: Array, weights: Array) -> Array:
    """(weightings, points). Where the archive has no point it is infinite."""
    return sum((weight[:, None] * column for weight, column in zip(weights.T, points.T, strict=True)), jnp.float32(0))
