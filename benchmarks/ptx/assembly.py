"""From the text of a PTX kernel to a table of instructions, in an order in which threads that part meet again."""

import math
import re
from collections import defaultdict
from enum import IntEnum
from typing import NamedTuple

import numpy as np

Op = IntEnum(
    "Op",
    "mov add sub mul mad mulhi div rem min max neg abs sqrt copysign and_ or_ xor not_ shl shr shf bfe bfi prmt popc "
    "clz brev selp setp cvt pack unpack ld st atom shfl vote warp_barrier barrier bra exit",
)
UNSIGNED, SIGNED, FLOAT = range(3)
GENERIC, GLOBAL, SHARED, LOCAL = range(4)
COMPARISONS = ("eq", "ne", "lt", "le", "gt", "ge", "num", "nan")
UNORDERED = 8
"""Added to a comparison that also holds where an operand is NaN."""
ROUNDINGS = ("rn", "rni", "rzi", "rmi", "rpi")
SHUFFLES, VOTES = ("up", "down", "bfly", "idx"), ("all", "any", "ballot")

OP, GUARD, UNLESS, BITS, KIND, MODE, EXTRA, COUNTS, OPERANDS = range(9)
"""The columns of the table. Each of the operands that follow is a register, and constants have registers too."""
_COLUMNS = OPERANDS + 5

_TYPE = re.compile(r"pred|[bus](?:8|16|32|64)|f(?:32|64)")
_PLAIN = {
    **{name: Op[name] for name in "mov rem min max neg abs copysign shl shr bfe bfi prmt popc clz brev selp".split()},  # noqa: SIM905
    **{"and": Op.and_, "or": Op.or_, "xor": Op.xor, "not": Op.not_, "ld.param": Op.mov},
    **dict.fromkeys(("cvta.to.global", "cvta.global", "cvta.local", "cvta.to.local", "cvta.shared"), Op.mov),
}
_ON_INTEGERS = {"add": Op.add, "sub": Op.sub, "div": Op.div, "mul.hi": Op.mulhi}
_ON_INTEGERS |= {f"{name}.{part}": Op[name] for name in ("mul", "mad") for part in ("lo", "wide")}
_ON_FLOATS = {f"{name}.rn": Op[name] for name in ("add", "sub", "mul", "div", "sqrt")}
"""Only these are exact. Without `.rn`, NVIDIA's assembler may fuse a product into a sum, or divide approximately."""
_SPACES = {"": GENERIC, ".global": GLOBAL, ".global.nc": GLOBAL, ".shared": SHARED, ".local": LOCAL}


class Fault(Exception):
    """The kernel does something that is not known here, or whose result a GPU does not define."""


class Program(NamedTuple):
    table: np.ndarray
    texts: list[str]
    """Of each instruction."""
    registers: dict[str, int]
    """By name, or for a constant by its value."""
    parameters: list[str]
    arrays: dict[str, tuple[int, int]]
    """The space and the bytes of each that it declares."""


def assemble(ptx: str) -> Program:
    ptx = re.sub(r"//.*", "", ptx)
    if not (entry := re.search(r"\.entry \w+\(([^)]*)\)[^{]*\{(.*)\}", ptx, re.S)):
        raise Fault("there is no entry")
    declared = re.findall(r"\.(shared|local) \.align \d+ \.b8\s+(\w+)\[(\d+)\]", ptx)
    registers: dict[str, int] = defaultdict(lambda: len(registers))
    statements = _in_flow_order(
        re.findall(r"\$?\w+:(?!:)|[^\s;{}][^;]*;", re.sub(r"\.(reg|local|shared|pragma) [^;]*;", "", entry[2]))
    )
    labels, texts = {}, []
    for statement in statements:
        if statement.endswith(":"):
            labels[statement[:-1]] = len(texts)
        else:
            texts.append(" ".join(statement.split()))
    table = np.array([_row(text, registers, labels) for text in texts], np.int64)
    arrays = {name: (_SPACES[f".{space}"], int(size)) for space, name, size in declared}
    return Program(table, texts, dict(registers), re.findall(r"(\w+)\s*(?:,|$)", entry[1].strip()), arrays)


def _row(text: str, registers: dict[str, int], labels: dict[str, int]) -> list[int]:
    guard, opcode, rest = re.fullmatch(r"(?:@(!?%\w+) )?([\w.]+) ?(.*);", text).groups()
    types = [part for part in opcode.split(".") if _TYPE.fullmatch(part)]
    name = ".".join(part for part in opcode.split(".") if part not in types)
    operands, (bits, kind) = re.findall(r"[^\s,{}|]+", rest), _type(types[-1] if types else "b32")
    op, mode, extra = _meaning(name, kind, types, rest)
    if op is None or (operands[-1:] and operands[-1].startswith("!")):
        raise Fault(f"unknown instruction: {text}")
    if op == Op.bra:
        extra = labels[operands.pop()]
    elif op in (Op.ld, Op.st, Op.atom):  # the address comes first, and then its offset
        base, _, offset = operands.pop({Op.ld: -1, Op.st: 0, Op.atom: 1}[op]).strip("[]").partition("+")
        operands, extra = [base, *operands], int(offset or 0)
    elif (op == Op.unpack and "{" not in rest.partition(",")[0]) or (op == Op.shfl and "|" in rest):
        raise Fault(f"unknown instruction: {text}")
    numbers = [registers[_named(operand.strip("[]"))] for operand in operands]
    counts = name not in ("ld.param", "join")  # parameters are constants to a GPU
    head = [op, registers[guard.lstrip("!")] if guard else -1, bool(guard) and guard[0] == "!", bits, kind, mode, extra]
    return [*head, counts, *numbers, *[-1] * (_COLUMNS - OPERANDS - len(numbers))]


def _meaning(name: str, kind: int, types: list[str], operands: str) -> tuple[Op | None, int, int]:
    """The operation, and two numbers that say more."""
    family, _, variety = name.partition(".")
    if name == "mov" and "{" in operands:
        return (Op.unpack if operands.startswith("{") else Op.pack) if operands.count(",") == 2 else None, 0, 0
    if op := (_PLAIN | (_ON_FLOATS if kind == FLOAT else _ON_INTEGERS)).get(name):
        return op, variety == "wide", 0
    if access := re.fullmatch(r"(ld|st)((?:\.global(?:\.nc)?|\.shared|\.local)?)(?:\.v[24])?", name):
        return Op[access[1]], _SPACES[access[2]], 0
    if (atomic := re.fullmatch(r"atom(?:\.relaxed|\.sys|\.global)*\.(add|min|max)", name)) and kind != FLOAT:
        return Op.atom, Op[atomic[1]], 0
    if family == "setp" and (test := variety.removesuffix("u")) in COMPARISONS:
        return Op.setp, COMPARISONS.index(test) + UNORDERED * (test != variety), 0
    if family == "cvt" and (variety or "rn") in ROUNDINGS:
        bits, to = _type(types[0])
        return Op.cvt, ROUNDINGS.index(variety or "rn"), 4 * bits + to
    if name in ("shf.l.wrap", "shf.r.wrap"):
        return Op.shf, variety == "r.wrap", 0
    for op, varieties in ((Op.shfl, SHUFFLES), (Op.vote, VOTES)):
        if family == op.name and variety.removeprefix("sync.") in varieties and variety.startswith("sync."):
            return op, varieties.index(variety.removeprefix("sync.")), 0
    flow = {"bra": Op.bra, "bra.uni": Op.bra, "join": Op.bra, "ret": Op.exit, "exit": Op.exit}
    barriers = {"bar.warp.sync": Op.warp_barrier} | ({"bar.sync": Op.barrier} if operands == "0" else {})
    return (flow | barriers).get(name), 0, 0


def _type(name: str) -> tuple[int, int]:
    return (1, UNSIGNED) if name == "pred" else (int(name[1:]), {"s": SIGNED, "f": FLOAT}.get(name[0], UNSIGNED))


def _named(operand: str) -> str:
    """A constant as its bits, in decimal."""
    if not re.match(r"-?\d", operand):
        return operand
    bits = int(operand[2:], 16) if operand[:2] in ("0f", "0d") else int(operand.removesuffix("U"), 0)
    return str((bits + 2**63) % 2**64 - 2**63)


def _in_flow_order(statements: list[str]) -> list[str]:
    """The threads of a warp that are furthest behind run first. So they join after a branch and at the end of a loop,
    about where a GPU joins them, if the blocks stand in the order of the flow. LLVM writes them in any order.

    A `join` is a jump that the kernel does not have, and that is not counted.
    """
    blocks, label = {"$0": []}, "$0"
    for number, statement in enumerate(statements, 1):
        is_label = statement.endswith(":")
        blocks[label] += [] if is_label else [statement]
        if is_label or re.match(r"(@\S+\s+)?(bra|ret|exit)\b", statement):
            following = statement[:-1] if is_label else f"${number}"
            blocks[label] += [f"join {following};"] if is_label or statement.startswith("@") else []
            blocks[label := following] = []
    blocks[label].append("ret;")

    jump = re.compile(r"((?:bra(?:\.uni)?|join)\s+)(\S+);")
    targets = {name: [found[2] for line in lines if (found := jump.search(line))] for name, lines in blocks.items()}
    rank = _reverse_postorder(targets)
    loops = _loops_around(targets, rank)
    placed = {(*loops[name], rank[name]): (name, []) for name in rank}
    for name in rank:
        for line in blocks[name]:
            if (found := jump.search(line)) and rank[head := found[2]] <= rank[name]:  # wait at the loop's end
                line = jump.sub(rf"\1{head}_again;", line)
                placed[(*loops[head], math.inf)] = f"{head}_again", [f"join {head};"]
            placed[(*loops[name], rank[name])][1].append(line)
    return [line for _, (name, lines) in sorted(placed.items()) for line in (f"{name}:", *lines)]


def _reverse_postorder(targets: dict[str, list[str]]) -> dict[str, int]:
    path, seen, finished = ["$0"], {"$0"}, []
    while path:
        if unseen := [name for name in targets[path[-1]] if name not in seen]:
            seen.add(unseen[0])
            path.append(unseen[0])
        else:
            finished.append(path.pop())
    return {name: place for place, name in enumerate(reversed(finished))}


def _loops_around(targets: dict[str, list[str]], rank: dict[str, int]) -> dict[str, tuple[int, ...]]:
    """For each block, the ranks of the heads of the loops that it is in, from the outermost in."""
    sources, loops = defaultdict(set), dict.fromkeys(rank, ())
    for name in rank:
        for target in targets[name]:
            sources[target].add(name)
    for head in rank:
        inside, found = set(), {source for source in sources[head] if rank[source] >= rank[head]}
        while found:
            inside |= found | {head}
            found = {source for name in found - {head} for source in sources[name]} - inside
        for name in inside:
            loops[name] += (rank[head],)
    return loops
