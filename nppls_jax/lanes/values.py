"""Symbolic numbers, with the operators and function names of `jax.numpy`."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nppls_jax.lanes.listing import listing

# `np.float64` is the type of a `pair`. No kernel computes in it.
LLVM_TYPES: dict[type, str] = {
    np.bool_: "i1",
    np.int32: "i32",
    np.uint32: "i32",
    np.int64: "i64",
    np.float32: "float",
    np.float64: "double",
}
_FLOATS = (np.float32, np.float64)


def _operator(signed: str, unsigned: str = "", real: str = "", flip: bool = False) -> Callable[..., Any]:
    """A binary operator, from its LLVM instruction for each kind of number."""

    def apply(first: "Value", second: Any) -> "Value":
        a, b = alike(second, first) if flip else alike(first, second)
        instruction = real if a.dtype in _FLOATS else unsigned or signed if a.dtype is np.uint32 else signed
        if not instruction:
            raise TypeError(f"a kernel has no such operator for {a.dtype.__name__}")
        if instruction[1:] in ("div", "rem") and a.dtype not in _FLOATS:
            b = maximum(b, 1)  # no data may crash the process
        if instruction in ("add", "sub", "mul") and a.dtype is np.int32 and not (a.from_data or b.from_data):
            instruction += " nsw"  # sizes and counters never overflow, and LLVM makes tighter loops if it knows
        result = result_of(f"{instruction} {a}, {b.name}", a, b)
        return replace(result, dtype=np.bool_) if "cmp" in instruction else result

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

    __add__ = __radd__ = _operator("add", real="fadd")
    __mul__ = __rmul__ = _operator("mul", real="fmul")
    __sub__, __rsub__ = _operator("sub", real="fsub"), _operator("sub", real="fsub", flip=True)
    __truediv__, __rtruediv__ = _operator("", real="fdiv"), _operator("", real="fdiv", flip=True)
    __floordiv__, __mod__ = _operator("udiv"), _operator("urem")
    __and__ = __rand__ = _operator("and")
    __or__ = __ror__ = _operator("or")
    __xor__ = __rxor__ = _operator("xor")
    __lshift__, __rlshift__, __rshift__ = _operator("shl"), _operator("shl", flip=True), _operator("ashr", "lshr")
    __lt__, __le__ = _operator("icmp slt", "icmp ult", "fcmp olt"), _operator("icmp sle", "icmp ule", "fcmp ole")
    __gt__, __ge__ = _operator("icmp sgt", "icmp ugt", "fcmp ogt"), _operator("icmp sge", "icmp uge", "fcmp oge")
    __eq__, __ne__ = _operator("icmp eq", real="fcmp oeq"), _operator("icmp ne", real="fcmp une")

    def __invert__(self) -> "Value":
        return self ^ -1

    def __neg__(self) -> "Value":
        return result_of(f"fneg {self}", self) if self.dtype in _FLOATS else 0 - self

    def __abs__(self) -> "Value":
        return (self.view(np.int32) & (2**31 - 1)).view(np.float32) if self.dtype in _FLOATS else maximum(self, -self)

    def astype(self, dtype: Any) -> "Value":
        """The same number in another type. A float beyond an integer's range gives any integer."""
        dtype = np.dtype(dtype).type
        if LLVM_TYPES[dtype] == LLVM_TYPES[self.dtype]:
            return replace(self, dtype=dtype)
        if self.dtype in _FLOATS:
            whole = self._cast("fptosi", dtype)
            return result_of(f"freeze {whole}", whole)
        signed = self.dtype in (np.int32, np.int64)
        if dtype in _FLOATS:
            return self._cast("sitofp" if signed else "uitofp", dtype)
        return self._cast("trunc" if self.dtype is np.int64 else "sext" if signed else "zext", dtype)

    def view(self, dtype: Any) -> "Value":
        """The same bits as another type."""
        return self._cast("bitcast", np.dtype(dtype).type)

    def trusted(self) -> "Value":
        """The same value, vouched for as not depending on data, so that it is not clamped as an index."""
        return replace(self, from_data=False)

    def _cast(self, instruction: str, dtype: Any) -> "Value":
        result = replace(self, dtype=dtype)
        return replace(result, name=listing().emit(f"{instruction} {self} to {result.type}"))


def result_of(instruction: str, first: Value, *others: Value) -> Value:
    """The result of an instruction on these operands, in the type of the first."""
    from_data = first.from_data or any(other.from_data for other in others)
    return Value(listing().emit(instruction), first.dtype, first.varies, from_data)


def as_value(number: Any, dtype: type | None = None) -> Value:
    """A value as it is, or a Python number as a constant."""
    if isinstance(number, Value):
        if dtype not in (None, number.dtype):
            raise TypeError(f"a kernel converts no type unasked, and got {number.dtype} for {dtype}")
        return number
    if isinstance(number, np.generic):
        dtype, number = dtype or type(number), number.item()
    dtype = dtype or {bool: np.bool_, int: np.int32, float: np.float32}[type(number)]
    if dtype in _FLOATS:
        return Value(f"0x{struct.pack('>d', dtype(number)).hex()}", dtype)
    return Value(str(bool(number)).lower() if dtype is np.bool_ else f"{number:d}", dtype)


def in_every_lane(value: Value) -> Value:
    """A scalar as a vector. With one lane there are no vectors."""
    lanes = listing().form.lanes
    if value.varies or lanes == 1:
        return value
    vector = replace(value, varies=True)
    if not value.name.startswith("%"):
        return replace(vector, name=f"splat ({value})")
    first = listing().emit(f"insertelement {vector.type} poison, {value}, i32 0")
    return result_of(
        f"shufflevector {vector.type} {first}, {vector.type} poison, <{lanes} x i32> zeroinitializer", vector
    )


def alike(first: Any, second: Any) -> tuple[Value, Value]:
    """Both in one type, and both vectors if either is."""
    dtype = as_value(second if isinstance(second, Value) else first).dtype
    a, b = as_value(first, dtype), as_value(second, dtype)
    return (in_every_lane(a), in_every_lane(b)) if a.varies or b.varies else (a, b)


def size(number: "int | Value") -> Value:
    """A number that follows from shapes. Unlike a plain number, it may change without a new compilation."""
    if isinstance(number, Value):
        return number
    code = listing()
    address = code.emit(f"getelementptr i32, ptr %sizes, i32 {len(code.sizes)}", once=True)
    code.sizes.append(number)
    return Value(code.emit(f"load i32, ptr {address}", once=True), np.int32)


def where(condition: Value, chosen: Any, otherwise: Any) -> Value:
    a, b = alike(chosen, otherwise)
    if condition.varies:
        a, b = in_every_lane(a), in_every_lane(b)
    return result_of(f"select {as_value(condition, np.bool_)}, {a}, {b}", a, b, condition)


def minimum(first: Any, second: Any) -> Value:
    a, b = alike(first, second)
    return where(a < b, a, b)


def maximum(first: Any, second: Any) -> Value:
    a, b = alike(first, second)
    return where(a > b, a, b)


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
