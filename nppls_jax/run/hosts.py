"""What the hosts of one run or one study tell each other.

They talk through the coordinator's store of keys and values. XLA's collectives would do too, but a host that waits in
one hears no signal, and crashes after half an hour.
"""

import itertools
import json
import time
from collections.abc import Callable
from pkgutil import resolve_name
from types import TracebackType
from typing import Any, Self

import jax
import numpy as np
from jax.experimental import multihost_utils

from nppls_jax.errors import InputError
from nppls_jax.run.record import differences

_LONGEST_PAUSE = 0.2
_meetings = itertools.count()


class Hosts:
    """All processes enter this together. If one leaves by an exception, the others raise one when they next look."""

    def __init__(self) -> None:
        self.count, self.index = jax.process_count(), jax.process_index()
        self._store, self._prefix = _store(self.count)
        self._rounds = itertools.count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: type | None, error: BaseException | None, __: TracebackType | None) -> None:
        if error and not self._read("left"):
            self.post("left", self.index, None if isinstance(error, KeyboardInterrupt) else str(error))

    def heed(self) -> None:
        """Stop if another host has."""
        for host, reason in self._read("left").items():
            raise KeyboardInterrupt if reason is None else InputError(f"host {host}: {reason}")

    def post(self, topic: str, number: int, value: Any) -> None:
        """JSON must be able to hold the value."""
        self._store.key_value_set(f"{self._prefix}/{topic}/{number}", json.dumps(value))

    def collect(self, topic: str) -> dict[int, Any]:
        """Take away what has been posted."""
        for number in (posts := self._read(topic)):
            self._store.key_value_delete(f"{self._prefix}/{topic}/{number}")
        return posts

    def claim(self, number: int) -> bool:
        """Whether this host is the first to ask for that piece of work."""
        return self._store.key_value_increment(f"{self._prefix}/claims/{number}", 1) == 1

    def wait_until(self, condition: Callable[[], bool]) -> None:
        began = time.monotonic()
        while not condition():
            self.heed()
            time.sleep(min(1e-4 + (time.monotonic() - began) / 8, _LONGEST_PAUSE))

    def share(self, value: Any) -> list[Any]:
        """Every host's `value`. All call this together."""
        turn = next(self._rounds)
        self.post(f"{turn}", self.index, value)
        self.wait_until(lambda: len(self._read(f"{turn}")) == self.count)
        self._store.key_value_delete(f"{self._prefix}/{turn - 1}/{self.index}")  # all have read that by now
        return [value for _, value in sorted(self._read(f"{turn}").items())]

    def agree(self, what: str, description: dict[str, Any]) -> None:
        """Hosts that were given different work would compute a mixture of it."""
        first, *others = self.share(description)
        for host, other in enumerate(others, 1):
            if difference := next(differences(first, other), None):
                advice = "all need the same command and files, or --hosts 1 to work apart"
                raise InputError(f"host {host} has another {what} than host 0 ({difference}); {advice}")

    def _read(self, topic: str) -> dict[int, Any]:
        posts = self._store.key_value_dir_get(f"{self._prefix}/{topic}")
        return {int(key.rpartition("/")[2]): json.loads(text) for key, text in posts}


class LocalStore(dict[str, Any]):
    """The coordinator's store, for a host that is alone."""

    key_value_set = dict.__setitem__

    def key_value_delete(self, key: str) -> None:
        self.pop(key, None)

    def key_value_increment(self, key: str, step: int) -> int:
        self[key] = self.get(key, 0) + step
        return self[key]

    def key_value_dir_get(self, folder: str) -> list[tuple[str, str]]:
        return [(key, text) for key, text in list(self.items()) if key.startswith(f"{folder}/")]


def _store(hosts: int) -> tuple[Any, str]:
    if hosts == 1:
        return LocalStore(), ""
    try:
        client = resolve_name("jax._src.distributed:global_state.client")  # JAX has no public way to it
    except (ImportError, AttributeError):
        client = None
    if not all(hasattr(client, name) for name in vars(LocalStore) if name.startswith("key_value")):
        advice = "upgrade nppls-jax, or add --hosts 1 to work apart"
        raise InputError(f"several hosts cannot talk to each other under JAX {jax.__version__}; {advice}")
    return client, f"nppls/{next(_meetings)}"


def is_writer() -> bool:
    """Whether this is the one process that writes files."""
    return jax.process_index() == 0


def to_host(tree: Any) -> Any:
    """Whole NumPy arrays, wherever their shards lie. All processes call this together."""
    if all(leaf.is_fully_addressable or leaf.is_fully_replicated for leaf in jax.tree.leaves(tree)):
        return jax.tree.map(np.asarray, tree)
    return multihost_utils.process_allgather(tree, tiled=True)
