import pytest

from nppls_jax.cli import main
from nppls_jax.files.instance import read_instance


def convert(tmp_path, *arguments):
    (tmp_path / "tiny.txt").write_text("2 2\n1 3\n5 6\n7 8\n")
    with pytest.raises(SystemExit) as stop:
        main(["convert", str(tmp_path / "tiny.txt"), "--out", str(tmp_path / "shop.toml"), *arguments])
    return stop.value.code


def test_it_writes_an_instance_and_replaces_it_only_when_asked(tmp_path):
    assert convert(tmp_path, "--layout", "hfs") == 0
    (line,) = read_instance(tmp_path / "shop.toml").lines
    assert (line.machines, line.times) == ((1, 3), {"J1": (5, 7), "J2": (6, 8)})
    assert convert(tmp_path, "--layout", "hfs") == 2
    assert convert(tmp_path, "--layout", "hfs", "--overwrite") == 0


def test_the_wrong_layout_writes_nothing(tmp_path, capsys):
    assert convert(tmp_path, "--layout", "pairs") == 2
    assert "tiny.txt: line 2" in capsys.readouterr().err
    assert not (tmp_path / "shop.toml").exists()
