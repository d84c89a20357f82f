"""Several hosts in one run or one study, through `jax.distributed`."""

import json
import os
import re
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from nppls_jax.errors import InputError


def join(coordinator: str | None, hosts: int | None, host: int | None) -> None:
    """Join the other hosts, as these arguments or else Slurm's environment describe them. Alone, do nothing.

    The coordinator has no authentication, so it listens on the address given and not on every interface.
    """
    if int(os.environ.get("SLURM_STEP_NUM_TASKS", "1")) > 1:  # set within `srun` only
        coordinator = coordinator or _slurm_coordinator()
        hosts = int(os.environ["SLURM_STEP_NUM_TASKS"]) if hosts is None else hosts
        host = int(os.environ["SLURM_PROCID"]) if host is None else host
    if coordinator is None and hosts is None and host is None:
        return
    if coordinator is None or hosts is None or host is None:
        raise InputError("--coordinator, --hosts and --host go together, except within Slurm's srun")
    if not 0 <= host < hosts:
        raise InputError(f"--host: expected 0 to {hosts - 1} for {hosts} hosts, not {host}")
    name, _, port = coordinator.rpartition(":")
    if not (name and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"--coordinator: expected HOST:PORT, not {coordinator!r}")
    jax.distributed.initialize(coordinator, hosts, host, coordinator_bind_address=coordinator)


def _slurm_coordinator() -> str:
    """The first node of a list such as `node[007-009],other1`, and a port that follows from the job's number."""
    first = re.sub(r"\[(\d+)[^\]]*\]", r"\1", os.environ["SLURM_STEP_NODELIST"]).split(",")[0]
    return f"{first}:{61440 + int(os.environ['SLURM_JOB_ID']) % 4096}"


def is_writer() -> bool:
    """Whether this is the one process that writes files."""
    return jax.process_index() == 0


def share(value: Any) -> list[Any]:
    """Every process's `value`, which JSON must be able to hold. All processes call this together."""
    if jax.process_count() == 1:
        return [value]
    text = np.frombuffer(json.dumps(value).encode(), np.uint8)
    sizes = multihost_utils.process_allgather(np.int32(len(text)))
    room = 1 << max(int(sizes.max()), 255).bit_length()  # few shapes, so few compilations
    texts = multihost_utils.process_allgather(np.pad(text, (0, room - len(text))))
    return [json.loads(text[:size].tobytes()) for text, size in zip(texts, sizes, strict=True)]


def require_same_on_all_hosts(identity: dict[str, Any]) -> None:
    """Hosts that were given different runs would compute a mixture of them."""
    first, *others = share(identity)
    for host, other in enumerate(others, 1):
        if changed := [name for name in first if other.get(name) != first[name]]:
            raise InputError(f"host {host} has another {changed[0]} than host 0; all need the same command and files")


def to_host(tree: Any) -> Any:
    """Whole NumPy arrays, wherever their shards lie. All processes call this together."""
    if all(leaf.is_fully_addressable or leaf.is_fully_replicated for leaf in jax.tree.leaves(tree)):
        return jax.tree.map(np.asarray, tree)
    return multihost_utils.process_allgather(tree, tiled=True)
