"""Running a study: cell by cell, each saved as it ends, on one host or several."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax

from nppls_jax.errors import InputError, require_path
from nppls_jax.run.hosts import Hosts
from nppls_jax.run.seeds import solve_seeds
from nppls_jax.study.comparison import Comparison
from nppls_jax.study.design import Design, read_design
from nppls_jax.study.outputs import compare, write_outputs
from nppls_jax.study.store import Record, open_folder, save_cell, versions_note


def run_study(config: str | Path, out: str | Path, *, seeds: int | None = None) -> list[dict[str, Any]]:
    """Run a study, or what is left of it, and write its tables and figures.

    With several hosts all call this together; process 0 alone writes, and the others get no rows.

    Args:
        config: Its file, TOML or JSON.
        out: The folder for its runs, tables and figures.
        seeds: Run so many, instead of the config's.

    Returns:
        The rows of `runs.csv`, fit for `pandas.DataFrame`.

    Examples:
        >>> with open("study.toml", "w") as file:
        ...     print('instances = ["zdt1"]', 'algorithms = ["random"]', "generations = 5", sep="\\n", file=file)
        >>> [row["evaluations"] for row in nj.run_study("study.toml", "results/study", seeds=2)]
        [500, 500]
    """
    require_path("config", config)
    require_path("out", out)
    comparisons = conduct(Path(config), Path(out), seeds, tell=lambda _: None)
    return [row for comparison in comparisons for row in comparison.run_rows()]


def conduct(config: Path, folder: Path, seeds: int | None, tell: Callable[[str], None]) -> list[Comparison]:
    """`run_study`, telling its progress line by line."""
    with Hosts() as hosts:
        design, writes = read_design(config, seeds), hosts.index == 0
        hosts.agree("study", design.description | {"order": [str(cell) for cell in design.cells]})
        pending = hosts.share(open_folder(folder, design) if writes else None)[0]
        if writes and len(pending) < len(design.cells):
            tell(f"{folder} already has {len(design.cells) - len(pending)} of {len(design.cells)} cells")
        _run_cells(hosts, design, pending, folder, tell)
        comparisons = []
        if writes:
            tell("writing tables and figures")
            comparisons = compare(design, folder)
            write_outputs(comparisons, folder, versions_note(folder, design))
        hosts.share("done")  # JAX lets a host that has left wait only five minutes for the others
    return comparisons


def _run_cells(hosts: Hosts, design: Design, pending: list[int], folder: Path, tell: Callable[[str], None]) -> None:
    """Each host takes the next cell that no other has. Host 0 saves them, also between the chunks of its own."""
    unsaved, subject = set(pending if hosts.index == 0 else ()), None

    def all_are_saved() -> bool:
        for index, runs in (hosts.collect("cells") if unsaved else {}).items():
            save_cell(folder, design.cells[index], [Record(**run) for run in runs])
            unsaved.remove(index)
        hosts.heed()
        return not unsaved

    for number, index in enumerate(pending, len(design.cells) - len(pending) + 1):
        if not hosts.claim(index):
            continue
        cell = design.cells[index]
        if subject not in (None, cell.subject):
            jax.clear_caches()  # the last instance's compiled programs, which would pile up over a long study
        subject = cell.subject
        tell(f"[{number}/{len(design.cells)}] {cell}")
        try:
            results = solve_seeds(subject.target, cell.settings, design.seeds, all_are_saved)
            hosts.post("cells", index, [Record.of(result).model_dump() for result in results])
        except InputError as error:
            raise InputError(f"{cell}: {error}") from error
        all_are_saved()
    hosts.wait_until(all_are_saved)
