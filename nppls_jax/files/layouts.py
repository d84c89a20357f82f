"""Public flow shop benchmarks as instances. Each job becomes an order of one, with a type of its own."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError, InputWarning, unknown
from nppls_jax.files.instance import name_after, parse_instance
from nppls_jax.files.schema import shown
from nppls_jax.files.text import MEGABYTE, read_text
from nppls_jax.shop import validation as limits
from nppls_jax.shop.instance import FORMAT, Instance

MAX_BYTES = 20 * MEGABYTE
MAX_CHANGEOVER_RULES = 400_000
"""More would not fit into an instance file."""


class _Numbers:
    """A file's whole numbers, taken one by one whatever white space is between them."""

    def __init__(self, text: str, source: str) -> None:
        self._text, self._source = text, source
        self._words = re.finditer(r"\S+", text)
        self._next = next(self._words, None)
        self._position = 0

    @property
    def finished(self) -> bool:
        return self._next is None

    def take(self, what: str, least: int = 0, most: int = limits.MAX_TIME) -> int:
        if self._next is None:
            raise InputError(f"{self._source}: the file ends where {what} should be; is the layout right?")
        word, self._position = self._next[0], self._next.start()
        self._next = next(self._words, None)
        if not (word.isascii() and word.isdigit() and len(word) < 20 and least <= int(word) <= most):
            allowed = f"a whole number from {least} to {most:,}" if least < most else least
            raise self.fault(f"{what} must be {allowed}, not {shown(word)}; is the layout right?")
        return int(word)

    def size(self) -> tuple[int, int]:
        jobs = self.take("the number of jobs", 1, limits.MAX_ORDERS)
        return jobs, self.take("the number of stages", 1, limits.MAX_STAGES)

    def matrix(self, rows: int, columns: int, what: str = "a time") -> list[list[int]]:
        return [[self.take(what) for _ in range(columns)] for _ in range(rows)]

    def finish(self) -> None:
        if self._next is not None:
            self._position = self._next.start()
            raise self.fault(f"{shown(self._next[0])} follows the end of the instance; is the layout right?")

    def fault(self, cause: str) -> InputError:
        line = self._text.count("\n", 0, self._position) + 1
        return InputError(f"{self._source}: line {line}: {cause}")


def _shop(times: list[list[int]], machines: list[int] | None = None, lines: int = 1) -> dict[str, Any]:
    """The keys of an instance with identical lines. `times` has a row for each job."""
    stages = range(1, len(times[0]) + 1)
    by_type = {f"J{job}": row for job, row in enumerate(times, 1)}
    line = {"machines": machines or [1 for _ in stages], "times": by_type}
    return {
        "format": FORMAT,
        "stages": [f"S{stage}" for stage in stages],
        "lines": [{"name": f"L{index}"} | line for index in range(1, lines + 1)],
        "orders": [{"name": job_type, "type": job_type, "quantity": 1} for job_type in by_type],
    }


def _times_by_stage(numbers: _Numbers, jobs: int, stages: int) -> list[list[int]]:
    return [list(row) for row in zip(*numbers.matrix(stages, jobs), strict=True)]


def _times_in_pairs(numbers: _Numbers, jobs: int, stages: int) -> list[list[int]]:
    def pair(stage: int) -> int:
        numbers.take("the next machine of a flow shop", stage, stage)
        return numbers.take("a time")

    return [[pair(stage) for stage in range(stages)] for _ in range(jobs)]


def _taillard(numbers: _Numbers) -> dict[str, Any]:
    jobs, stages = numbers.size()
    numbers.matrix(1, 3, "the seed or a bound")
    return _shop(_times_by_stage(numbers, jobs, stages))


def _pairs(numbers: _Numbers) -> dict[str, Any]:
    return _shop(_times_in_pairs(numbers, *numbers.size()))


def _dpfsp(numbers: _Numbers) -> dict[str, Any]:
    jobs, stages = numbers.size()
    lines = numbers.take("the number of lines", 1, limits.MAX_LINES)
    if jobs * lines * stages > limits.MAX_TABLE_ENTRIES:
        raise numbers.fault(f"jobs x lines x stages is above the limit of {limits.MAX_TABLE_ENTRIES:,}")
    return _shop(_times_in_pairs(numbers, jobs, stages), lines=lines)


def _hfs(numbers: _Numbers) -> dict[str, Any]:
    jobs, stages = numbers.size()
    machines = [numbers.take("a number of machines", 1, limits.MAX_MACHINES) for _ in range(stages)]
    return _shop(_times_by_stage(numbers, jobs, stages), machines)


def _sdst(numbers: _Numbers) -> dict[str, Any]:
    jobs, stages = numbers.size()
    if jobs * jobs * stages > MAX_CHANGEOVER_RULES:
        raise numbers.fault(f"jobs x jobs x stages is above the limit of {MAX_CHANGEOVER_RULES:,} changeovers")
    shop = _shop(numbers.matrix(jobs, stages))
    shop["changeovers"] = [
        {"stage": stage, "from": f"J{before}", "to": f"J{after}", "time": time}
        for stage in shop["stages"]
        for before, row in enumerate(numbers.matrix(jobs, jobs, "a changeover time"), 1)
        for after, time in enumerate(row, 1)
        if time and before != after
    ]
    return shop


LAYOUTS: dict[str, Callable[[_Numbers], dict[str, Any]]] = {
    "taillard": _taillard,
    "pairs": _pairs,
    "dpfsp": _dpfsp,
    "hfs": _hfs,
    "sdst": _sdst,
}


def read_layout(path: str | Path, layout: str, index: int = 1) -> Instance:
    """Read a benchmark file. A `taillard` file holds several instances, which `index` counts from 1."""
    if layout not in LAYOUTS:
        raise InputError(unknown("layout", layout, LAYOUTS))
    text, name = read_text(path, MAX_BYTES), name_after(path)
    several = layout == "taillard"
    if several:  # its captions go, but their lines stay for the messages to count
        text = re.sub(r"(?m)^[ \t]*+[A-Za-z].*", "", text)
    numbers = _Numbers(text, str(path))

    shop, count = LAYOUTS[layout](numbers), 1
    while several and count != index and not numbers.finished:
        shop, count = LAYOUTS[layout](numbers), count + 1
    if count != index:
        raise InputError(f"{path}: there is no instance at index {index}; the file holds {count}")
    if not several:
        numbers.finish()
    elif index > 1 or not numbers.finished:
        name = f"{name[:180]}_{index}"
    instance = parse_instance(shop | {"name": name}, str(path))
    if any(0 in row for row in instance.lines[0].times.values()):
        note = "a time of 0 skips the stage, so makespans may differ from those of a strict flow shop"
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=2)
    return instance
