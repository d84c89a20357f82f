"""Symbolic numbers, with the operators and function names of `jax.numpy`."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.ranges import RULES, Range, union, whole_range, wrapped

_SIGNED = (np.int8, np.int16, np.int32, np.int64)
_UNSIGNED = (np.uint8, np.uint16, np.uint32, np.uint64)
FLOATS = (np.float32, np.float64)
LLVM_TYPES: dict[type, str] = {
    np.bool_: "i1",
    **{dtype: f"i{8 * np.dtype(dtype).itemsize}" for dtype in (*_SIGNED, *_UNSIGNED)},
    np.float32: "float",
    np.float64: "double",
}
_NEUTRAL = {"+": 0, "-": 0, "|": 0, "^": 0, "<<": 0, ">>": 0, "*": 1, "//": 1, "&": -1}
"""The second operand that changes nothing."""


def _operator(symbol: str, signed: str, unsigned: str = "", real: str = "", flip: bool = False) -> Callable[..., Any]:
    """A binary operator, from its LLVM instruction for each kind of number."""

    def apply(first: "Value", second: Any) -> "Value":
        a, b = _of_one_type(second, first) if flip else _of_one_type(first, second)
        instruction = real if a.dtype in FLOATS else signed if a.dtype in _SIGNED else unsigned or signed
        if not instruction:
            raise TypeError(f"a kernel has no such operator for {a.dtype.__name__}")
        dtype = np.bool_ if "cmp" in instruction else a.dtype
        if a.dtype in FLOATS:
            return result_of(instruction, a, b, dtype)
        if symbol in ("//", "%"):
            b = maximum(b, 1)  # no data may crash the process
        exact = RULES[symbol](a.range, b.range)
        least, most = wrapped(exact, dtype) if exact else whole_range(dtype)
        if least == most:
            return as_value(least, dtype)
        if symbol in _NEUTRAL:
            neutral = wrapped((_NEUTRAL[symbol],) * 2, dtype)
            if b.range == neutral or (a.range == neutral and symbol in "+|^*&"):
                return a if b.range == neutral else b
        if symbol in "+-*" and dtype is np.int32 and (exact == (least, most) or not (a.from_data or b.from_data)):
            instruction += " nsw"  # sizes and counters never overflow, and LLVM makes tighter loops if it knows
        return result_of(instruction, a, b, dtype).within(least, most)

    return apply


@dataclass(frozen=True, eq=False)
class Value:
    """A number in each lane. Operands must be of one type, or plain Python numbers.

    Integers wrap round. `//` and `%` are for what is not negative, and a divisor below 1 counts as 1.
    """

    name: str
    dtype: type
    varies: bool = False
    """Whether lanes may differ. If not, it is one scalar for all."""
    from_data: bool = False
    """Whether it depends on an array's contents. If so, it is clamped when it serves as an index."""

    __array_ufunc__ = None  # NumPy's scalars leave their operators to ours

    @property
    def type(self) -> str:
        return f"<{listing().form.lanes} x {LLVM_TYPES[self.dtype]}>" if self.varies else LLVM_TYPES[self.dtype]

    def __str__(self) -> str:
        return f"{self.type} {self.name}"

    def __bool__(self) -> bool:
        raise TypeError("a kernel's value has no truth while it is traced: use where() or when()")

    @property
    def range(self) -> Range:
        """The least and the greatest that this integer can be, as far as is known."""
        if self.name[0] in "%<sp":
            return listing().ranges.get((self.name, self.dtype)) or whole_range(self.dtype)
        return wrapped((int({"true": "1", "false": "0"}.get(self.name, self.name)),) * 2, self.dtype)

    def within(self, least: int, most: int) -> "Value":
        """The same value, vouched for as lying in this range wherever it is used."""
        known = self.range
        listing().ranges[self.name, self.dtype] = max(least, known[0]), min(most, known[1])
        return self

    __add__ = __radd__ = _operator("+", "add", real="fadd")
    __mul__ = __rmul__ = _operator("*", "mul", real="fmul")
    __sub__, __rsub__ = _operator("-", "sub", real="fsub"), _operator("-", "sub", real="fsub", flip=True)
    __truediv__, __rtruediv__ = _operator("/", "", real="fdiv"), _operator("/", "", real="fdiv", flip=True)
    __floordiv__, __mod__ = _operator("//", "udiv"), _operator("%", "urem")
    __and__ = __rand__ = _operator("&", "and")
    __or__ = __ror__ = _operator("|", "or")
    __xor__ = __rxor__ = _operator("^", "xor")
    __lshift__, __rlshift__ = _operator("<<", "shl"), _operator("<<", "shl", flip=True)
    __rshift__ = _operator(">>", "ashr", "lshr")
    __lt__ = _operator("<", "icmp slt", "icmp ult", "fcmp olt")
    __le__ = _operator("<=", "icmp sle", "icmp ule", "fcmp ole")
    __gt__ = _operator(">", "icmp sgt", "icmp ugt", "fcmp ogt")
    __ge__ = _operator(">=", "icmp sge", "icmp uge", "fcmp oge")
    __eq__, __ne__ = _operator("==", "icmp eq", real="fcmp oeq"), _operator("!=", "icmp ne", real="fcmp une")

    def __invert__(self) -> "Value":
        return self ^ -1

    def __neg__(self) -> "Value":
        return replace(self, name=listing().pure(f"fneg {self}")) if self.dtype in FLOATS else 0 - self

    def __abs__(self) -> "Value":
        if self.dtype in FLOATS:
            return intrinsic("fabs", self)
        return self if self.range[0] >= 0 else maximum(self, -self)

    def astype(self, dtype: Any) -> "Value":
        """The same number in another type. A float beyond an integer's range gives any integer."""
        dtype = np.dtype(dtype).type
        if dtype is self.dtype:
            return self
        if dtype is np.bool_:
            return self != 0
        if self.dtype in FLOATS and dtype in FLOATS:
            return self._cast("fpext" if dtype is np.float64 else "fptrunc", dtype)
        if self.dtype in FLOATS:
            whole = self._cast("fptosi" if dtype in _SIGNED else "fptoui", dtype)
            return replace(whole, name=listing().pure(f"freeze {whole}"))
        if dtype in FLOATS:
            return self._cast("sitofp" if self.dtype in _SIGNED else "uitofp", dtype)
        least, most = wrapped(self.range, dtype)
        if least == most:
            return as_value(least, dtype)
        if LLVM_TYPES[dtype] == LLVM_TYPES[self.dtype]:
            return replace(self, dtype=dtype).within(least, most)
        narrower = np.dtype(dtype).itemsize < np.dtype(self.dtype).itemsize
        widening = "sext" if self.dtype in _SIGNED and self.range[0] < 0 else "zext"
        return self._cast("trunc" if narrower else widening, dtype).within(least, most)

    def view(self, dtype: Any) -> "Value":
        """The same bits as another type."""
        return self._cast("bitcast", np.dtype(dtype).type)

    def trusted(self) -> "Value":
        """The same value, vouched for as not depending on data, so that it is not clamped as an index."""
        return replace(self, from_data=False)

    def _cast(self, instruction: str, dtype: Any) -> "Value":
        result = replace(self, dtype=dtype)
        return replace(result, name=listing().pure(f"{instruction} {self} to {result.type}"))


def result_of(instruction: str, first: Value, second: Value, dtype: type) -> Value:
    """The result of an instruction on two operands."""
    a, b = alike(first, second)
    return Value(listing().pure(f"{instruction} {a}, {b.name}"), dtype, a.varies, a.from_data or b.from_data)


def intrinsic(name: str, *operands: Value) -> Value:
    """One of LLVM's own functions, such as `sqrt` or `floor`, whose operands and result are of one type."""
    varies = any(operand.varies for operand in operands)
    listed = [in_every_lane(operand) if varies else operand for operand in operands]
    call = f"call {listed[0].type} @llvm.{name}({', '.join(map(str, listed))})"
    return Value(listing().pure(call), listed[0].dtype, varies, from_data=True)


def as_value(number: Any, dtype: type | None = None) -> Value:
    """A value as it is, or a Python number as a constant."""
    if isinstance(number, Value):
        if dtype not in (None, number.dtype):
            raise TypeError(f"a kernel converts no type unasked, and got {number.dtype} for {dtype}")
        return number
    if isinstance(number, np.generic):
        dtype, number = dtype or type(number), number.item()
    dtype = dtype or {bool: np.bool_, int: np.int32, float: np.float32}[type(number)]
    if dtype in FLOATS:
        return Value(f"0x{struct.pack('>d', dtype(number)).hex()}", dtype)
    return Value(str(bool(number)).lower() if dtype is np.bool_ else f"{number:d}", dtype)


def in_every_lane(value: Value) -> Value:
    """A scalar as a vector. With one lane there are no vectors."""
    lanes = listing().form.lanes
    if value.varies or lanes == 1:
        return value
    vector = replace(value, varies=True)
    if not value.name.startswith("%"):
        vector = replace(vector, name=f"splat ({value})")
    else:
        first = listing().pure(f"insertelement {vector.type} poison, {value}, i32 0")
        spread = f"shufflevector {vector.type} {first}, {vector.type} poison, <{lanes} x i32> zeroinitializer"
        vector = replace(vector, name=listing().pure(spread))
    return vector if value.dtype in FLOATS else vector.within(*value.range)


def _of_one_type(first: Any, second: Any) -> tuple[Value, Value]:
    dtype = as_value(second if isinstance(second, Value) else first).dtype
    return as_value(first, dtype), as_value(second, dtype)


def alike(first: Any, second: Any) -> tuple[Value, Value]:
    """Both in one type, and both vectors if either is."""
    a, b = _of_one_type(first, second)
    return (in_every_lane(a), in_every_lane(b)) if a.varies or b.varies else (a, b)


def size(number: "int | Value") -> Value:
    """A number that follows from shapes. Unlike a plain number, it may change without a new compilation."""
    if isinstance(number, Value):
        return number
    if (code := listing()).form.fixed_shapes:
        return as_value(int(number))
    address = code.emit(f"getelementptr i32, ptr %sizes, i32 {len(code.sizes)}", once=True)
    code.sizes.append(number)
    return Value(code.emit(f"load i32, ptr {address}", once=True), np.int32)


def where(condition: Value, chosen: Any, otherwise: Any) -> Value:
    condition, (a, b) = as_value(condition, np.bool_), _of_one_type(chosen, otherwise)
    if condition.range != (0, 1) or a.name == b.name:
        return a if condition.range[0] else b
    a, b = (in_every_lane(a), in_every_lane(b)) if condition.varies else alike(a, b)
    from_data = condition.from_data or a.from_data or b.from_data
    result = Value(listing().pure(f"select {condition}, {a}, {b}"), a.dtype, a.varies, from_data)
    return result if a.dtype in FLOATS else result.within(*union(a.range, b.range))


def minimum(first: Any, second: Any) -> Value:
    a, b = _of_one_type(first, second)
    if a.dtype in FLOATS:
        return where(a < b, a, b)
    return a if a.range[1] <= b.range[0] else where(a < b, a, b).within(*map(min, a.range, b.range))


def maximum(first: Any, second: Any) -> Value:
    a, b = _of_one_type(first, second)
    if a.dtype in FLOATS:
        return where(a > b, a, b)
    return a if a.range[0] >= b.range[1] else where(a > b, a, b).within(*map(max, a.range, b.range))


def clip(value: Any, least: Any, most: Any) -> Value:
    return minimum(maximum(value, least), most)


PAYLOAD_BITS = 29


def pair(key: Any, payload: Any) -> Value:
    """An int32 key and a payload of `PAYLOAD_BITS`, as one word that `minimum` orders by key and then payload.

    AVX2 has a minimum of 64-bit floats but not of integers, so in vectors the word poses as a positive float. Its
    top bits are 001, which keeps it finite and normal.
    """
    key, payload = in_every_lane(as_value(key)), in_every_lane(as_value(payload))
    word = (key.astype(np.int64) + (2**32 + 2**31) << PAYLOAD_BITS) | payload.astype(np.uint32).astype(np.int64)
    return word.view(pair_type())


def unpair(word: Value) -> Value:
    """A pair's payload."""
    return word.view(np.int64).astype(np.int32) & (2**PAYLOAD_BITS - 1)


def pair_type() -> type:
    return np.float64 if listing().form.lanes > 1 else np.int64
