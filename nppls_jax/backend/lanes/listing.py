"""The LLVM function that is being written while a kernel is traced."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple, TypeVar

from nppls_jax.backend.lanes.ranges import Range

Made = TypeVar("Made")

WARP, WARPS, ROWS = 32, 8, 32
"""On a GPU: the threads of a warp, and in a form with `blocks` the warps and the rows of a block."""
CHIP_BYTES = 48 * 1024
"""The shared memory that a block may have on any GPU."""


class NoRoom(Exception):
    """A kernel needs more memory on a GPU's chip than a block has."""


class Form(NamedTuple):
    """How a kernel is laid out on its hardware. Every form gives the same results."""

    lanes: int
    """The width of its vectors. Each lane has a row of its own, unless they serve `one_row`."""
    interleaved: bool = False
    """Whether the threads' scratch memory is interleaved word by word, so that a GPU's warp reads it in one go."""
    permutes: int = 0
    """Among how many words one instruction looks the lanes up: 32 with AVX-512 and 16 lanes, 8 with AVX2, or none."""
    checked: bool = False
    """Whether to count accesses that are out of bounds, instead of making them. For tests."""
    one_row: bool = False
    """Whether the lanes all serve one row, as alternatives that the kernel tries at once."""
    fixed_shapes: bool = False
    """Whether the code is for one set of shapes. Otherwise what follows from them is passed at run time."""
    blocks: bool = False
    """Whether a GPU's threads work together, as `lanes.blocks` describes."""
    team: int = 0
    """With `blocks` and `one_row`, a row's alternatives are so many threads, and vectors have one lane."""

    @property
    def rows(self) -> int:
        """Those that one thread works on at once."""
        return 1 if self.one_row else self.lanes


@dataclass
class Listing:
    """Instructions as text, and what a launch must supply for them."""

    form: Form
    entry: list[str] = field(default_factory=list)
    """Run once: variables, sizes and addresses."""
    body: list[str] = field(default_factory=list)
    """Run for each block of rows."""
    sizes: list[int] = field(default_factory=list)
    """The numbers that follow from shapes. They are passed at run time, so one compilation serves all shapes."""
    scratch_words: int = 0
    """Of four bytes, for each thread."""
    stack_words: int = 0
    ranges: dict[tuple[str, type], Range] = field(default_factory=dict)
    """What is known of integers, by their name and type."""
    scope_name: str = ""
    """Of the innermost loop or branch."""
    chip: Counter[str] = field(default_factory=Counter)
    """With `blocks`, the bytes of shared memory that are `kept`, those of this `phase`, and the `most` of any phase."""
    phase: str = ""
    rows_of_block: Any = None
    threads_of_block: Any = WARPS * WARP
    _known: dict[Hashable, Any] = field(default_factory=dict)
    _numbers: count = field(default_factory=count)

    def name(self) -> str:
        return f"v{next(self._numbers)}"

    def emit(self, instruction: str, once: bool = False) -> str:
        """Add an instruction, and give the name of its result."""
        name = f"%{self.name()}"
        (self.entry if once else self.body).append(f"{name} = {instruction}")
        return name

    def pure(self, instruction: str) -> str:
        """The same for one that depends on nothing but its operands, and so need not be repeated."""
        return self.recall(instruction, lambda: self.emit(instruction))

    def do(self, *instructions: str) -> None:
        """Add instructions that have no result."""
        self.body += instructions

    def recall(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` gave for this key in code that is sure to have run by now, or else what it gives here."""
        if key not in self._known:
            self._known[key] = make()
        return self._known[key]

    @contextmanager
    def scope(self) -> Iterator[None]:
        """For the body of a loop or a branch, whose values are forgotten at its end."""
        before, outer, self.scope_name = len(self._known), self.scope_name, self.name()
        yield
        self.scope_name = outer
        while len(self._known) > before:
            self._known.popitem()

    @contextmanager
    def at_entry(self) -> Iterator[None]:
        """For code that runs once, and whose values serve everywhere."""
        body, known, self.body, self._known = self.body, self._known, self.entry, {}
        yield
        self.body, self._known = body, known


TRACED: ContextVar[Listing] = ContextVar("the kernel that is being traced")
listing = TRACED.get
