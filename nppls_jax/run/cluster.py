"""Joining the other hosts, as flags or Slurm describe them. Nothing here waits for JAX unless there are any."""

import os
import re
import sys

from nppls_jax.errors import InputError


def is_alone(coordinator: str | None, hosts: int | None, host: int | None) -> bool:
    """Whether nothing speaks of other hosts, or `--hosts 1` declines them."""
    return coordinator is None and not host and (hosts == 1 or (hosts, host, _slurm_tasks()) == (None, None, 1))


def is_first_host(coordinator: str | None, hosts: int | None, host: int | None) -> bool:
    """Which is the one that writes."""
    return is_alone(coordinator, hosts, host) or (os.environ.get("SLURM_PROCID") == "0" if host is None else host == 0)


def join(coordinator: str | None, hosts: int | None, host: int | None) -> None:
    """The coordinator has no authentication, so it listens on the address given and not on every interface."""
    if is_alone(coordinator, hosts, host):
        return
    if in_srun := _slurm_tasks() > 1 and hosts != 1:
        coordinator = coordinator or _slurm_coordinator()
        hosts = _slurm_tasks() if hosts is None else hosts
        host = int(os.environ["SLURM_PROCID"]) if host is None else host
    if coordinator is None or hosts is None or host is None:
        raise InputError("--coordinator, --hosts and --host go together, except within Slurm's srun")
    if not 0 <= host < hosts:
        raise InputError(f"--host: expected 0 to {hosts - 1} for {hosts} hosts, not {host}")
    name, _, port = coordinator.rpartition(":")
    if not (name and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"--coordinator: expected HOST:PORT, not {coordinator!r}")

    import jax

    jax.config.update("jax_enable_preemption_service", False)  # it would take SIGTERM for itself
    jax.distributed.initialize(
        coordinator,
        hosts,
        host,
        local_device_ids=_own_gpus() if in_srun else None,
        cluster_detection_method="deactivate",  # it would give each task one GPU, whatever the node has
        coordinator_bind_address=coordinator,
    )


def leave() -> None:
    """Before an abrupt exit, which any other hosts would take for a crash."""
    if distributed := sys.modules.get("jax.distributed"):
        distributed.shutdown()


def _slurm_tasks() -> int:
    """That count is set within `srun` only. With `--pty`, one task gets a shell and the others never join it.

    Steps that are started from that shell inherit its variables, but not its terminal.
    """
    is_shell = "SLURM_PTY_PORT" in os.environ and _has_terminal()
    return 1 if is_shell else int(os.environ.get("SLURM_STEP_NUM_TASKS", "1"))


def _has_terminal() -> bool:
    try:
        os.close(os.open(os.ctermid(), os.O_RDONLY))
    except OSError:
        return False
    return True


def _slurm_coordinator() -> str:
    """The first node of a list such as `node[007-009],other1`, and a port that follows from the job and its step."""
    first = re.sub(r"\[(\d+)[^\]]*\]", r"\1", os.environ["SLURM_STEP_NODELIST"]).split(",")[0]
    number = int(os.environ["SLURM_JOB_ID"]) + 257 * int(os.environ.get("SLURM_STEP_ID", "0"))
    return f"{first}:{61440 + number % 4096}"


def _own_gpus() -> list[int] | None:
    """This task's share of the GPUs that it sees, or `None` for all. Tasks on one node divide those that they share."""
    get = os.environ.get
    seen = len(get("CUDA_VISIBLE_DEVICES", "").replace(",", " ").split())
    is_bound = get("SLURM_GPUS_PER_TASK") or "gpu" in get("SLURM_TRES_PER_TASK", "")
    is_bound = is_bound or int(get("SLURM_GPUS_ON_NODE", "0")) > seen > 0
    # Such as "2(x3),1": two tasks on each of three nodes, and one on the fourth.
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", get("SLURM_STEP_TASKS_PER_NODE", "1"))
    tasks = [int(count) for count, nodes in runs for _ in range(int(nodes or 1))]
    here, rank = tasks[int(get("SLURM_NODEID", "0")) % len(tasks)], int(get("SLURM_LOCALID", "0"))
    if here == 1 or is_bound or get("JAX_LOCAL_DEVICE_IDS"):
        return None
    each = max(seen // here, 1)
    return list(range(rank * each, (rank + 1) * each))
