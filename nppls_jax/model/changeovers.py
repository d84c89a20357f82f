"""The rules for changing a machine over, and the tables that state many at once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple, overload

_FEW = 50_000


@dataclass(frozen=True)
class Changeover:
    """The time to change a machine from type `source` to type `target`. `None` matches everything."""

    time: Decimal
    line: str | None = None
    stage: str | None = None
    source: str | None = None
    target: str | None = None


Change = tuple[Decimal, str | None, str | None, str, str]
"""The fields of a `Changeover`."""


class ChangeoverTable(NamedTuple):
    """Changes whose names have been checked. Those that name no line or stage are for these."""

    changes: Sequence[Change]
    line: str | None
    stage: str | None

    def rules(self) -> Iterator[Changeover]:
        for time, line, stage, source, target in self.changes:
            yield Changeover(time, line or self.line, stage or self.stage, source, target)


def changeover_rules(parts: Iterable[Changeover | ChangeoverTable]) -> Sequence[Changeover]:
    """All in their order: as a tuple, or if they are very many, as a sequence that makes them when they are needed."""
    rules = _Rules(tuple(parts))
    return rules if len(rules) > _FEW else tuple(rules)


def unchecked(rules: Sequence[Changeover]) -> Iterator[tuple[int, Changeover]]:
    """Those that may name anything, each with its number from 1."""
    parts = rules.parts if isinstance(rules, _Rules) else rules
    return ((number, part) for number, part in enumerate(parts, 1) if isinstance(part, Changeover))


class _Rules(Sequence[Changeover]):
    def __init__(self, parts: tuple[Changeover | ChangeoverTable, ...]) -> None:
        self.parts = parts
        self._count = sum(1 if isinstance(part, Changeover) else len(part.changes) for part in parts)

    @cached_property
    def _all(self) -> tuple[Changeover, ...]:
        return tuple(rule for part in self.parts for rule in ([part] if isinstance(part, Changeover) else part.rules()))

    def __len__(self) -> int:
        return self._count

    @overload
    def __getitem__(self, index: int) -> Changeover: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Changeover]: ...
    def __getitem__(self, index: int | slice) -> Changeover | Sequence[Changeover]:
        return self._all[index]

    def __iter__(self) -> Iterator[Changeover]:
        return iter(self._all)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._all == tuple(other)
