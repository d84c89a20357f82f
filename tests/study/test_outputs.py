import csv
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from markdown_it import MarkdownIt
from pymoo.indicators.hv import HV

from nppls_jax import InputWarning, measure_fronts
from nppls_jax.study.runner import run_study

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
    instances = [{"name": "1_2_10", "label": label, "best_known": 99} for label in AWKWARD[-2:]]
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
    for name in ("runs.csv", "tests.csv", "commands.csv"):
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


def test_the_reference_point_moves_out_until_every_run_has_a_hypervolume(config, searches, no_figures, tmp_path):
    keys = {"algorithms": ["mogwod"], "seeds": [0, 200, 300]}  # lags of 0, 20 and 30, where the reference spans 10
    rows = run_study(config(**keys), tmp_path)
    assert section(tmp_path, "References")["1_2_10"] == ["Best of all runs", "3", "138.5, 38.5", "3.85, 3.85"]
    fronts = [np.array([[100, 10], [105, 5], [110, 0]]) + lag for lag in (0, 20, 30)]
    volumes = np.array([HV(ref_point=np.array([138.5, 38.5]))(front) for front in fronts])
    assert [row["hypervolume"] for row in rows] == pytest.approx(volumes / volumes[0])
    assert measure_fronts(fronts, reference_point=[138.5, 38.5])["hypervolume"] == pytest.approx(volumes / volumes[0])

    with pytest.warns(InputWarning, match='2 of 3 runs have a hypervolume of 0.*set reference_point = "auto"'):
        assert [row["hypervolume"] for row in run_study(config(**keys, reference_point=1.1), tmp_path)] == [1, 0, 0]
    rows = run_study(config(**keys, instances=[{"name": "1_2_10", "reference_point": [136, 36]}]), tmp_path)
    assert rows[2]["hypervolume"] == pytest.approx(1 / (36 * 36 - 75))
    assert len(searches) == 1


def test_gaps_to_best_known_values(config, searches, no_figures, tmp_path):
    known = [{"name": "1_2_10", "best_known": 80}, {"name": "2_2_10", "best_known": {"makespan": 100, "penalty": 0}}]
    rows = run_study(config(instances=known, seeds=[0, 20]), tmp_path)
    assert [row["gap_1"] for row in rows] == pytest.approx([25, 27.5, 26.25, 28.75, 0, 2, 1, 3])
    assert [row["gap_2"] for row in rows[4:6]] == [0, np.inf]
    table = section(tmp_path, "Gap to the best-known makespan")
    assert table["2_2_10"] == ["100", "**1.00** (1.41)", "2.00 (1.41)"]
    assert (table["Mean"], table["Reached"]) == (["", "13.62", "14.75"], ["", "1", "0"])
    assert "1_2_10" not in section(tmp_path, "Gap to the best-known penalty")
