import jax
import pytest

from nppls_jax.errors import InputError
from nppls_jax.run.hosts import join


@pytest.fixture
def joined(monkeypatch):
    calls = []
    monkeypatch.setattr(jax.distributed, "initialize", lambda *args, **options: calls.append((args, options)))
    monkeypatch.delenv("SLURM_STEP_NUM_TASKS", raising=False)
    return calls


def test_the_coordinator_listens_only_where_it_is_told_to(joined):
    join(None, None, None)
    join("127.0.0.1:7000", 2, 1)
    assert joined == [(("127.0.0.1:7000", 2, 1), {"coordinator_bind_address": "127.0.0.1:7000"})]


def test_slurm_supplies_the_count_and_the_number(joined, monkeypatch):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "3")
    monkeypatch.setenv("SLURM_PROCID", "2")
    monkeypatch.setenv("SLURM_JOB_ID", "4100")
    monkeypatch.setenv("SLURM_STEP_NODELIST", "node[007-009],other1")
    join(None, None, None)
    assert joined == [(("node007:61444", 3, 2), {"coordinator_bind_address": "node007:61444"})]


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
