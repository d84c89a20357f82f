import os
from types import SimpleNamespace

import pytest

from nppls_jax import limits

GB = 10**9


@pytest.fixture
def server(tmp_path, monkeypatch):
    """64 cores and 500 GB, with these groups and their files."""

    def set_up(membership, files):
        for name, text in ({"self": membership} | files).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        return limits.cores(), limits.free_memory()

    monkeypatch.setattr(limits, "MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(limits, "HIERARCHY", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(limits.psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    return set_up


def test_the_tightest_group_counts_wherever_it_is(server):
    files = {
        "slurm/job_7/memory.max": 8 * GB,
        "slurm/job_7/memory.stat": f"anon {GB}\nfile {6 * GB}",
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/cpu.max": "250000 100000",
        "slurm/job_7/cpu.max": "max 100000",
        "slurm/job_8/memory.max": 1,
    }
    assert server("0::/slurm/job_7/step_0", files) == (3, 7 * GB)


def test_so_it_does_in_version_1_and_in_a_container_that_sees_only_its_own_group(server):
    files = {
        "memory/user/memory.limit_in_bytes": 4 * GB,
        "memory/user/memory.stat": f"total_rss {GB}",
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "cpu/cpu.cfs_quota_us": 50_000,
        "cpu/cpu.cfs_period_us": 100_000,
    }
    assert server("4:memory:/user\n2:cpu,cpuacct:/docker/abc\n0::/", files) == (1, 3 * GB)


def test_without_limits_the_machine_counts(server):
    assert server("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100_000}) == (64, 500 * GB)
