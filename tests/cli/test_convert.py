import pytest

from nppls_jax.cli import main
from nppls_jax.io.instances.files import read_instance


def convert(tmp_path, *arguments, text="2 2\n1 3\n5 6\n7 8\n"):
    (tmp_path / "tiny.txt").write_text(text)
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
    error = " ".join(capsys.readouterr().err.split())
    assert "tiny.txt: line 3: the next machine of a flow shop must be 2" in error
    assert "the file fits --layout hfs" in error
    assert not (tmp_path / "shop.toml").exists()


def test_rows_settles_the_doubt_that_a_note_raises(tmp_path, capsys):
    assert convert(tmp_path, "--layout", "hfs") == 0
    assert "add --rows job" in " ".join(capsys.readouterr().err.split())
    assert convert(tmp_path, "--layout", "hfs", "--rows", "job", "--overwrite") == 0
    assert capsys.readouterr().err == ""
    assert read_instance(tmp_path / "shop.toml").lines[0].times == {"J1": (5, 6), "J2": (7, 8)}


def test_due_dates_and_weights_reach_the_file(tmp_path):
    assert convert(tmp_path, "--layout", "pairs", text="2 1\n0 5\n0 4\nReldue\n-1 8 -1 3\n-1 0 -1 6\n") == 0
    orders = read_instance(tmp_path / "shop.toml").orders
    assert [(o.due, o.earliness, o.tardiness) for o in orders] == [((0, 0, 8, 16), 0, 3), ((0, 0, 0, 0), 0, 6)]
