"""Running a program on tensors, which writes its kernel. Loops, branches and updates are here, since they reuse memory.

Lanes keep step. Where rows part ways, in a `while` or a `cond`, all lanes go through the code and only the active ones
keep what it gives.
"""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

from nppls_jax.backend.fusion import indexing, reductions, shapes
from nppls_jax.backend.fusion.frames import Frame, Surroundings, assign
from nppls_jax.backend.fusion.jaxprs import read
from nppls_jax.backend.fusion.program import UPDATES, VIEWS, Block, Equation, Var, carried, varying_in_loop
from nppls_jax.backend.fusion.tensors import SMALL, Buffer, Tensor, counted, held, indices, reusable, stored
from nppls_jax.backend.lanes import Value, Variable, anywhere, clip, repeat_while, when
from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.values import as_value

RULES = shapes.RULES | indexing.RULES | reductions.RULES
OPERATIONS = frozenset({*RULES, *UPDATES, "scan", "while", "cond"})
"""All that have a kernel form."""

_UNROLLED = 2000
"""The longest code, in values, for which a short scan is written out. Its indices then become constants."""
_SHORT_BRANCH = 40
"""A longer one is skipped where no lane takes it."""


def run(block: Block, inputs: Sequence[Tensor], outer: dict[Var, Tensor], around: Surroundings) -> list[Tensor]:
    """The block's outputs. `outer` has what it reads from the blocks around it."""
    return Frame(block, outer | dict(zip(block.inputs, inputs, strict=True)), around).run(apply)


def apply(frame: Frame, equation: Equation) -> Sequence[Tensor]:
    if equation.name in RULES:
        results = RULES[equation.name](equation, *frame.read(equation.operands))
        return [results] if isinstance(results, Tensor) else results
    if equation.name == "scan" and _is_unrolled(equation):
        return _unrolled_scan(frame, equation)
    return {"scan": _scan, "while": _while, "cond": _cond}.get(equation.name, _update)(frame, equation)


def _update(frame: Frame, equation: Equation) -> list[Tensor]:
    old, *others = frame.read(equation.operands)
    new = frame.own(old, any(x.varies for x in (old, *others)), others)
    where = frame.around.lanes_for(new)
    if equation.name == "dynamic_update_slice":
        indexing.update_slice(new, others[0], others[1:], where)
    else:
        block = applied(equation)
        indexing.scatter(equation, new, others[0], others[1], where, partial(_on_numbers, block) if block else None)
    return [new]


def applied(equation: Equation) -> Block | None:
    """The user's function in `x.at[index].apply(function)`."""
    jaxpr = equation.params["update_jaxpr"] if equation.name == "scatter" else None
    if jaxpr is None:
        return None
    shared, row, _ = read(jaxpr, shared=0)
    return Block(row.inputs, [*shared.equations, *row.equations], row.outputs)


def _on_numbers(block: Block, *numbers: Value) -> Value:
    inputs = [held(var, {(): number}) for var, number in zip(block.inputs, numbers, strict=True)]
    return run(block, inputs, {}, Surroundings())[0].at(())


def code_length(block: Block) -> int:
    """About how many values its code has."""

    def length(equation: Equation) -> int:
        if equation.name in ("sort", "top_k"):
            return _UNROLLED
        if not equation.blocks:
            return 0 if equation.name in VIEWS else min(equation.work * (8 if equation.name in UPDATES else 1), SMALL)
        once = sum(map(code_length, equation.blocks))
        return once * equation.params["length"] if equation.name == "scan" and _is_unrolled(equation) else once + SMALL

    return sum(map(length, block.equations))


def _is_unrolled(scan: Equation) -> bool:
    turns = scan.params["length"]
    return turns <= 1 or (turns <= SMALL and turns * code_length(scan.blocks[0]) <= _UNROLLED)


def _unrolled_scan(frame: Frame, scan: Equation) -> list[Tensor]:
    count, turns = carried(scan), range(scan.params["length"])
    carry, xs = frame.read(scan.operands[:count]), frame.read(scan.operands[count:])
    outer = dict(zip(scan.closure, map(reusable, frame.read(scan.closure)), strict=True))
    ys: dict[int, list[Tensor]] = {}
    for turn in reversed(turns) if scan.params["reverse"] else turns:
        around = frame.within([*xs, *outer.values(), *(y for row in ys.values() for y in row)])
        results = run(scan.blocks[0], [*carry, *(shapes.row_of(x, turn) for x in xs)], outer, around)
        carry, ys[turn] = [reusable(x) for x in results[:count]], results[count:]
    return carry + [
        shapes.stacked(like, [ys[turn][n] for turn in turns]) for n, like in enumerate(scan.results[count:])
    ]


def _entered(frame: Frame, loop: Equation) -> tuple[list[Buffer], list[Tensor], dict[Var, Tensor], set[Var]]:
    """A loop's carry in memory of its own, its other operands, what it reads from outside, and what varies in it."""
    count, body = carried(loop), loop.blocks[-1]
    known = {var for var, tensor in zip(loop.reads, frame.read(loop.reads), strict=True) if tensor.varies}
    inside = varying_in_loop(loop, known)
    wanted = [*frame.read(loop.operands), *map(reusable, frame.read(loop.closure))]
    carry = [frame.own(wanted.pop(0), var in inside, wanted) for var in body.inputs[:count]]
    xs = len(loop.operands) - count
    return carry, wanted[:xs], dict(zip(loop.closure, wanted[xs:], strict=True)), inside


def _scan(frame: Frame, scan: Equation) -> list[Tensor]:
    (carry, xs, outer, inside), (body,), length = _entered(frame, scan), scan.blocks, scan.params["length"]
    xs = [stored(x) if SMALL >= x.size > 0 and not isinstance(x, Buffer) else x for x in xs]
    pairs = zip(scan.results[len(carry) :], body.outputs[len(carry) :], strict=True)
    ys, around = [Buffer(like, var in inside) for like, var in pairs], frame.within([*xs, *outer.values()])
    for turn in counted(length):
        row = length - 1 - turn if scan.params["reverse"] else turn
        results = run(body, [*carry, *(shapes.row_of(x, row) for x in xs)], outer, around)
        for y, value in zip(ys, results[len(carry) :], strict=True):
            for index in indices(value.shape, value.cost):
                y.write((row, *index), value.at(index))
        assign(carry, results[: len(carry)], around)
    return [*carry, *ys]


def _while(frame: Frame, loop: Equation) -> list[Tensor]:
    (carry, _, outer, inside), (condition, body) = _entered(frame, loop), loop.blocks
    around = frame.within(outer.values())

    def holds(around: Surroundings) -> Value:
        return run(condition, carry, outer, around._replace(frozen=around.frozen.union(carry)))[0].at(())

    if condition.outputs[0] not in inside or listing().form.lanes == 1:
        for _ in repeat_while(partial(holds, around)):
            assign(carry, run(body, carry, outer, around), around)
        return list(carry)

    # What is the same in all the lanes that go on, such as a counter, stays one number. Each lane keeps its last.
    finals, active = [x if x.varies else Buffer(x, varies=True) for x in carry], Variable(around.active)
    assign(finals, carry, around)

    def goes_on() -> Value:
        active.value &= holds(around.only_for(active.value, ()))
        return anywhere(active.value)

    for _ in repeat_while(goes_on):
        masked = around.only_for(active.value, finals)
        assign(carry, run(body, carry, outer, masked), masked)
        assign(finals, carry, masked)
    return list(finals)


def _cond(frame: Frame, cond: Equation) -> list[Tensor]:
    number = clip(frame.read(cond.operands)[0].at(()), 0, len(cond.blocks) - 1)
    outer, around = dict(zip(cond.closure, frame.read(cond.closure), strict=True)), frame.within()
    if number.range[0] == number.range[1]:
        return run(cond.blocks[number.range[0]], (), outer, around)

    varies = any(x.varies for x in frame.read(cond.reads))
    buffers = {buffer for x in outer.values() for buffer in x.buffers}
    around = around._replace(frozen=around.frozen | {buffer for buffer in buffers if buffer.varies != varies})
    targets: list[Buffer] = []
    for which, branch in enumerate(cond.blocks):
        taken: Any = (number == which) & around.active if number.varies else number == which
        is_short = number.varies and branch.work <= _SHORT_BRANCH
        with nullcontext() if is_short else when(anywhere(taken) if taken.varies else taken):
            inner = around.only_for(as_value(taken), buffers) if number.varies else around
            results = run(branch, (), outer, inner)
            for result in results[len(targets) :]:  # an array that the first branch hands on stays where it is
                stays = result in buffers and result not in around.frozen and result not in targets
                targets.append(result if stays and isinstance(result, Buffer) else Buffer(result, varies))
            assign(targets, results, inner.only_for(taken, targets) if number.varies else inner)
    return list(targets)
