import pytest

from nppls_jax.cli import main
from nppls_jax.io.instances.files import read_instance
from nppls_jax.model.paper import paper_instance


def generate(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["generate", *map(str, arguments)])
    return stop.value.code


def test_it_writes_the_papers_instance(tmp_path):
    out = tmp_path / "new" / "shop.json"
    assert generate("1_4_10", "--out", out, "--due-dates", "paper", "--seed", 3) == 0
    assert read_instance(out) == paper_instance("1_4_10", "paper", seed=3)


def test_a_file_is_replaced_only_when_asked(tmp_path, capsys):
    out = tmp_path / "shop.toml"
    out.write_text("mine")
    assert generate("2_8_10", "--out", out) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert generate("2_8_11", "--out", out, "--overwrite") == 2
    assert out.read_text() == "mine"
    assert generate("2_8_10", "--out", out, "--overwrite") == 0
    assert read_instance(out) == paper_instance("2_8_10")
