import shutil
import subprocess
import sys

from hatchling.builders.wheel import WheelBuilder

from tests.shops import ROOT


def test_a_wheel_writes_the_samples_and_spares_a_changed_one(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    command = [sys.executable, "-c", "from nppls_jax.cli import main; main()", "samples", "--out", tmp_path / "new"]
    subprocess.run(command, cwd=tmp_path / "site", check=True)
    for sample in (*ROOT.glob("configs/*.*"), *ROOT.glob("examples/*.py")):
        assert (tmp_path / "new" / sample.relative_to(ROOT)).read_bytes() == sample.read_bytes()

    (changed := tmp_path / "new/configs/batch_shop.toml").write_text("mine")
    again = subprocess.run(command, cwd=tmp_path / "site", capture_output=True, text=True)
    assert (again.returncode, changed.read_text()) == (2, "mine")
    assert "batch_shop.toml: it differs" in again.stderr
