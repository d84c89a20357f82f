import pytest

from nppls_jax.cli import main
from nppls_jax.io.instances.files import read_instance
from nppls_jax.io.results.files import write_result
from nppls_jax.report.page import write_report
from tests.report.results import sampled_result
from tests.shops import CASES


def status_of_report(folder):
    with pytest.raises(SystemExit) as stop:
        main(["report", str(folder)])
    return stop.value.code


def test_the_page_made_from_a_folder_is_the_one_made_from_its_result(tmp_path, capsys):
    result = sampled_result(read_instance(CASES / "exact" / "changeovers.toml"))
    write_result(result, tmp_path)
    page = write_report(result, tmp_path)
    original = page.read_bytes()
    page.write_text("out of date")

    assert status_of_report(tmp_path) == 0
    assert page.read_bytes() == original
    assert capsys.readouterr().out.strip() == str(page)


def test_a_folder_without_a_result_is_refused(tmp_path, capsys):
    assert status_of_report(tmp_path) == 2
    assert str(tmp_path) in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
