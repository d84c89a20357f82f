"""Another tool's fronts, and a given reference."""

import numpy as np
import pytest
from pymoo.indicators.igd_plus import IGDPlus

from nppls_jax import InputError, InputWarning, run_study
from nppls_jax.study.points import read_front

pytestmark = pytest.mark.usefixtures("no_figures")

NAMES = ("makespan", "penalty")


@pytest.mark.parametrize(
    "text",
    [
        "1,4\n3,2.5",
        "\ufefff1,f2\r\n3,2.5\r\n\r\n1,4\r\n1,4\r\n5,5\r\n",
        "# from savetxt\n1.0e+00  4.0e+00\n3 2.5\n",
        "point;Penalty;Makespan\n1;4;1\n2;2.5;3",
        "f1;f2\n1;4\n;\n3;2,5",
        '"a b"\t"c"\n1\t4\n3\t2.5',
    ],
)
def test_fronts_are_read_as_tools_write_them(tmp_path, text):
    (tmp_path / "0.csv").write_text(text, encoding="utf-8")
    assert read_front(tmp_path / "0.csv", NAMES).tolist() == [[1, 4], [3, 2.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n1,2,3", "row 2: expected 2 values"),
        ("a,b\n1,nan", "row 2: expected a finite number, not 'nan'"),
        ("1,x", "row 1: expected a finite number, not 'x'"),
        ("1,2\n#DIV/0!,1", "row 2: expected a finite number, not '#DIV/0!'"),
        ("1,200;30.5", "row 1: expected a finite number, not '1,200'"),
        ("makespan,tardiness\n1,2", "it has tardiness"),
    ],
)
def test_bad_fronts_are_refused_by_row(tmp_path, text, message):
    (tmp_path / "0.csv").write_text(text)
    with pytest.raises(InputError, match=f"0.csv: {message}"):
        read_front(tmp_path / "0.csv", NAMES)


def test_a_rival_joins_the_reference_and_is_read_afresh(config, searches, tmp_path):
    (folder := tmp_path / "theirs" / "shop").mkdir(parents=True)
    (folder / "0.csv").write_text("90,20\n110,0")
    path = config(instances=[{"name": "1_2_10", "label": "Shop"}, "zdt1"], algorithms=["mogwod", {"fronts": "theirs"}])
    with pytest.raises(InputError, match=r"theirs on Shop: .*1\.csv"):
        run_study(path, tmp_path / "out", seeds=2)
    assert not searches

    for text, points in (("", 0), ("100,0", 1)):
        (folder / "1.csv").write_text(text)
        with pytest.warns(InputWarning, match="has no folder ZDT1, so theirs sits out"):
            ours, _, first, second, *_ = run_study(path, tmp_path / "out", seeds=2)
        assert (first["best_1"], first["evaluations"], second["points"]) == (90, None, points)
        assert ours["igd_plus"] == pytest.approx(0.5 / 4 if not points else (1 + 0.5) / 2)
    assert len(searches) == 2


def test_a_given_reference_replaces_the_union_and_runs_nothing_again(config, searches, tmp_path):
    run_study(config(), tmp_path / "out")
    (tmp_path / "best.csv").write_text("makespan,penalty\n95,20\n115,-5\n102,3")
    rows = run_study(config(instances=[{"name": "1_2_10", "reference": "best.csv"}]), tmp_path / "out")
    reference, front = np.array([[95, 20], [115, -5], [102, 3]]), np.array([[100, 10], [105, 5], [110, 0]])
    assert rows[0]["igd_plus"] == pytest.approx(IGDPlus(reference / [20, 25])(front / [20, 25]))
    assert len(searches) == 2
