"""The LLVM function that is being written while a kernel is traced."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple


class Form(NamedTuple):
    """How a kernel is laid out on its hardware. Every form gives the same results."""

    lanes: int
    """The width of its vectors. Each lane has a row of its own, unless they serve `one_row`."""
    interleaved: bool = False
    """Whether the threads' scratch memory is interleaved word by word, so that a GPU's warp reads it in one go."""
    permutes: bool = False
    """Whether there are 16 lanes and AVX-512, which can look them all up in a pair of registers."""
    checked: bool = False
    """Whether to count accesses that are out of bounds, instead of making them. For tests."""
    one_row: bool = False
    """Whether the lanes all serve one row, as alternatives that the kernel tries at once."""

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
    _numbers: count = field(default_factory=count)

    def name(self) -> str:
        return f"v{next(self._numbers)}"

    def emit(self, instruction: str, once: bool = False) -> str:
        """Add an instruction, and give the name of its result."""
        name = f"%{self.name()}"
        (self.entry if once else self.body).append(f"{name} = {instruction}")
        return name

    def do(self, *instructions: str) -> None:
        """Add instructions that have no result."""
        self.body += instructions


TRACED: ContextVar[Listing] = ContextVar("the kernel that is being traced")
listing = TRACED.get
