"""What one thread computes in one instruction, as NVIDIA's manual of PTX defines it. A register holds 64 bits."""

import numba
import numpy as np

from benchmarks.ptx.assembly import FLOAT, SIGNED, UNORDERED, Op

compiled = numba.njit(cache=True, error_model="numpy")


@compiled
def narrowed(word: int, bits: int, kind: int) -> int:
    """Its low bits, as a number with or without a sign."""
    spare = 64 - bits
    return word << spare >> spare if kind == SIGNED or not spare else word & ((1 << bits) - 1)


@compiled
def result(op: int, bits: int, kind: int, mode: int, extra: int, a: int, b: int, c: int, d: int) -> int:
    if op == Op.mov:
        return narrowed(a, bits, kind)
    if op == Op.selp:
        return a if c & 1 else b
    if op == Op.cvt:
        return _converted(a, bits, kind, extra // 4, extra % 4, mode)
    if kind == FLOAT:
        return _on_floats(op, bits, mode, a, b)
    x, y = narrowed(a, bits, kind), narrowed(b, bits, kind)
    if op == Op.add:
        return x + y
    if op == Op.sub:
        return x - y
    if op == Op.mul or op == Op.mad:
        return x * y + (c if op == Op.mad else 0)
    if op == Op.setp or op == Op.min or op == Op.max:
        is_less = x < y if kind == SIGNED else np.uint64(x) < np.uint64(y)
        return _holds(mode, is_less, x == y) if op == Op.setp else x if is_less == (op == Op.min) else y
    if op == Op.and_:
        return x & y
    if op == Op.or_:
        return x | y
    if op == Op.xor:
        return x ^ y
    if op == Op.shl or op == Op.shr:
        by = b & 0xFFFFFFFF
        if op == Op.shr and kind == SIGNED:
            return x >> min(by, 63)
        return 0 if by >= bits else x << by if op == Op.shl else np.int64(np.uint64(x) >> np.uint64(by))
    return _rarer(op, bits, kind, mode, x, y, c, d)


@compiled
def _rarer(op: int, bits: int, kind: int, mode: int, x: int, y: int, c: int, d: int) -> int:
    found = 0
    if op == Op.not_:
        found = ~x
    elif op == Op.neg or op == Op.abs:
        found = -x if op == Op.neg or x < 0 else x
    elif op == Op.mulhi:
        found = x * y >> bits if bits < 64 else _high_half(x, y, kind)
    elif op == Op.div or op == Op.rem:
        sizes = (np.uint64(abs(x)), np.uint64(abs(y))) if kind == SIGNED else (np.uint64(x), np.uint64(y))
        quotient = np.int64(sizes[0] // sizes[1]) * (-1 if kind == SIGNED and (x < 0) != (y < 0) else 1)
        found = quotient if op == Op.div else x - quotient * y
    elif op == Op.pack:
        found = narrowed(x, bits // 2, 0) | y << bits // 2
    elif op == Op.shf:
        found = (y << 32 | x) >> (c & 31 if mode else 32 - (c & 31))
    elif op == Op.bfe:
        first, length = y & 255, min(c & 255, bits - (y & 255))
        found = narrowed(x >> first, length, kind) if length > 0 else x >> 63 if c & 255 and kind == SIGNED else 0
    elif op == Op.prmt:
        for byte in range(4):
            choice = c >> 4 * byte
            chosen = (y << 32 | x) >> 8 * (choice & 7) & 255
            found |= (255 * (chosen >> 7) if choice & 8 else chosen) << 8 * byte
    else:
        found = bits if op == Op.clz else 0
        for place in range(bits):
            bit = x >> place & 1
            if op == Op.popc:
                found += bit
            elif op == Op.clz:
                found = bits - 1 - place if bit else found
            elif op == Op.brev:
                found |= bit << bits - 1 - place
            else:  # bfi
                found |= (x >> place - (c & 255) & 1 if 0 <= place - (c & 255) < d & 255 else y >> place & 1) << place
    return found


@compiled
def _high_half(x: int, y: int, kind: int) -> int:
    low = 0xFFFFFFFF
    x0, x1, y0, y1 = x & low, x >> 32 & low, y & low, y >> 32 & low
    middle = x1 * y0 + (x0 * y0 >> 32 & low)
    high = x1 * y1 + (middle >> 32 & low) + (x0 * y1 + (middle & low) >> 32 & low)
    return high - (y if x < 0 else 0) - (x if y < 0 else 0) if kind == SIGNED else high


@compiled
def _holds(comparison: int, is_less: bool, is_equal: bool) -> int:
    """For operands that are numbers, in the order of `COMPARISONS`."""
    tests = is_equal, not is_equal, is_less, is_less or is_equal, not (is_less or is_equal), not is_less, True, False
    return np.int64(tests[comparison])


@compiled
def _as_float(word: int, bits: int) -> float:
    return np.float64(np.uint32(word).view(np.float32)) if bits == 32 else np.int64(word).view(np.float64)


@compiled
def _as_word(value: float, bits: int) -> int:
    return np.int64(np.float32(value).view(np.uint32)) if bits == 32 else np.float64(value).view(np.int64)


@compiled
def _on_floats(op: int, bits: int, mode: int, a: int, b: int) -> int:
    """Of float32, these operations round alike whether or not they pass through float64."""
    x, y, sign = _as_float(a, bits), _as_float(b, bits), 1 << bits - 1
    if op == Op.setp:
        return np.int64(mode >= UNORDERED - 1) if x != x or y != y else _holds(mode % UNORDERED, x < y, x == y)
    if op == Op.neg or op == Op.abs or op == Op.copysign:
        return a ^ sign if op == Op.neg else a & ~sign if op == Op.abs else b & ~sign | a & sign
    if op == Op.min or op == Op.max:
        is_less = x < y or (x == y and a & sign != 0)
        return b if x != x else a if y != y or is_less == (op == Op.min) else b
    value = x + y if op == Op.add else x - y if op == Op.sub else x * y if op == Op.mul else x / y
    return _as_word(np.sqrt(x) if op == Op.sqrt else value, bits)


@compiled
def _converted(word: int, bits: int, kind: int, to_bits: int, to: int, rounding: int) -> int:
    if kind != FLOAT:
        whole = narrowed(word, bits, kind)
        if to != FLOAT:
            return narrowed(whole, to_bits, to)
        if to_bits == 32:
            return _as_word(np.float32(whole) if kind == SIGNED else np.float32(np.uint64(whole)), 32)
        return _as_word(np.float64(whole) if kind == SIGNED else np.float64(np.uint64(whole)), 64)
    x = _as_float(word, bits)
    x = (x, np.rint(x), np.trunc(x), np.floor(x), np.ceil(x))[rounding]
    if to == FLOAT:
        return _as_word(x, to_bits)
    size = to_bits - (to == SIGNED)
    if x >= 2.0**size:  # it saturates, and NaN becomes 0
        return narrowed(-1, size, 0)
    return 0 if x != x else np.int64(max(x, -(2.0**size))) if to == SIGNED else np.int64(np.uint64(max(x, 0.0)))
