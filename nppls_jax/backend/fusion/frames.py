"""Running one block of a program on tensors, and knowing when an array may be changed in place."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from nppls_jax.backend.fusion.program import Block, Equation, Var
from nppls_jax.backend.fusion.tensors import Buffer, Tensor, computed, held, indices, reusable, stored
from nppls_jax.backend.lanes import Value
from nppls_jax.backend.lanes.values import as_value


class Surroundings(NamedTuple):
    """What a block must know of the blocks around it."""

    frozen: frozenset[Buffer] = frozenset()
    """They still want what is in these."""
    active: Any = True
    """The lanes that the block is for. The others go through it too, and what they compute is dropped."""
    guarded: frozenset[Buffer] = frozenset()
    """Those other lanes have values of their own in these, which must not be touched."""

    def lanes_for(self, buffer: Buffer) -> Any:
        """The lanes that may write to it."""
        return self.active if buffer in self.guarded and buffer.varies else True

    def only_for(self, active: Value, guarded: Iterable[Buffer]) -> "Surroundings":
        return self._replace(active=active, guarded=self.guarded.union(guarded))


Apply = Callable[["Frame", Equation], Sequence[Tensor]]


class Frame:
    """One run of a block. It holds only the arrays that are still to be read."""

    def __init__(self, block: Block, known: dict[Var, Tensor], around: Surroundings) -> None:
        self.around, self._block = around, block
        self._uses = Counter([*(var for equation in block.equations for var in equation.reads), *block.outputs])
        self._live = {var: tensor for var, tensor in known.items() if self._uses[var]}
        self._current: dict[Var, Tensor] = {}

    def run(self, apply: Apply) -> list[Tensor]:
        for equation in self._block.equations:
            self._current = {var: self._tensor(var) for var in equation.reads}
            self._uses.subtract(equation.reads)
            for var in self._current:
                if not self._uses[var]:
                    self._live.pop(var, None)
            is_idle = not any(var.size for var in equation.results)
            results = [held(var, {}) for var in equation.results] if is_idle else apply(self, equation)
            for var, tensor in zip(equation.results, results, strict=True):
                if self._uses[var]:
                    self._live[var] = reusable(tensor) if self._uses[var] > 1 else tensor
        return [self._tensor(var) for var in self._block.outputs]

    def read(self, variables: Iterable[Var]) -> list[Tensor]:
        """Of what the current equation reads."""
        return [self._current[var] for var in variables]

    def own(self, tensor: Tensor, varies: bool, also_wanted: list[Tensor]) -> Buffer:
        """Memory with the tensor's contents, which nothing else reads: its own, if it can, or else a copy.

        A few small arrays that are still to be read from its own are copied in its place, in `also_wanted` too.
        """
        fits = isinstance(tensor, Buffer) and tensor.writable and tensor.varies == varies
        readers = {other for other in (*self._live.values(), *also_wanted) if tensor in other.buffers}
        if not fits or tensor in self.around.frozen or sum(other.size for other in readers) >= tensor.size:
            tensor, readers = stored(tensor, varies), set()
        copies = {other: stored(other) for other in (*self._live.values(), *also_wanted) if other in readers}
        self._live = {var: copies.get(other, other) for var, other in self._live.items()}
        also_wanted[:] = [copies.get(other, other) for other in also_wanted]
        assert isinstance(tensor, Buffer)
        tensor.range = None
        return tensor

    def within(self, also_wanted: Iterable[Tensor] = ()) -> Surroundings:
        """For a block of the current equation."""
        wanted = (buffer for tensor in (*self._live.values(), *also_wanted) for buffer in tensor.buffers)
        return self.around._replace(frozen=self.around.frozen.union(wanted))

    def _tensor(self, var: Var) -> Tensor:
        return self._live[var] if var.constant is None else computed(var, lambda _: as_value(var.constant))


def assign(targets: Sequence[Buffer], values: Sequence[Tensor], around: Surroundings) -> None:
    """Give each target its value, as if all at once. The values may read the targets."""
    pending = {target: value for target, value in zip(targets, values, strict=True) if value is not target}
    while pending:

        def is_free(target: Buffer) -> bool:
            return all(
                target not in (value.shifted if to is target else value.buffers) for to, value in pending.items()
            )

        if (target := next(filter(is_free, pending), None)) is None:  # they wait for each other
            target = next(to for to, value in pending.items() if not value.buffers.isdisjoint(pending))
            pending[target] = stored(pending[target])
            continue
        value = pending.pop(target)
        for index in indices(target.shape, value.cost):
            target.write(index, value.at(index), around.lanes_for(target))
