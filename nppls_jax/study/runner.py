"""Running a study: cell by cell, each saved as it ends, on one host or several."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jax

from nppls_jax.errors import InputError
from nppls_jax.run.hosts import share
from nppls_jax.run.solve import solve_seeds
from nppls_jax.study.comparison import Comparison
from nppls_jax.study.design import Cell, Design, read_design
from nppls_jax.study.outputs import compare, write_outputs
from nppls_jax.study.store import Record, differences, open_folder, save_cell, versions_note


def run_study(config: str | Path, out: str | Path, *, seeds: int | None = None) -> list[dict[str, Any]]:
    """Run the study in a config file, or what is left of it, and write its tables and figures to `out`.

    `seeds` replaces the config's with that many. Returns the rows of `runs.csv`, fit for `pandas.DataFrame`.
    With several hosts all call this together; process 0 alone writes, and the others get no rows.
    """
    comparisons = conduct(Path(config), Path(out), seeds, tell=lambda _: None)
    return [row for comparison in comparisons for row in comparison.run_rows()]


def conduct(config: Path, folder: Path, seeds: int | None, tell: Callable[[str], None]) -> list[Comparison]:
    """`run_study`, telling its progress line by line."""
    design = _agreed_design(config, seeds)
    host, hosts = jax.process_index(), jax.process_count()
    pending = _on_every_host(lambda: open_folder(folder, design) if host == 0 else None)[0]
    total, done = len(design.cells), len(design.cells) - len(pending)
    if done and host == 0:
        tell(f"{folder} already has {done} of {total} cells")

    subject = None
    for start in range(0, len(pending), hosts):
        cells = [design.cells[index] for index in pending[start : start + hosts]]
        if subject not in (None, cells[0].subject):
            jax.clear_caches()  # the last instance's compiled programs, which would pile up over a long study
        subject = cells[0].subject
        if host == 0:
            for number, cell in enumerate(cells, done + start + 1):
                tell(f"[{number}/{total}] {cell}")
        finished = _on_every_host(partial(_run_cell, cells[host] if host < len(cells) else None, design.seeds))
        _on_every_host(partial(_save_cells, folder, cells if host == 0 else [], finished))

    if host != 0:
        return []
    tell("writing tables and figures")
    comparisons = compare(design, folder)
    write_outputs(comparisons, folder, versions_note(folder, design))
    return comparisons


def _agreed_design(config: Path, seeds: int | None) -> Design:
    """Each host reads its own copy of the files, and they must all say the same."""
    designs = []

    def read() -> dict[str, Any]:
        designs.append(read_design(config, seeds))
        return designs[0].description | {"order": [str(cell) for cell in designs[0].cells]}

    first, *others = _on_every_host(read)
    for host, other in enumerate(others, 1):
        if difference := next(differences(first, other), None):
            raise InputError(f"{config}: host {host} has another study than host 0: {difference}")
    return designs[0]


def _on_every_host(step: Callable[[], Any]) -> list[Any]:
    """What `step` gives on each host. If it fails on one, the others are told rather than left waiting."""
    try:
        value = step()
    except Exception as error:
        share({"error": str(error)})
        raise
    outcomes = share({"value": value})
    for host, outcome in enumerate(outcomes):
        if "error" in outcome:
            raise InputError(f"host {host}: {outcome['error']}")
    return [outcome["value"] for outcome in outcomes]


def _run_cell(cell: Cell | None, seeds: list[int]) -> list[dict[str, Any]]:
    if cell is None:
        return []
    try:
        return [Record.of(result).model_dump() for result in solve_seeds(cell.subject.target, cell.settings, seeds)]
    except InputError as error:
        raise InputError(f"{cell}: {error}") from error


def _save_cells(folder: Path, cells: list[Cell], finished: list[list[dict[str, Any]]]) -> None:
    for cell, runs in zip(cells, finished, strict=False):
        save_cell(folder, cell, [Record(**run) for run in runs])
