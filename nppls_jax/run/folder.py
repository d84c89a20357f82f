"""A run that keeps its checkpoint and its result in a folder."""

from collections.abc import Callable
from pathlib import Path

from nppls_jax.io.instances.files import instance_digest
from nppls_jax.io.results.files import read_result
from nppls_jax.io.results.folder import CHECKPOINT, RUN
from nppls_jax.report.page import write_report, write_with_report
from nppls_jax.result import Result
from nppls_jax.run.hosts import is_writer
from nppls_jax.run.record import Progress
from nppls_jax.run.solve import Run


def run_in_folder(
    run: Run,
    folder: Path,
    resume: bool,
    started: float,
    save_every: float,
    watch: Callable[[float, Progress], None],
) -> Result:
    """Search and write the result. `resume` goes on from the checkpoint, or without one from the start."""
    checkpoint, result = folder / CHECKPOINT, None
    if not resume and is_writer():
        checkpoint.unlink(missing_ok=True)  # of the run that this one replaces
    if resume and checkpoint.exists() and run.start_folder == folder.resolve():
        del run.identity["start"]  # an interrupt has put a better result in the place of the start
    if resume and not checkpoint.exists() and (folder / RUN).exists():
        # Only a finished run leaves a result and no checkpoint. Another run's result must not be replaced.
        result = read_result(folder)
        stored = result.run.get("settings", {}) | dict(result.run.get("inputs", {}))
        if result.run.get("evaluations") == 0 and result.instance:  # its time was up before it had settled its defaults
            given = {name: value for name, value in stored.items() if value is not None}
            stored = run.identity | given | {"instance": instance_digest(result.instance)}
        run.continues(stored, folder / RUN)
    if result is None or result.run.get("stopped") == "interrupt":
        result = run.search(started, checkpoint, resume and checkpoint.exists(), save_every, watch)
        if is_writer():
            write_with_report(result, folder)
    elif is_writer():
        write_report(result, folder)
    if is_writer() and result.run.get("stopped") != "interrupt":
        checkpoint.unlink(missing_ok=True)
    return result
