import csv
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from markdown_it import MarkdownIt

from nppls_jax.study import figures
from nppls_jax.study.runner import conduct, run_study

AWKWARD = ["<script>x</script>", "=1+1", "$a_b$ 5% #1", "Müller & Söhne", "[a|b]\\^~{", "_*x*_"]


def section(folder, title):
    """The rows of a Markdown table, by their labels."""
    text = (folder / "tables.md").read_text(encoding="utf-8").split(f"## {title}\n")[1].split("## ")[0]
    rows = [line[2:-2].split(" | ") for line in text.splitlines() if line.startswith("|")]
    return {row[0]: row[1:] for row in rows}


def test_tables_by_hand(config, searches, no_figures, tmp_path):
    twin = {"name": "mogwod", "label": "Twin"}
    rows = run_study(config(instances=["1_2_10", "2_2_10"], algorithms=["mogwod", twin, "nsga2"]), tmp_path)
    # Each of three points lags by the same in both objectives, whose range is 10.
    lags = np.arange(5) / 10
    igd = np.sqrt(3 * 2 * np.array([lags, lags + 1]) ** 2) / 10 / 3
    assert [row["igd"] for row in rows[5:15]] == pytest.approx(igd.ravel())
    table = section(tmp_path, "IGD")
    assert table["2_2_10"] == ["**1.63e-2** (1.29e-2)", "**1.63e-2** (1.29e-2)", "9.80e-2 (1.29e-2)"]
    assert table["Best mean"] == section(tmp_path, "Hypervolume")["Best mean"] == ["2", "2", "0"]
    ranks = section(tmp_path, "Friedman ranks")
    assert [row[3] for row in ranks.values()] == ["Hypervolume", "---:", "**1.50**", "**1.50**", "3.00"]
    assert section(tmp_path, "Rank-sum tests of Hypervolume")["Twin"] == ["0 / 2 / 0", "", "2 / 0 / 0"]
    tests = list(csv.DictReader((tmp_path / "tests.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert [row["better"] for row in tests[:3]] == ["", "MOGWO/D", "Twin"]


def test_one_objective_is_compared_by_its_value(config, searches, no_figures, tmp_path):
    rows = run_study(config(instances=["1_2_10", "zdt1"], objectives=["flowtime"]), tmp_path)
    assert [rows[5][f"best_{number}"] for number in (1, 2, 3)] == [101, None, None]
    assert section(tmp_path, "Flow time")["1_2_10"] == ["**100.20** (0.158)", "101.20 (0.158)"]
    assert section(tmp_path, "Rank-sum tests of Flow time")["MOGWO/D"] == ["", "1 / 0 / 0"]
    assert section(tmp_path, "IGD").keys() & {"1_2_10", "ZDT1"} == {"ZDT1"}
    assert (tmp_path / "tables.md").read_text(encoding="utf-8").count("Shops are scored on flow time.") == 1


def test_a_dagger_marks_what_is_not_significantly_worse(config, searches, no_figures, tmp_path):
    run_study(config(seeds=[0, 20, 40, 60, 80]), tmp_path)
    assert ["†" in entry for entry in section(tmp_path, "IGD")["1_2_10"]] == [False, True]


@pytest.mark.parametrize("keys", [{"seeds": 1}, {"algorithms": ["mopso"]}, {"algorithms": ["mopso", "mogwo"]}])
def test_the_smallest_studies_give_no_nan(config, searches, no_figures, tmp_path, keys):
    run_study(config(**keys), tmp_path)
    for path in (*tmp_path.glob("*.csv"), *tmp_path.glob("tables.*")):
        assert not re.search(r"\b(nan|inf)\b", path.read_text(encoding="utf-8"), re.I)


@pytest.fixture
def awkward(config, searches, no_figures, tmp_path):
    algorithms = [{"name": "nsga2", "label": label} for label in AWKWARD]
    instances = [{"name": "1_2_10", "label": label} for label in AWKWARD[-2:]]
    run_study(config(instances=instances, algorithms=algorithms, decoders=["keys", "rov"], seeds=2), tmp_path)
    return tmp_path


def test_labels_stay_text_and_wide_tables_come_in_parts(awkward):
    tokens = MarkdownIt().enable("table").parse((awkward / "tables.md").read_text(encoding="utf-8"))
    texts = {"".join(child.content for child in t.children if child.type == "text") for t in tokens if t.children}
    assert {f"{label} (rov)" for label in AWKWARD} <= texts
    assert len(section(awkward, "IGD")["Instance"]) == len(section(awkward, "IGD, continued")["Instance"]) == 6
    latex = (awkward / "tables.tex").read_text(encoding="utf-8")
    assert r"\$a\_b\$ 5\% \#1" in latex
    assert "\n{[}a\\textbar{}b{]}\\textbackslash{}" in latex
    for name in ("runs.csv", "tests.csv"):
        rows = csv.reader((awkward / name).read_text(encoding="utf-8").splitlines())
        assert not any(field.startswith("=") for row in rows for field in row)


def test_latex_compiles_and_fits_the_page(awkward):
    if not shutil.which("pdflatex") or subprocess.call(["kpsewhich", "booktabs.sty"]):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs LaTeX with booktabs")
    preamble = r"\documentclass{article}\usepackage{array,booktabs,longtable}"
    (awkward / "paper.tex").write_text(preamble + r"\begin{document}\input{tables}\end{document}")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper"]
    done = subprocess.run(command, cwd=awkward, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    assert "in alignment" not in done.stdout


@pytest.fixture
def drawn(monkeypatch):
    """A study's figures, without the cost of rendering them."""
    drawn = {}
    monkeypatch.setattr(figures, "_render", lambda figure, _: drawn.setdefault(figure) or b"")
    return drawn


def test_figures_of_one_objective_show_every_seed(config, searches, drawn, tmp_path):
    run_study(config(objectives=["tardiness"], seeds=2), tmp_path)
    (values,), (convergence,) = (figure.axes for figure in drawn)
    assert [list(line.get_ydata()) for line in values.lines] == [[100, 100], [100, 100.1], [101, 101.1]]
    assert (values.get_ylabel(), convergence.get_ylabel()) == ("Tardiness", "Best tardiness")


def test_figures_of_three_objectives_name_them(config, searches, drawn, tmp_path):
    run_study(config(objectives=["penalty", "flowtime", "changeover"], seeds=2), tmp_path)
    fronts, convergence = drawn
    assert fronts.axes[0].get_zlabel() == "Changeover time"
    assert [axes.get_ylabel() for axes in convergence.axes] == [
        "Best penalty",
        "Best flow time",
        "Best changeover time",
    ]


def test_figures_show_the_best_run_and_the_median(config, searches, tmp_path, monkeypatch):
    drawn = []
    render = figures._render
    monkeypatch.setattr(figures, "_render", lambda figure, suffix: drawn.append(figure) or render(figure, suffix))
    algorithms = [{"name": "mogwod", "label": r"_$\bad$"}, "nsga2"]
    conduct(config(algorithms=algorithms, seeds=[8, 1, 3]), tmp_path, None, print)
    fronts, _, convergence, _ = drawn
    assert fronts.axes[0].lines[2].get_xdata() == pytest.approx([101.1, 106.1, 111.1])
    assert [text.get_text() for text in fronts.legends[0].get_texts()] == [
        "Reference front",
        r"_$\bad$",
        "NSGA-II",
    ]
    curve = convergence.axes[1].lines[1].get_xydata()
    assert len(curve) <= 64
    assert curve[[0, -1]].ravel() == pytest.approx([10, 1000.3, 10_000, 1.3])
    for name in ("fronts", "convergence"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
