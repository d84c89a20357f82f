"""A traced function in the form that `fuse` works on: as a jaxpr, but without calls, and alike on each JAX version."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

VIEWS = frozenset(
    {"broadcast_in_dim", "reshape", "squeeze", "transpose", "rev", "slice", "tile", "split", "unstack", "iota", "empty"}
)
"""The operations that compute nothing, and only say where an element is to be found."""
UPDATES = frozenset(
    {"dynamic_update_slice", "scatter", "scatter-add", "scatter-sub", "scatter-mul", "scatter-min", "scatter-max"}
)
"""Those that change a part of their first operand."""
_TURNS_OF_A_WHILE = 32
"""A guess, for want of the data."""


@dataclass(eq=False)
class Var:
    """An array of the program, or with a `constant` a plain number."""

    shape: tuple[int, ...]
    dtype: Any
    depth: int
    """0 if all rows share it, 1 for a row's own, and one more within each loop or branch."""
    constant: Any = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(eq=False)
class Equation:
    """One operation.

    A `scan` has the operands `(*carry, *xs)` and its body as a block. A `while` has its carry, and the blocks
    `(condition, body)`. A `cond` has the branch's number, and a block for each branch.
    """

    primitive: Any
    params: dict[str, Any]
    operands: list[Var]
    results: list[Var]
    source: Any
    """Where it was written, and then the calls that led there."""
    blocks: Sequence["Block"] = ()

    @property
    def name(self) -> str:
        return self.primitive.name

    @cached_property
    def closure(self) -> list[Var]:
        """What its blocks read from outside."""
        return list(dict.fromkeys(var for block in self.blocks for var in block.free))

    @cached_property
    def reads(self) -> list[Var]:
        return [*self.operands, *self.closure]

    @property
    def turns(self) -> int:
        """How often its blocks run."""
        return self.params["length"] if self.name == "scan" else _TURNS_OF_A_WHILE if self.name == "while" else 1

    @cached_property
    def work(self) -> int:
        """About how many values it computes."""
        if self.blocks:
            return self.turns * sum(block.work for block in self.blocks)
        if self.name in VIEWS:
            return 0
        if self.name in UPDATES:
            return self.operands[1 if self.name == "dynamic_update_slice" else 2].size
        if self.name == "dot_general":
            summed = self.params["dimension_numbers"][0][0]
            return self.results[0].size * math.prod(self.operands[0].shape[axis] for axis in summed)
        counted = self.results if self.name in ("gather", "dynamic_slice") else [*self.operands, *self.results]
        largest = max((var.size for var in counted), default=0)
        return largest * largest.bit_length() ** 2 // 4 if self.name in ("sort", "top_k") else largest


@dataclass(eq=False)
class Block:
    """A whole program, a loop's body or a branch. It may read what the blocks around it have computed."""

    inputs: list[Var]
    equations: list[Equation] = field(default_factory=list)
    outputs: list[Var] = field(default_factory=list)

    @cached_property
    def free(self) -> list[Var]:
        """What it reads from outside."""
        own = {*self.inputs, *(var for equation in self.equations for var in equation.results)}
        read = [*(var for equation in self.equations for var in equation.reads), *self.outputs]
        return [var for var in dict.fromkeys(read) if var not in own and var.constant is None]

    @cached_property
    def work(self) -> int:
        return sum(equation.work for equation in self.equations)

    def nested(self) -> Iterator[Equation]:
        """Its equations, and those of its loops and branches."""
        for equation in self.equations:
            yield equation
            for block in equation.blocks:
                yield from block.nested()

    def text(self, names: dict[Var, int]) -> str:
        """The same for two blocks that do the same. `names` numbers the arrays, and starts empty."""

        def listed(variables: Sequence[Var]) -> list[Any]:
            return [(name(var), var.shape, var.dtype) for var in variables]

        def name(var: Var) -> Any:
            return names.setdefault(var, len(names)) if var.constant is None else var.constant.tobytes()

        def line(each: Equation) -> Any:
            return each.name, each.params, listed(each.operands), [block.text(names) for block in each.blocks]

        inputs = listed(self.inputs)
        return str([inputs, [(*line(each), listed(each.results)) for each in self.equations], listed(self.outputs)])


def needed(equations: Sequence[Equation], outputs: Sequence[Var]) -> list[Equation]:
    """Those that the outputs depend on."""
    wanted, kept = set(outputs), []
    for equation in reversed(equations):
        if not wanted.isdisjoint(equation.results):
            wanted.update(equation.reads)
            kept.append(equation)
    return kept[::-1]


def with_updates_last(equations: Sequence[Equation]) -> list[Equation]:
    """Put off each update until its result is wanted. If the old array has been read by then, it need not be copied."""
    ordered: list[Equation] = []
    waiting: dict[Var, Equation] = {}

    def place(equation: Equation) -> None:
        for var in equation.reads:
            if var in waiting:
                ordered.append(waiting.pop(var))
        if equation.name in UPDATES:
            waiting[equation.results[0]] = equation
        else:
            ordered.append(equation)

    for equation in equations:
        place(equation)
    return [*ordered, *waiting.values()]


def varying(block: Block, known: set[Var]) -> set[Var]:
    """Add to `known` all in the block that may differ between rows because these do."""
    for equation in block.equations:
        if equation.name in ("scan", "while"):
            inside = varying_in_loop(equation, known)
            ends_apart = equation.name == "while" and equation.blocks[0].outputs[0] in inside
            carry = equation.blocks[-1].inputs[: carried(equation)]
            sources = [*carry, *equation.blocks[-1].outputs[len(carry) :]]
            known.update(var for var, source in zip(equation.results, sources, strict=True) if source in inside)
            known.update(equation.results if ends_apart else ())
        elif not known.isdisjoint(equation.reads):
            known.update(equation.results)
    return known


def varying_in_loop(loop: Equation, known: set[Var]) -> set[Var]:
    """The same within a loop, among the rows that have not yet left it. So a counter never varies."""
    body, count = loop.blocks[-1], carried(loop)
    differs = [var in known for var in loop.operands]
    while True:
        inside = known.intersection(loop.closure)
        for block in loop.blocks:
            inside.update(var for var, its in zip(block.inputs, differs, strict=True) if its)
            varying(block, inside)
        ends_apart = loop.name == "while" and loop.blocks[0].outputs[0] in inside  # then each row keeps its own arrays
        pairs = zip(differs, body.outputs[:count], strict=False)
        more = [its or var in inside or (ends_apart and var.size > 1) for its, var in pairs]
        if more == differs[:count]:
            return inside
        differs[:count] = more


def carried(loop: Equation) -> int:
    """How many of a loop's operands are its carry."""
    return loop.params.get("carried", len(loop.operands))
