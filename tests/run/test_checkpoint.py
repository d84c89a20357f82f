import errno
import json
import shutil
import time
from functools import partial

import jax
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.run import chunks
from nppls_jax.run.checkpoint import FORMAT, Checkpoint
from nppls_jax.run.engine import Engine
from nppls_jax.run.settings import Settings
from nppls_jax.run.solve import Run
from nppls_jax.search.algorithms.names import ALGORITHMS
from tests.shops import CASES, ROOT

pytestmark = pytest.mark.usefixtures("quick_compiles")

SAMPLES = ROOT / "tests" / "samples" / "checkpoints"
SHOP = nj.read_instance(CASES / "exact" / "axle.toml")
SETTINGS = {"population": 4, "generations": 20, "idle": True, "devices": 1}  # the samples stopped after one


def open_whole(path, name="mogwo", shop=SHOP, **changes):
    run = Run(shop, Settings(algorithm=name, **SETTINGS | changes), None)
    checkpoint = Checkpoint(path)
    run.continues(checkpoint.identity, path)
    shapes = jax.eval_shape(partial(chunks.begin, run.setup.algorithm), run.setup.problem, np.uint32(0))
    return run, checkpoint.progress, checkpoint.state(shapes)


OLD = [SAMPLES, SAMPLES / "format2"]
NEW_IN_4 = ("rvea", "spea2", "smsemoa")
STORED = [
    *((name, folder) for folder in OLD for name in ("mogwod", "nsga2", "mogwo", "mopso", "random")),
    *((name, SAMPLES / "format3") for name in ALGORITHMS if name not in NEW_IN_4),
    *((name, SAMPLES / "format4") for name in NEW_IN_4),
]


@pytest.mark.parametrize(("name", "folder"), STORED, ids=lambda part: getattr(part, "name", part))
def test_a_stored_checkpoint_opens_whole_and_goes_on(name, folder, tmp_path):
    path = shutil.copy(folder / f"{name}.npz", tmp_path / "checkpoint.npz")
    run, progress, state = open_whole(path, name)
    with np.load(path) as stored:
        arrays = [stored[key] for key in stored if key.startswith("state")]
    for opened, array in zip(
        jax.tree.leaves(state._replace(lead=None) if name == "moead" else state), arrays, strict=True
    ):
        np.testing.assert_array_equal(opened, array)

    result = run.search(time.monotonic(), path, resume=True)
    assert [snapshot.generation for snapshot in result.history] == list(range(21))
    assert result.history[:2] == tuple(progress.history[:2])
    if name not in ("mogwo", "mopso", "nsga3", "rvea", "spea2"):  # which may lose an extreme point
        assert (result.front.min(axis=0) <= np.array(result.history[1].best) + 1e-5).all()


@pytest.mark.parametrize("folder", OLD, ids=["format 1", "format 2"])
def test_an_anneal_without_lots_goes_on_from_its_plans_with_its_defaults_and_can_stop_again(folder, tmp_path):
    path = shutil.copy(folder / "anneal.npz", tmp_path / "checkpoint.npz")
    with np.load(path) as stored:
        front = stored["state.archive.objectives"][stored["state.archive.mask"]]
    run = Run(SHOP, Settings(idle=True, devices=1), None)
    np.testing.assert_allclose(
        run.setup.problem.evaluate_plans(Checkpoint(path).plans(run.setup.problem))[: len(front)], front
    )

    result = run.search(time.monotonic(), path, resume=True, save_every=0)
    assert [snapshot.generation for snapshot in result.history] == list(range(21))
    assert result.run["evaluations"] == 4 + 20 * 4 * 256
    assert all((result.front <= point + 1e-4).all(axis=1).any() for point in front)
    assert not Checkpoint(path).has_plans_only
    again = Run(SHOP, Settings(idle=True, devices=1), None).search(time.monotonic(), path, resume=True)
    assert (again.schedules, again.history) == (result.schedules, result.history)


@pytest.mark.parametrize(
    ("sample", "name", "objectives"), [("rvea", "rvea", None), ("pbi/moead", "moead", "makespan,penalty,flowtime")]
)
def test_a_run_of_format_3_that_had_no_scale_goes_on_with_its_members(sample, name, objectives, tmp_path, monkeypatch):
    path = shutil.copy(SAMPLES / "format3" / f"{sample}.npz", tmp_path / "checkpoint.npz")
    restored, restore = [], Engine.restore
    monkeypatch.setattr(Engine, "restore", lambda engine, state: restored.append(state) or restore(engine, state))
    with np.load(path) as stored:
        (positions,) = (stored[key] for key in stored if key.endswith("positions"))
    result = nj.solve(SHOP, name, objectives=objectives, checkpoint=path, **SETTINGS)
    np.testing.assert_array_equal(getattr(restored[0], "incumbents", restored[0]).positions, positions)
    assert [snapshot.generation for snapshot in result.history] == list(range(21))


def test_every_algorithm_has_a_sample_and_so_has_todays_format():
    assert {name for name, _ in STORED} == set(ALGORITHMS)
    assert STORED[-1][1].name == f"format{FORMAT}"


def test_a_newer_format_is_refused(tmp_path):
    with np.load(SAMPLES / "mogwo.npz") as stored:
        header = json.dumps(json.loads(stored["header"].tobytes()) | {"format": FORMAT + 1})
        np.savez(tmp_path / "checkpoint.npz", **dict(stored) | {"header": np.frombuffer(header.encode(), np.uint8)})
    with pytest.raises(nj.InputError, match="is newer"):
        open_whole(tmp_path / "checkpoint.npz")


def test_a_full_disk_leaves_the_last_checkpoint_whole_and_the_run_going(tmp_path, monkeypatch):
    path = shutil.copy(SAMPLES / "mogwo.npz", tmp_path / "checkpoint.npz")

    def fill_the_disk(file, **_):
        file.write(b"PK half a checkpoint")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fill_the_disk)
    run = Run(SHOP, Settings(algorithm="mogwo", **SETTINGS), None)
    with pytest.warns(nj.InputWarning, match="checkpoint.npz: not saved: No space left"):
        result = run.search(time.monotonic(), path, resume=True, save_every=0)
    assert result.run["generations"] == 20
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == (SAMPLES / "mogwo.npz").read_bytes()


def test_damage_is_refused_by_name_or_does_no_harm(tmp_path):
    whole, path, rng = (
        (SAMPLES / "mogwo.npz").read_bytes(),
        tmp_path / "checkpoint.npz",
        np.random.default_rng(0),
    )
    run, progress, state = open_whole(SAMPLES / "mogwo.npz")
    refusals = []
    for place in rng.integers(0, len(whole), 150):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x5A]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            try:
                checkpoint = Checkpoint(path)
                run.continues(checkpoint.identity, path)
                jax.tree.map(np.testing.assert_array_equal, checkpoint.state(state), state)
                assert checkpoint.progress == progress
            except nj.InputError as error:
                refusals.append(str(error))
    assert len(refusals) > 250
    assert all(message.startswith(f"{path}: the checkpoint is damaged") for message in refusals)


def test_a_pickle_is_never_loaded(tmp_path):
    np.savez(tmp_path / "checkpoint.npz", header=np.array([{"format": 1}], object))
    with pytest.raises(nj.InputError, match=r"damaged.*allow_pickle"):
        open_whole(tmp_path / "checkpoint.npz")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"generations": 30}, "generations was 20 and is now 30"),
        ({"name": "mopso"}, "algorithm was 'mogwo' and is now 'mopso'"),
        ({"options": {"divisions": 5}}, "options was"),
        ({"shop": nj.paper_instance("1_2_10")}, "the instance has changed"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused(changes, message):
    with pytest.raises(nj.InputError, match=f"mogwo.npz: this is from another run: {message}"):
        open_whole(SAMPLES / "mogwo.npz", **changes)
