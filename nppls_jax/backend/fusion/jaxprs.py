"""From a jaxpr to a program, and from a program back to plain JAX."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend import source_info_util
from jax.extend.core import Literal, jaxpr_as_fun
from jax.interpreters.partial_eval import dce_jaxpr

from nppls_jax.backend.fusion.program import Block, Equation, Var, needed, with_updates_last
from nppls_jax.backend.rows import Target

_CALLS = {"jit", "closed_call", "core_call", "custom_jvp_call", "custom_vjp_call", "remat2", "checkpoint"}
_IDENTITIES = {
    *("copy", "copy_p", "stop_gradient", "optimization_barrier", "name"),
    *("pvary", "pcast", "reshard", "sharding_constraint", "mesh_cast"),
}


class NoKernelForm(Exception):
    """Something in a function keeps it from becoming a kernel."""

    def __init__(self, what: str, source: Sequence[Any] = ()) -> None:
        lines = filter(None, map(source_info_util.summarize, source))  # JAX's own functions have none
        super().__init__(f"{what} at {line}" if (line := next(lines, None)) else what)


class Reading(NamedTuple):
    """A function of shared arrays and a row."""

    shared: Block
    """What is the same for all rows, from the shared arrays and then the `constants`. It has no outputs of its own."""
    row: Block
    constants: list[Any]
    """The arrays that the function closes over, in any `jit` within it too."""


def read(closed: Any, shared: int) -> Reading:
    """Of a jaxpr whose first arguments, so many, are shared by all rows."""
    arguments = [
        _var(var.aval, int(index >= shared)) for index, var in enumerate(getattr(closed, "jaxpr", closed).invars)
    ]
    reader = _Reader(Block(arguments[:shared]), Block(arguments[shared:]))
    reader.blocks[1].outputs = reader.call(closed, arguments, prune=True)
    return Reading(reader.blocks[0], _finished(reader.blocks[1]), reader.constants)


class _Reader:
    """Puts each equation into the outermost block that has its operands, so that no loop repeats it for nothing."""

    def __init__(self, *blocks: Block) -> None:
        self.blocks = list(blocks)
        self.constants: list[Any] = []
        self._branch = 1
        """The depth of the innermost branch, which a row's own work does not leave."""

    def call(self, closed: Any, arguments: Sequence[Var], prune: bool = False, source: Any = ()) -> list[Var]:
        jaxpr = getattr(closed, "jaxpr", closed)
        constants = map(self._constant, getattr(closed, "consts", ()))
        known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))
        if prune:
            jaxpr = dce_jaxpr(jaxpr, [True] * len(jaxpr.outvars), instantiate=True)[0]

        def var(atom: Any) -> Var:
            if not isinstance(atom, Literal):
                return known[atom]
            value = np.asarray(atom.val, _var(atom.aval, 0).dtype)
            return self._constant(value) if value.shape else Var((), value.dtype, 0, value[()])

        for equation in jaxpr.eqns:
            results = self._equation(equation, list(map(var, equation.invars)), (equation.source_info, *source))
            known.update(zip(equation.outvars, results, strict=True))
        return [var(atom) for atom in jaxpr.outvars]

    def _equation(self, equation: Any, operands: list[Var], source: Any) -> list[Var]:
        name, params = equation.primitive.name, equation.params
        add, block = partial(self._add, equation, source), partial(self._block, source)
        if name in _IDENTITIES:
            return operands
        if name in _CALLS:
            return self.call(params.get("jaxpr") or params["call_jaxpr"], operands, source=source)
        if expand := _expansion(equation):
            shapes = [jax.ShapeDtypeStruct(var.shape, var.dtype) for var in operands]
            return self.call(jax.make_jaxpr(expand)(*shapes), operands, prune=True, source=source)
        if name == "scan":
            fixed, carried = _parts_of_a_scan(params)
            kept = {"length": params["length"], "reverse": params["reverse"], "carried": carried}
            return add(kept, operands[fixed:], [block(params["jaxpr"], operands[:fixed])])
        if name == "while":
            first, second = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
            condition = block(params["cond_jaxpr"], operands[:first])
            return add({}, operands[second:], [condition, block(params["body_jaxpr"], operands[first:second])])
        if name == "cond" and None in params.get("branches_platforms", ()):  # take the form for any platform
            return self.call(params["branches"][params["branches_platforms"].index(None)], operands[1:], source=source)
        if name == "cond":
            outer, self._branch = self._branch, len(self.blocks)
            branches = [block(branch, operands[1:]) for branch in params["branches"]]
            self._branch = outer
            return add({}, operands[:1], branches)
        if equation.effects:
            raise NoKernelForm(f"the side effect of {name}", source)
        return add(params, operands, ())

    def _add(self, equation: Any, source: Any, params: Any, operands: list[Var], blocks: Sequence[Block]) -> list[Var]:
        new = Equation(equation.primitive, params, operands, [], source, blocks)
        depth = max((var.depth for var in new.reads), default=0)
        if blocks and len(self.blocks) > 2:  # a loop might never end, where it was not to run
            depth = len(self.blocks) - 1
        depth = depth and max(depth, self._branch)
        new.results = [_var(var.aval, depth) for var in equation.outvars]
        self.blocks[depth].equations.append(new)
        return new.results

    def _block(self, source: Any, closed: Any, outer: list[Var]) -> Block:
        """The jaxpr's first arguments are those `outer` arrays, and the others are the block's inputs."""
        block = Block([_var(var.aval, len(self.blocks)) for var in closed.jaxpr.invars[len(outer) :]])
        self.blocks.append(block)
        block.outputs = self.call(closed, [*outer, *block.inputs], source=source)
        return _finished(self.blocks.pop())

    def _constant(self, value: Any) -> Var:
        self.constants.append(value)
        self.blocks[0].inputs.append(var := _var(jax.typeof(value), 0))
        return var


def _expansion(equation: Any) -> Callable[..., Any] | None:
    """The same in simpler operations, for those that JAX itself expands only when it compiles."""
    name, params = equation.primitive.name, equation.params
    if name == "call_hi_primitive" and not equation.effects:  # such as `searchsorted`
        return partial(equation.primitive.to_lojax, **params)
    if name == "map_rows":  # one of our own operations, in its plain form
        return lambda *leaves: params["job"].on_device(Target("other"), *params["job"].split(leaves))
    if name == "while" and params["cond_jaxpr"].out_avals[0].shape:
        return partial(_while_any, params)
    return None


def _while_any(params: dict[str, Any], *operands: Any) -> list[Any]:
    """Under a `vmap` within the function, a loop has a condition for each element, and goes on while any holds."""
    first, second = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
    holds = partial(jaxpr_as_fun(params["cond_jaxpr"]), *operands[:first])

    def step(carry: list[Any]) -> list[Any]:
        (going,), results = holds(*carry), jaxpr_as_fun(params["body_jaxpr"])(*operands[first:second], *carry)
        masks = (lax.broadcast_in_dim(going, old.shape, range(going.ndim)) for old in carry)
        return list(map(lax.select, masks, results, carry))

    return lax.while_loop(lambda carry: holds(*carry)[0].any(), step, list(operands[second:]))


def _var(aval: Any, depth: int) -> Var:
    return Var(getattr(aval, "shape", ()), getattr(aval, "dtype", None), depth)


def _finished(block: Block) -> Block:
    return Block(block.inputs, with_updates_last(needed(block.equations, block.outputs)), block.outputs)


def _parts_of_a_scan(params: dict[str, Any]) -> tuple[int, int]:
    """How many operands are constants, and how many then are the carry. JAX's versions say it in two ways."""
    if "ft_in" not in params:
        return params["num_consts"], params["num_carry"]
    constants, carry, _ = params["ft_in"].unpack()
    return len(constants), len(carry)


def in_jax(block: Block, *arguments: Any, outer: dict[Var, Any] | None = None) -> list[Any]:
    """Run a block in plain JAX."""
    known = (outer or {}) | dict(zip(block.inputs, arguments, strict=True))

    def value(var: Var) -> Any:
        return known[var] if var.constant is None else jnp.asarray(var.constant)

    for equation in block.equations:
        results = _bound(equation, [value(var) for var in equation.operands], known)
        known.update(zip(equation.results, results, strict=True))
    return [value(var) for var in block.outputs]


def _bound(equation: Equation, operands: list[Any], known: dict[Var, Any]) -> list[Any]:
    params, blocks = equation.params, [partial(in_jax, block, outer=known) for block in equation.blocks]
    if equation.name == "scan":

        def step(carry: list[Any], xs: list[Any]) -> tuple[list[Any], list[Any]]:
            results = blocks[0](*carry, *xs)
            return results[: len(carry)], results[len(carry) :]

        count = params["carried"]
        carry, ys = lax.scan(step, operands[:count], operands[count:], params["length"], params["reverse"])
        return [*carry, *ys]
    if equation.name == "while":
        return lax.while_loop(lambda carry: blocks[0](*carry)[0], lambda carry: blocks[1](*carry), operands)
    if equation.name == "cond":
        return lax.switch(operands[0], blocks)
    # A row lies on one device, whatever the mesh under which it was traced.
    params = params | dict.fromkeys(params.keys() & {"sharding", "out_sharding"})
    results = equation.primitive.bind(*operands, **equation.primitive.get_bind_params(params))
    return results if equation.primitive.multiple_results else [results]
