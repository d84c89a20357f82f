import os
import sys

import jax
import pytest

from nppls_jax.errors import InputError
from nppls_jax.run.cluster import is_alone, join
from nppls_jax.run.hosts import Hosts

SRUN = {"STEP_NUM_TASKS": 3, "PROCID": 2, "JOB_ID": 4100, "STEP_NODELIST": "node[007-009],other1"}


@pytest.fixture
def joined(monkeypatch):
    """What JAX would have been given. Nothing is contacted."""
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *args, **options: calls.append((args, options)))
    monkeypatch.delenv("SLURM_STEP_NUM_TASKS", raising=False)
    return calls


@pytest.fixture
def srun(monkeypatch):
    def set_variables(gpus="", **variables):
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", gpus)
        for name, value in (SRUN | variables).items():
            monkeypatch.setenv(f"SLURM_{name}", str(value))

    return set_variables


def test_the_coordinator_listens_only_where_it_is_told_to(joined):
    join(None, None, None)
    join("127.0.0.1:7000", 2, 1)
    ((arguments, options),) = joined
    assert (arguments, options["coordinator_bind_address"]) == (("127.0.0.1:7000", 2, 1), "127.0.0.1:7000")


def test_slurm_supplies_the_count_and_the_number_and_steps_of_a_job_get_ports_of_their_own(joined, srun):
    for step in (0, 1):
        srun(STEP_ID=step)
        join(None, None, None)
    assert [arguments for arguments, _ in joined] == [("node007:61444", 3, 2), ("node007:61701", 3, 2)]


def test_tasks_of_srun_can_stay_apart(joined, srun):
    srun()
    join(None, 1, None)
    assert (joined, is_alone(None, 1, None), is_alone(None, None, None)) == ([], True, False)


@pytest.mark.parametrize(
    ("variables", "own"),
    [
        ({"gpus": "0,1,2,3", "STEP_TASKS_PER_NODE": "1(x3)", "NODEID": 2}, None),
        ({"gpus": "0,1,2,3", "STEP_TASKS_PER_NODE": "1,2", "NODEID": 1, "LOCALID": 1}, [2, 3]),
        ({"gpus": "4,5,6", "STEP_TASKS_PER_NODE": "3", "LOCALID": 2}, [2]),
        ({"gpus": "0", "STEP_TASKS_PER_NODE": "3", "LOCALID": 2, "GPUS_PER_TASK": 1}, None),
        ({"gpus": "0", "STEP_TASKS_PER_NODE": "3", "LOCALID": 2, "GPUS_ON_NODE": 3}, None),
    ],
)
def test_a_task_has_all_the_gpus_that_it_does_not_share(joined, srun, variables, own):
    srun(**variables)
    join(None, None, None)
    assert (joined[0][1]["local_device_ids"], joined[0][1]["cluster_detection_method"]) == (own, "deactivate")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("127.0.0.1:7000", 2, None), "go together"),
        (("127.0.0.1:7000", 2, 2), "0 to 1"),
        (("x", 2, 0), "HOST:PORT"),
    ],
)
def test_incomplete_flags_are_refused(joined, arguments, message):
    with pytest.raises(InputError, match=message):
        join(*arguments)


@pytest.mark.parametrize(("terminal", "alone"), [(os.devnull, True), ("no terminal", False)])
def test_a_shell_from_srun_is_one_host_but_a_step_that_it_starts_is_not(terminal, alone, srun, monkeypatch):
    srun(PTY_PORT=40000)
    monkeypatch.setattr(os, "ctermid", lambda: terminal)
    assert is_alone(None, None, None) == alone


def test_if_jax_moves_its_store_one_host_goes_on_and_several_are_told(monkeypatch):
    monkeypatch.setitem(sys.modules, "jax._src.distributed", None)
    monkeypatch.delattr("jax._src.distributed")
    assert Hosts().share(7) == [7]
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    with pytest.raises(InputError, match="several hosts cannot talk to each other under JAX"):
        Hosts()
