"""Interval arithmetic: the least and the greatest value that an instruction on integers can give.

An instruction with one possible result is left out, and so is the clamp of an index that is known to be in range.
"""

from collections.abc import Callable
from functools import cache
from operator import and_, or_, xor

import numpy as np

Range = tuple[int, int]
"""Both ends belong to it. Booleans count as 0 and 1."""


@cache
def whole_range(dtype: type) -> Range:
    return (0, 1) if dtype is np.bool_ else (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))


def fits(inner: Range, outer: Range) -> bool:
    return outer[0] <= inner[0] and inner[1] <= outer[1]


def wrapped(exact: Range, dtype: type) -> Range:
    """What becomes of these numbers in a type that wraps round."""
    least, most = whole = whole_range(dtype)
    if exact[0] == exact[1]:
        return ((exact[0] - least) % (most - least + 1) + least,) * 2
    return exact if fits(exact, whole) else whole


def union(first: Range, second: Range) -> Range:
    return min(first[0], second[0]), max(first[1], second[1])


def _product(a: Range, b: Range) -> Range:
    corners = [x * y for x in a for y in b]
    return min(corners), max(corners)


def _less(a: Range, b: Range) -> Range:
    return int(a[1] < b[0]), int(a[0] < b[1])


def _equal(a: Range, b: Range) -> Range:
    return int(a[0] == a[1] == b[0] == b[1]), int(a[0] <= b[1] and b[0] <= a[1])


def _not(truth: Range) -> Range:
    return 1 - truth[1], 1 - truth[0]


def _bitwise(operator: Callable[[int, int], int]) -> Callable[[Range, Range], Range | None]:
    def rule(a: Range, b: Range) -> Range | None:
        if a[0] == a[1] and b[0] == b[1]:
            return (operator(a[0], b[0]),) * 2
        if operator is and_ and (masks := [most for least, most in (a, b) if least >= 0]):
            return 0, min(masks)
        if min(a[0], b[0]) < 0:
            return None
        return max(a[0], b[0]) if operator is or_ else 0, 2 ** max(a[1], b[1]).bit_length() - 1

    return rule


def _shifted(operator: Callable[[int, int], int]) -> Callable[[Range, Range], Range | None]:
    return lambda a, b: (operator(a[0], b[0]), operator(a[1], b[0])) if 0 <= b[0] == b[1] < 64 else None


def _remainder(a: Range, b: Range) -> Range | None:
    if a[0] < 0:
        return None
    return (a[0] % b[0],) * 2 if a[0] == a[1] and b[0] == b[1] else (0, min(a[1], b[1] - 1))


RULES: dict[str, Callable[[Range, Range], Range | None]] = {
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": _product,
    "//": lambda a, b: (a[0] // b[1], a[1] // b[0]) if a[0] >= 0 else None,
    "%": _remainder,
    "&": _bitwise(and_),
    "|": _bitwise(or_),
    "^": _bitwise(xor),
    "<<": _shifted(int.__lshift__),
    ">>": _shifted(int.__rshift__),
    "<": _less,
    ">": lambda a, b: _less(b, a),
    "<=": lambda a, b: _not(_less(b, a)),
    ">=": lambda a, b: _not(_less(a, b)),
    "==": _equal,
    "!=": lambda a, b: _not(_equal(a, b)),
}
"""Each gives the range before wrapping, or `None` if it knows nothing. Divisors are at least 1."""
