"""Running a study: cell by cell, each saved as it ends, on one host or several."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from nppls_jax.errors import InputError, InputWarning, require_count, require_path
from nppls_jax.run.hosts import Hosts, is_writer
from nppls_jax.run.record import differences
from nppls_jax.run.seeds import solve_seeds
from nppls_jax.study.again import Row, command_rows, run_again
from nppls_jax.study.comparison import Comparison
from nppls_jax.study.config import Source
from nppls_jax.study.design import Cell, Design, read_design
from nppls_jax.study.folder import copy_aside, open_folder
from nppls_jax.study.outputs import compare, write_outputs
from nppls_jax.study.records import Record, versions_now
from nppls_jax.study.store import add_runs, load_runs
from nppls_jax.study.traces import package_digest

Tell = Callable[[str], None]


def run_study(
    config: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    seeds: int | None = None,
    only: tuple[str, str, int] | None = None,
) -> list[dict[str, Any]]:
    """Run a study, or what its folder still lacks of it, and write its tables and figures.

    With several hosts all call this together; process 0 alone writes, and the others get no rows.

    Args:
        config: Its file, TOML or JSON, or a dictionary with the same keys. There an instance's `name` may be an
            `Instance` or a problem, and an algorithm's a function. All but a named function need a `label`.
        out: The folder for its runs, tables and figures.
        seeds: Run so many, instead of the config's.
        only: The instance, contender and seed of one row. Then that run alone is made, and `out` gets its front, with
            its schedules or positions. Its row has no indicators, since those depend on the other runs.

    Returns:
        The rows of `runs.csv`, fit for `pandas.DataFrame`.

    Examples:
        >>> line = nj.FunctionProblem(lambda x: jnp.stack([x[0], 1 - x[0] + x[1]]), lower=[0, 0], upper=[1, 1])
        >>> config = {"instances": [{"name": line, "label": "Line"}], "algorithms": ["random"], "generations": 5}
        >>> [row["evaluations"] for row in nj.run_study(config, "results/study", seeds=2)]
        [500, 500]
    """
    if not isinstance(config, Mapping):
        require_path("config", config)
    require_path("out", out)
    source = config if isinstance(config, Mapping) else Path(config)
    if only is None:
        return [row for each in conduct(source, Path(out), seeds, tell=lambda _: None) for row in each.run_rows()]
    if not isinstance(only, tuple | list) or list(map(type, only[:-1])) != [str, str]:
        raise InputError("only: expected the labels of an instance and a contender, and a seed")
    row = Row(only[0], only[1], require_count("only: seed", only[2], least=0, most=2**32 - 1))
    return [run_again(source, Path(out), row)] if is_writer() else []


def conduct(source: Source, folder: Path, seeds: int | None, tell: Tell) -> list[Comparison]:
    """`run_study`, telling its progress line by line."""
    with Hosts() as hosts:
        design, writes = read_design(source, seeds), hosts.index == 0
        hosts.agree("study", design.description | {"order": [str(cell) for cell in design.cells]})
        missing = hosts.share(_missing_seeds(folder, design, tell) if writes else None)[0]
        total = len(design.cells) * len(design.seeds)
        if writes and (present := total - sum(map(len, missing))):
            tell(f"{folder} already has {present:,} of {total:,} runs")
        _run_cells(hosts, design.cells, missing, folder, tell)
        comparisons = []
        if writes:
            tell("writing tables and figures")
            comparisons = compare(design, folder)
            write_outputs(comparisons, folder, command_rows(source, design))
        hosts.share("done")  # JAX lets a host that has left wait only five minutes for the others
    for comparison in comparisons:
        comparison.warn_of_zeros()
    return comparisons


def _missing_seeds(folder: Path, design: Design, tell: Tell) -> list[list[int]]:
    """Open the folder, and say for each cell which seeds are to run.

    An algorithm gains runs only if it still gives those that it has. Otherwise it begins again.
    """
    study = open_folder(folder, design)
    stored = {cell: load_runs(folder, cell) for cell in design.cells}
    growing = dict.fromkeys(cell.algorithm for cell, runs in stored.items() if set(design.seeds) - runs.keys())
    if growing and (change := next(differences(study.versions, versions_now()), None)):
        _note(f"{folder} was begun with other versions ({change}); it goes on, and each run records its own")

    outdated: dict[str, list[Path]] = {}
    for label in growing:
        if study.packages.get(label) != package_digest() and (files := study.files_of(folder, "algorithms", label)):
            tell(f"checking that {label} still gives the runs that it has")
            own = [(cell, runs[min(runs)]) for cell, runs in stored.items() if cell.algorithm == label and runs]
            if not (own and all(_repeats(cell, run) for cell, run in own)):
                outdated[label] = files
    if outdated:
        _note(
            f"{', '.join(outdated)}: this version is not known to repeat the stored runs, so all are made again; "
            f"{copy_aside(folder)} has the study as it was"
        )
    for file in (file for files in outdated.values() for file in files):
        file.unlink(missing_ok=True)
    study.packages |= dict.fromkeys(growing, package_digest())
    study.write(folder)
    return [
        [seed for seed in design.seeds if seed not in runs or cell.algorithm in outdated]
        for cell, runs in stored.items()
    ]


def _repeats(cell: Cell, run: Record) -> bool:
    """A run that a clock ended cannot be repeated, and another version would not have come as far."""
    if cell.settings.time_limit:
        return False
    (again,) = solve_seeds(cell.subject.target, cell.settings, [run.seed], tuple)
    return again.front.shape == run.points.shape and np.allclose(again.front, run.points, rtol=1e-5, atol=0)


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)


def _run_cells(hosts: Hosts, cells: list[Cell], missing: list[list[int]], folder: Path, tell: Tell) -> None:
    """Each host takes the next cell that no other has. Host 0 saves them, also between the chunks of its own."""
    pending = [index for index, seeds in enumerate(missing) if seeds]
    unsaved = set(pending if hosts.index == 0 else ())

    def all_are_saved() -> bool:
        for index, runs in (hosts.collect("cells") if unsaved else {}).items():
            add_runs(folder, cells[index], [Record(**run) for run in runs])
            unsaved.remove(index)
        hosts.heed()
        return not unsaved

    for number, index in enumerate(pending, 1):
        if not hosts.claim(index):
            continue
        cell = cells[index]
        tell(f"[{number}/{len(pending)}] {cell}")
        try:
            results = solve_seeds(cell.subject.target, cell.settings, missing[index], all_are_saved)
            hosts.post("cells", index, [Record.of(result).model_dump() for result in results])
        except InputError as error:
            raise InputError(f"{cell}: {error}") from error
        all_are_saved()
    hosts.wait_until(all_are_saved)
