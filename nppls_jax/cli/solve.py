"""`nppls solve`."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nppls_jax.cli.inputs import (
    OBJECTIVES_HELP,
    Columns,
    Counts,
    FrozenUntil,
    Keep,
    Now,
    Orders,
    SkipUnknownTypes,
    option,
)
from nppls_jax.cli.machine import Coordinator, Devices, Host, Hosts, prepare
from nppls_jax.search.algorithms.names import ALGORITHMS, DEFAULT_FOR_SHOPS

if TYPE_CHECKING:
    from nppls_jax.run.record import Progress
    from nppls_jax.run.solve import Run


_SEARCH, _BUDGET, _FILES = "Search", "Budget", "Files"
_OBJECTIVES_HELP = f"{OBJECTIVES_HELP} Or changes, with --keep, or FILE.py:FUNCTION."
_SECONDS_TO_LOAD = 1.2
"""With less time left, JAX is not even loaded: no search could begin, and loading it cannot be interrupted."""


def solve(
    context: typer.Context,
    instance: Annotated[Path, typer.Argument(metavar="INSTANCE", help="The instance file, TOML or JSON.")],
    out: Annotated[Path, option("DIR", "The result folder to write.", _FILES)],
    orders: Orders = None,
    columns: Columns = None,
    skip_unknown_types: SkipUnknownTypes = False,
    keep: Keep = None,
    now: Now = None,
    frozen_until: FrozenUntil = None,
    progress: Counts = None,
    reshuffle: Annotated[
        bool,
        typer.Option(
            "--reshuffle",
            help="With --keep, change the plan freely, not only where that pays.",
            rich_help_panel=_SEARCH,
        ),
    ] = False,
    config: Annotated[Path | None, option("FILE", "Settings in TOML or JSON. Flags win.", _FILES)] = None,
    start_from: Annotated[Path | None, option("DIR", "Start from an earlier result's plans.", _FILES)] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the stopped run in --out.", rich_help_panel=_FILES)
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace an earlier result.", rich_help_panel=_FILES)
    ] = False,
    checkpoint_every: Annotated[
        float | None, option("SECONDS", "Time between checkpoints; 30 by default.", _FILES)
    ] = None,
    algorithm: Annotated[
        str | None,
        option(
            "NAME",
            f"{', '.join(ALGORITHMS)}, or FILE.py:FUNCTION; {DEFAULT_FOR_SHOPS} by default.",
            _SEARCH,
        ),
    ] = None,
    decoder: Annotated[str | None, option("NAME", "keys (the default) or rov. anneal needs none.", _SEARCH)] = None,
    idle: Annotated[
        bool,
        typer.Option("--idle", help="Let work wait, so that orders end in their windows.", rich_help_panel=_SEARCH),
    ] = False,
    same_sequence: Annotated[
        bool, typer.Option("--same-sequence", help="Let no job overtake another.", rich_help_panel=_SEARCH)
    ] = False,
    constructed_start: Annotated[
        bool,
        typer.Option(
            "--constructed-start", help="Start from the EDD rule, as anneal does anyway.", rich_help_panel=_SEARCH
        ),
    ] = False,
    objectives: Annotated[str | None, option("A,B", _OBJECTIVES_HELP, _SEARCH)] = None,
    backend: Annotated[
        str | None, option("NAME", "auto (the default), or jax: the same results without our kernels.", _SEARCH)
    ] = None,
    seed: Annotated[int | None, option("S", "Repeats a run exactly; 0 by default.", _SEARCH)] = None,
    population: Annotated[int | None, option("N", "The population's size.", _SEARCH)] = None,
    generations: Annotated[int | None, option("G", "Stop after so many generations.", _BUDGET)] = None,
    evaluations: Annotated[int | None, option("E", "Stop within so many evaluations.", _BUDGET)] = None,
    time_limit: Annotated[float | None, option("SECONDS", "Stop by then, compilation included.", _BUDGET)] = None,
    devices: Devices = None,
    coordinator: Coordinator = None,
    hosts: Hosts = None,
    host: Host = None,
) -> None:
    """Search for the schedules that best trade makespan against due dates, or other objectives."""
    flags = locals() | {"idle": idle or None, "same_sequence": same_sequence or None}
    flags |= {"constructed_start": constructed_start or None, "reshuffle": reshuffle or None}
    started = time.monotonic()
    from nppls_jax.cli import terminal
    from nppls_jax.errors import InputError
    from nppls_jax.io.instances.files import read_instance
    from nppls_jax.io.instances.past import with_past
    from nppls_jax.io.results.files import claimed
    from nppls_jax.io.results.folder import CHECKPOINT
    from nppls_jax.model.backlog import backlog_of
    from nppls_jax.report.page import write_with_report
    from nppls_jax.rules.objectives import own_among
    from nppls_jax.run.cluster import is_alone, is_first_host
    from nppls_jax.run.deadline import by_deadline, seconds_without_search, unsearched_result
    from nppls_jax.run.settings import CHECKPOINT_SECONDS, Settings, gather_settings

    checkpoint_every = CHECKPOINT_SECONDS if checkpoint_every is None else checkpoint_every
    if not checkpoint_every >= 0:
        raise InputError(f"--checkpoint-every: must not be negative, not {checkpoint_every}")
    settings = gather_settings({name: flags.get(name) for name in Settings.model_fields}, config)
    shop = read_instance(instance, orders, columns=columns, skip_unknown_types=skip_unknown_types)
    shop = with_past(shop, keep, now, frozen_until, progress)
    has_work = bool(backlog_of(shop).jobs)
    may_replace = overwrite or (resume and has_work)  # only a search checks that the earlier run is the same
    context.with_resource(claimed(out, may_replace, is_first_host(coordinator, hosts, host)))

    def load() -> "Run":
        prepare(settings.devices, coordinator, hosts, host)
        from nppls_jax.run.solve import Run

        return Run(shop, settings, start_from)

    # A limit may end while JAX loads, unless earlier work, other hosts or unchecked settings need the run.
    plain = settings.algorithm in (None, *ALGORITHMS) and not (settings.options or start_from or resume)
    plain &= not own_among(settings.objectives)
    deadline = None
    if settings.time_limit and plain and is_alone(coordinator, hosts, host):
        deadline = started + settings.time_limit - seconds_without_search(shop)
    too_late = deadline and deadline < time.monotonic() + _SECONDS_TO_LOAD
    run = None if too_late or not has_work else by_deadline(deadline, load)
    if run is None:
        result = unsearched_result(shop, settings)
        write_with_report(result, out)
        (out / CHECKPOINT).unlink(missing_ok=True)
        terminal.print_result(result, out)
        return

    from nppls_jax.run.folder import run_in_folder
    from nppls_jax.run.hosts import is_writer

    with _progress(f"{shop.name}: {terminal.describe(shop)}", settings.objective_names, quiet=not is_writer()) as watch:
        result = run_in_folder(run, out, resume, started, checkpoint_every, watch)
    if is_writer():
        terminal.print_result(result, out)
    if result.run["stopped"] == "interrupt":
        terminal.say("Interrupted. To go on, add --resume to the same command.", terminal.err)
        raise typer.Exit(130)


@contextmanager
def _progress(title: str, objectives: tuple[str, ...], quiet: bool) -> Iterator[Callable[[float, "Progress"], None]]:
    """A bar on a terminal, and in a log a line for each tenth of the run."""
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    from nppls_jax.cli.terminal import err, say

    if not quiet:
        say(title, err)
    columns = (BarColumn(20), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}"))
    with Bar(*columns, console=err, disable=quiet or not err.is_terminal, refresh_per_second=4) as bar:
        task, tenths = bar.add_task("compiling", total=1), -1

        def watch(share: float, progress: "Progress") -> None:
            nonlocal tenths
            generation, _, best, _ = progress.history[-1]
            pairs = zip(objectives, best, strict=True)
            figures = (f"{name} {value:.{4 if name == 'penalty' else 7}g}" for name, value in pairs)
            text = f"generation {generation:,}: {', '.join(figures)}"
            bar.update(task, completed=share, description=text)
            if not (quiet or err.is_terminal) and int(10 * share) > tenths:
                tenths = int(10 * share)
                say(f"{share:4.0%} {text}", err)

        yield watch
        if bar.tasks[0].completed > 0.97:  # a time limit ends the search just short of itself
            bar.update(task, completed=1)
