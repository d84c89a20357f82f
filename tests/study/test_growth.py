"""A study gains seeds, algorithms and instances, and no label ever stands for two things."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path

import pytest

from nppls_jax import InputError, InputWarning, run_study
from nppls_jax.study import runner

SAMPLES = Path(__file__).parents[1] / "samples"
pytestmark = [pytest.mark.usefixtures("no_figures"), pytest.mark.filterwarnings("ignore:.*hypervolume of 0")]


def fronts(folder):
    """Of all stored runs."""
    cells = [json.loads(path.read_text()) for path in folder.glob("cells/*")]
    return {(cell["instance"], cell["contender"], run["seed"]): run["front"] for cell in cells for run in cell["runs"]}


def test_a_grown_study_runs_only_what_is_missing_and_equals_a_whole_one(config, searches, tmp_path):
    run_study(config(algorithms=["nsga2"], seeds=[3, 1]), tmp_path / "grown")
    path = config(instances=["2_2_10", "1_2_10"], algorithms=["nsga2", {"name": "mopso", "decoders": ["rov"]}], seeds=4)
    rows = run_study(path, tmp_path / "grown")
    assert searches.seeds == [[3, 1], [0, 1, 2, 3], [0, 1, 2, 3], [0, 2], [0, 1, 2, 3]]
    assert rows[0]["contender"] == "NSGA-II (keys)"
    assert rows == run_study(path, tmp_path / "whole")


def test_what_is_left_out_keeps_its_runs_and_its_label(config, searches, tmp_path):
    rows = run_study(config(), tmp_path / "out")
    (tmp_path / "out/fronts-2024.csv").write_text("mine")
    assert len(run_study(config(algorithms=["mogwod"], seeds=2), tmp_path / "out")) == 2
    assert {path.name for path in tmp_path.glob("out/*.csv")} == {"runs.csv", "commands.csv", "fronts-2024.csv"}
    with pytest.raises(InputError, match="NSGA-II: population: was unset, is now 8"):
        run_study(config(algorithms=[{"name": "nsga2", "population": 8}]), tmp_path / "out")
    assert run_study(config(), tmp_path / "out") == rows
    assert len(searches) == 2


def test_a_label_without_runs_is_free_to_change(config, searches, tmp_path):
    run_study(config(), tmp_path / "out")
    next(tmp_path.glob("out/cells/*nsga*")).unlink()
    run_study(config(algorithms=["mogwod", {"name": "nsga2", "population": 8}]), tmp_path / "out")
    assert [settings.population for settings in searches[2:]] == [8]


def test_an_algorithm_that_a_new_version_has_changed_begins_again(config, searches, tmp_path, monkeypatch):
    out, before = tmp_path / "out", run_study(config(seeds=2), tmp_path / "out")
    monkeypatch.setattr(runner, "package_digest", lambda: "another")
    monkeypatch.setitem(runner.solve_seeds.__globals__["HANDICAPS"], "nsga2", 3)
    assert run_study(config(seeds=2), out) == before
    with pytest.warns(InputWarning, match="^NSGA-II: this version is not known to repeat.*earlier-1"):
        rows = run_study(config(seeds=3), out)
    assert searches.seeds[2:] == [[0], [0], [2], [0, 1, 2]]
    assert [row["best_1"] for row in rows] == [100, 100.1, 100.2, 103, 103.1, 103.2]
    assert run_study(config(seeds=2), out / "earlier-1") == before
    run_study(config(seeds=4), out)
    assert searches.seeds[6:] == [[3], [3]]


@pytest.mark.parametrize("sample", ["study", "study_format2", "study_format3", "study_format4"])
@pytest.mark.filterwarnings("ignore::nppls_jax.InputWarning")
def test_every_format_grows_and_loses_no_run(sample, searches, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "package_digest", lambda: "another")
    folder = Path(shutil.copytree(SAMPLES / sample, tmp_path / "study"))
    rows = run_study(folder / "config.toml", folder, seeds=3)
    assert [row["seed"] for row in rows] == [0, 1, 2] * (len(rows) // 3)
    assert fronts(folder / "earlier-1") == fronts(SAMPLES / sample)  # made-up runs repeat none of them


@pytest.mark.usefixtures("quick_compiles")
def test_runs_of_the_first_release_stay_if_they_repeat_and_each_notes_its_version(tmp_path):
    folder = Path(shutil.copytree(SAMPLES / "study", tmp_path / "study"))
    keys = {"instances": [{"name": "zdt1", "variables": 4}], "algorithms": ["random"], "budget": "generations"}
    with pytest.warns(InputWarning, match=r"begun with other versions \(nppls-jax: was \"0.1.0\""):
        run_study(keys | {"population": 8, "generations": 4}, folder, seeds=3)
    grown = fronts(folder)
    assert grown.pop(("ZDT1", "Random", 2))
    assert grown == fronts(SAMPLES / "study")
    note = (folder / "tables.md").read_text(encoding="utf-8").splitlines()[0]
    assert "nppls-jax 0.1.0, jax 0.10.2, jaxlib 0.10.2 ran Random on ZDT1 (seeds 0, 1)." in note
    assert note.endswith(f"jaxlib {version('jaxlib')} ran Random on ZDT1 (seeds 2).")


def test_a_users_file_with_the_name_of_a_new_output_is_kept(tmp_path):
    folder = Path(shutil.copytree(SAMPLES / "study", tmp_path / "study"))
    (folder / "fronts.csv").write_text("mine")
    with pytest.warns(InputWarning, match="now writes fronts.csv too, so yours are moved to .*earlier-1"):
        run_study(folder / "config.toml", folder)
    assert (folder / "earlier-1/fronts.csv").read_text() == "mine"
