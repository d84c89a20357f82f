"""Public flow shop benchmarks as instances. Each job becomes an order of one, with a type of its own."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from statistics import mode
from typing import Any

from nppls_jax.errors import InputError, InputWarning, unknown
from nppls_jax.io.benchmarks.number_lines import NumberLines
from nppls_jax.io.instances.files import name_after, parse_instance
from nppls_jax.io.text import MEGABYTE, read_text
from nppls_jax.model import validation as limits
from nppls_jax.model.instance import FORMAT, Instance

MAX_BYTES = 20 * MEGABYTE
MAX_INSTANCES = 10_000
MAX_CHANGEOVER_RULES = 400_000
"""More would not fit into an instance file."""
MAX_DUE = limits.MAX_TIME // 4
"""It leaves room to move a due date and to double it."""

Matrix = list[list[int]]


@dataclass
class _Benchmark:
    """One instance as its file has it. `times` has a row for each job, and `changeovers` a matrix for each stage."""

    times: Matrix = field(default_factory=list)
    machines: list[int] = field(default_factory=list)
    lines: int = 1
    changeovers: list[Matrix] = field(default_factory=list)
    due: list[int] = field(default_factory=list)
    weights: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    misfit: str | None = None


class _Reader:
    """Reads one instance into `found`. It has a method for each layout, which takes up after the size."""

    def __init__(self, numbers: NumberLines, rows: str | None) -> None:
        self.numbers, self.rows, self.found = numbers, rows, _Benchmark()
        self.jobs = numbers.take("the number of jobs", 1, limits.MAX_ORDERS)
        self.stages = numbers.take("the number of stages", 1, limits.MAX_STAGES)
        self._firsts: dict[str, int] = {}

    def plain(self) -> None:
        self._table("job", published_both_ways=True)

    def taillard(self) -> None:
        for what in ("the seed", "the upper bound", "the lower bound"):
            self.numbers.take(what)
        self._table("stage")

    def pairs(self) -> None:
        self._require_job_rows()
        for _ in range(self.jobs):
            self.numbers.expect_row(2 * self.stages)
            self.found.times.append([self._pair(stage) for stage in range(self.stages)])

    def dpfsp(self) -> None:
        self.found.lines = self.numbers.take("the number of lines", 1, limits.MAX_LINES)
        operations = self.jobs * self.stages
        if operations * self.found.lines > limits.MAX_TABLE_ENTRIES:
            raise self.numbers.fault(f"jobs x lines x stages is above the limit of {limits.MAX_TABLE_ENTRIES:,}")
        widths = self.numbers.widths(2 * operations)
        if widths[0] == self.stages and sum(widths) < 2 * operations:
            self._table("job")
        else:
            self.pairs()

    def hfs(self) -> None:
        self.found.machines = [
            self.numbers.take("a number of machines", 1, limits.MAX_MACHINES) for _ in range(self.stages)
        ]
        self._table("stage", published_both_ways=True)

    def sdst(self) -> None:
        numbers, jobs = self.numbers, self.jobs
        if jobs * jobs * self.stages > MAX_CHANGEOVER_RULES:
            raise numbers.fault(f"jobs x jobs x stages is above the limit of {MAX_CHANGEOVER_RULES:,} changeovers")
        if labelled := numbers.next_caption_is("SSD"):
            self.pairs()
            numbers.require_label("SSD")
        else:
            self._table("job")
        first = int(numbers.at_label("M1"))
        for stage in range(self.stages):
            if labelled:
                numbers.require_label(f"M{first + stage}")
            self.found.changeovers.append([numbers.row(jobs, "a changeover time") for _ in range(jobs)])

    def tardiness(self) -> None:
        if self.numbers.widths(self.jobs) != [1] * self.jobs:
            self.numbers.expect_row(self.jobs)
        self.found.due = [self._due_date() for _ in range(self.jobs)]
        self._table("job")

    def liefooghe(self) -> None:
        self._require_job_rows()
        self.numbers.take("the seed")
        for job in range(self.jobs):
            self._index("the next job's index", job)
            self.found.due.append(self._due_date())
            self.found.times.append(self.numbers.row(self.stages, "a time"))

    def due_dates(self) -> None:
        """The section that may follow an instance of any layout."""
        if self.numbers.take_label("Duedate"):
            self.found.due = [self._due_date() for _ in range(self.jobs)]
        elif self.numbers.take_label("Reldue"):
            for _ in range(self.jobs):
                self.numbers.expect_row(4)
                self.numbers.take("the first number of a Reldue row", -1, -1)
                self.found.due.append(self._due_date())
                self.numbers.take("the third number of a Reldue row", -1, -1)
                weight = self.numbers.take("a weight", -1)
                self.found.weights.append(1 if weight == -1 else weight)

    def _due_date(self) -> int:
        return self.numbers.take("a due date", -MAX_DUE, MAX_DUE)

    def _pair(self, stage: int) -> int:
        self._index("the next machine of a flow shop", stage)
        return self.numbers.take("a time")

    def _index(self, what: str, index: int) -> None:
        """A file counts from 0 or from 1, as its first such number shows."""
        if what in self._firsts:
            self.numbers.take(what, self._firsts[what] + index, self._firsts[what] + index)
        else:
            self._firsts[what] = self.numbers.take(what, 0, 1)

    def _require_job_rows(self) -> None:
        if self.rows == "stage":
            raise self.numbers.fault("these times always have a row for each job; leave out --rows stage")

    def _table(self, usual: str, published_both_ways: bool = False) -> None:
        """The times, with a row for each job or for each stage."""
        rows = self.rows or self._rows_shown(usual, published_both_ways)
        count, width = self._shape(rows)
        table = [self.numbers.row(width, "a time") for _ in range(count)]
        self.found.times = table if rows == "job" else [list(row) for row in zip(*table, strict=True)]

    def _shape(self, rows: str) -> tuple[int, int]:
        return (self.jobs, self.stages) if rows == "job" else (self.stages, self.jobs)

    def _rows_shown(self, usual: str, published_both_ways: bool) -> str:
        """What the lines show a row to be. Where they cannot tell it is the `usual` one, and a doubt is noted."""
        other = "stage" if usual == "job" else "job"
        count, width = self._shape(usual)
        widths = self.numbers.widths(count * width)
        if self.numbers.misfit or self.numbers.mid_line:  # the lines are no guide
            rows, sure = usual, False
        elif widths == [width] * count:
            rows, sure = usual, not (count == width and published_both_ways)
        elif widths == [count] * width:
            rows, sure = other, published_both_ways
        else:  # the usual rows, wrapped; or else rows of either kind, some too short or too long
            wrapped = set(accumulate(widths)) >= set(range(width, count * width + 1, width))
            uneven = not wrapped and len(widths) == width != count and mode(widths) == count
            rows, sure = other if uneven else usual, False
        if not sure and min(count, width) > 1:
            self.found.notes.append(
                f"the lines leave a doubt which way the times run, and a row was taken to be a {rows}; "
                f"if that is wrong, add --rows {other if rows == usual else usual}"
            )
        return rows


LAYOUTS: dict[str, Callable[[_Reader], None]] = {
    "plain": _Reader.plain,
    "taillard": _Reader.taillard,
    "pairs": _Reader.pairs,
    "dpfsp": _Reader.dpfsp,
    "hfs": _Reader.hfs,
    "sdst": _Reader.sdst,
    "tardiness": _Reader.tardiness,
    "liefooghe": _Reader.liefooghe,
}


def read_layout(path: str | Path, layout: str, index: int = 1, rows: str | None = None) -> Instance:
    """Read a benchmark file. It may hold several instances, which `index` counts from 1.

    `rows`, "job" or "stage", says what a row of times belongs to. Without it, the file's lines decide.
    """
    if layout not in LAYOUTS:
        raise InputError(unknown("layout", layout, LAYOUTS))
    if rows not in (None, "job", "stage"):
        raise InputError(f"--rows must be job or stage, not {rows!r}")
    text, name = read_text(path, MAX_BYTES), name_after(path)
    try:
        benchmarks = _read_all(text, str(path), layout, rows, index)
    except InputError as error:
        raise InputError(f"{error}; {_better_layout(text, layout) or 'is the layout right?'}") from None
    if not 1 <= index <= len(benchmarks):
        raise InputError(f"{path}: there is no instance at index {index}; the file holds {len(benchmarks)}")

    benchmark = benchmarks[index - 1]
    if benchmark.misfit:
        if advice := _better_layout(text, layout):
            raise InputError(f"{path}: {benchmark.misfit}; {advice}")
        benchmark.notes.append(f"{benchmark.misfit}; the numbers were taken in order, whatever their lines")
    if any(0 in row for row in benchmark.times):
        benchmark.notes.append("a time of 0 skips the stage, so makespans may differ from those of a strict flow shop")
    if delay := _delay(benchmark):
        benchmark.notes.append(
            f"a due date is {-delay}, so all jobs are released at {delay} and due {delay} later; "
            f"the tardiness is the benchmark's, and the makespan {delay} more"
        )
    name = f"{name[:180]}_{index}" if len(benchmarks) > 1 else name
    instance = parse_instance(_instance_keys(benchmark) | {"name": name}, str(path))
    for note in benchmark.notes:
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=2)
    return instance


def _read_all(text: str, source: str, layout: str, rows: str | None = None, wanted: int = 0) -> list[_Benchmark]:
    """Every instance of a file, so that no number goes unread. Captions part them, though Taillard's need none.

    A fault in a later block of Taillard's is only noted, if a caption shows where the `wanted` one ends.
    """
    blocks = layout == "taillard"
    numbers = NumberLines(text, source, captions_anywhere=blocks)
    benchmarks, wanted_is_whole = [_read_one(numbers, layout, rows)], False
    while not numbers.finished:
        leftover = f"{numbers.next_word()} follows the end of the instance"
        if remark := numbers.closing_remark():
            for benchmark in benchmarks:
                benchmark.notes.append(f"{remark} follows the end of the instance, and is left out, with any below it")
            break
        if not (numbers.at_caption or blocks):
            raise InputError(f"{source}: {leftover}")
        if len(benchmarks) == MAX_INSTANCES:
            raise InputError(f"{source}: the file holds more than the limit of {MAX_INSTANCES:,} instances")
        wanted_is_whole |= blocks and len(benchmarks) == wanted and numbers.at_caption
        try:
            benchmarks.append(_read_one(numbers, layout, rows))
        except InputError as error:
            leftover += f", but begins no other: {str(error).removeprefix(f'{source}: ')}"
            if not wanted_is_whole:
                raise InputError(f"{source}: {leftover}") from None
            benchmarks[wanted - 1].notes.append(f"block {wanted} is whole, and the rest was left out; {leftover}")
            break
    return benchmarks


def _read_one(numbers: NumberLines, layout: str, rows: str | None) -> _Benchmark:
    numbers.misfit = None
    numbers.skip_captions()
    if layout == "taillard":  # only its line tells this head from that of a hybrid shop with three stages
        numbers.expect_row(5)
    reader = _Reader(numbers, rows)
    LAYOUTS[layout](reader)
    if not reader.found.due:
        reader.due_dates()
    reader.found.misfit = numbers.misfit
    return reader.found


def _better_layout(text: str, tried: str) -> str | None:
    """Name the other layouts that the whole file fits, line for line."""
    fitting = []
    for layout in LAYOUTS:
        with suppress(InputError):
            if layout != tried and not any(benchmark.misfit for benchmark in _read_all(text, "", layout)):
                fitting.append(layout)
    return f"the file fits --layout {' or '.join(fitting)}" if fitting else None


def _delay(benchmark: _Benchmark) -> int:
    """How much later everything must be for no due date to lie before 0. That changes no job's tardiness."""
    return -min([0, *benchmark.due])


def _instance_keys(benchmark: _Benchmark) -> dict[str, Any]:
    stages = [f"S{stage}" for stage in range(1, len(benchmark.times[0]) + 1)]
    times = {f"J{job}": row for job, row in enumerate(benchmark.times, 1)}
    line = {"machines": benchmark.machines or [1] * len(stages), "times": times}
    orders: list[dict[str, Any]] = [{"name": job, "type": job, "quantity": 1} for job in times]
    delay, weights = _delay(benchmark), benchmark.weights or [1] * len(orders)
    for order, due, weight in zip(orders, benchmark.due, weights, strict=False):
        by = due + delay
        order |= {"due": [0, 0, by, 2 * by], "earliness": 0, "tardiness": weight, "release": delay}
    return {
        "format": FORMAT,
        "stages": stages,
        "lines": [{"name": f"L{index}"} | line for index in range(1, benchmark.lines + 1)],
        "orders": orders,
        "changeovers": [
            {"stage": stage, "from": before, "to": after, "time": time}
            for stage, matrix in zip(stages, benchmark.changeovers, strict=False)
            for before, row in zip(times, matrix, strict=True)
            for after, time in zip(times, row, strict=True)
            if time and before != after
        ],
    }
