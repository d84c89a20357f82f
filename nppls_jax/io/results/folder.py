"""Which files of a folder belong to a result, and how one result takes the place of another."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

from nppls_jax.errors import InputError

RUN, FRONT, HISTORY, PLANS, SCHEDULES = "run.json", "front.csv", "history.csv", "plans.json", "schedules"
REPORT, CHECKPOINT = "report.html", "checkpoint.npz"
_ASIDE = ".writing-"
_SCHEDULE_NAME = re.compile(r"[1-9][0-9]*\.csv")
_HANDOUT_NAME = re.compile(r"handout-[1-9][0-9]*\.(xlsx|html)")


def schedule_name(point: int) -> str:
    return f"{SCHEDULES}/{point}.csv"


def handout_name(point: int, suffix: str) -> str:
    return f"handout-{point}.{suffix}"


def result_files(folder: Path) -> list[str]:
    """The files of a result that are in `folder`, run.json first. Anything else there is the user's."""
    names = [name for name in (RUN, FRONT, HISTORY, PLANS, REPORT) if os.path.lexists(folder / name)]
    names += (name for name in (os.listdir(folder) if folder.is_dir() else ()) if _HANDOUT_NAME.fullmatch(name))
    schedules = folder / SCHEDULES
    if schedules.is_dir():
        names += (f"{SCHEDULES}/{name}" for name in os.listdir(schedules) if _SCHEDULE_NAME.fullmatch(name))
    elif os.path.lexists(schedules):
        raise InputError(f"{schedules}: a file is in the way of the folder of schedules; move it")
    for name in names:
        if (folder / name).is_dir():
            raise InputError(f"{folder / name}: a folder is in the way of a result's file; move it")
    return names


def replace_result(folder: Path, files: Iterable[tuple[str, str]]) -> None:
    """Put `files`, pairs of name and content, in place of the folder's result, or else leave it as it was.

    All are written aside first, so a full disk harms nothing. Only renaming follows. run.json leaves first
    and must be the last of `files`, so that even a killed process leaves no mixture that can be read.
    The caller has the folder's lock.
    """
    folder.mkdir(parents=True, exist_ok=True)
    older = result_files(folder)
    aside = Path(tempfile.mkdtemp(prefix=_ASIDE, dir=folder))
    moves = [(folder / name, aside / "old" / name) for name in older]
    try:
        for place in (aside / "old", aside / "new", folder):
            (place / SCHEDULES).mkdir(parents=True, exist_ok=True)
        for name, content in files:
            _write(aside / "new" / name, content, shown_as=folder / name)
            moves.append((aside / "new" / name, folder / name))
    except BaseException:
        shutil.rmtree(aside, ignore_errors=True)
        raise

    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            os.replace(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not os.path.lexists(source):
                os.replace(target, source)
        shutil.rmtree(aside, ignore_errors=True)  # not reached if undoing fails: the older files are in it
        raise
    for leftover in folder.glob(f"{_ASIDE}{'?' * 8}"):  # also those of runs that were killed
        shutil.rmtree(leftover, ignore_errors=True)


def _write(path: Path, content: str, shown_as: Path) -> None:
    try:
        path.write_bytes(content.encode())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(shown_as)) from None
