"""Whether a function gains by `fuse`. It is told from the program and never by timing, so that a seed repeats a run."""

from nppls_jax.backend.fusion.program import UPDATES, Block, Equation

_SLOW_IN_XLA = {"scan", "while", "sort", "top_k", "gather", "cumsum", "cumprod", "cummax", "cummin", *UPDATES}
_WAVES = {"sin", "cos", "tan"}
"""XLA works these out one at a time. For a few, a kernel is not worth compiling."""
_QUICK_IN_XLA = {"dot_general": 1, **dict.fromkeys(("exp", "exp2", "expm1", "log", "log1p", "tanh", "logistic"), 8)}
"""With about how much a kernel loses on each value, if it gains 1 on a value in a loop."""
_MANY = 100


def gains(block: Block) -> bool:
    return sum(map(_gain, block.equations)) > 2 * _loss(block)


def _gain(equation: Equation) -> int:
    if equation.name == "cond":
        return sum(_gain(inner) for branch in equation.blocks for inner in branch.equations)
    is_slow = equation.name in _SLOW_IN_XLA and equation.work > 1
    return 8 * equation.work if equation.name in _WAVES and equation.work >= _MANY else equation.work * is_slow


def _loss(block: Block) -> int:
    return sum(
        each.turns * sum(map(_loss, each.blocks)) + _QUICK_IN_XLA.get(each.name, 0) * each.work * (each.work >= _MANY)
        for each in block.equations
    )
