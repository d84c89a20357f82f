import csv
import json
import math
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import local
from unittest.mock import Mock

import pytest

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.model.paper import paper_instance
from nppls_jax.run import hosts
from nppls_jax.run.solve import solve
from nppls_jax.study import records, runner
from nppls_jax.study.runner import run_study

TESTS = Path(__file__).parents[1]
pytestmark = pytest.mark.usefixtures("no_figures")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_stopped_study_goes_on_and_equals_an_unbroken_one(config, searches, tmp_path, monkeypatch):
    path = config(instances=["1_2_10", "2_2_10"])
    run_study(path, tmp_path / "whole")
    search = runner.solve_seeds

    def stop_at_the_fourth(*arguments):
        if len(searches) == 4 + 3:
            raise KeyboardInterrupt
        return search(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(runner, "solve_seeds", stop_at_the_fourth)
        with pytest.raises(KeyboardInterrupt):
            run_study(path, tmp_path / "broken")
    run_study(path, tmp_path / "broken")
    assert len(searches) == 4 + 4
    assert contents(tmp_path / "broken") == contents(tmp_path / "whole")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"population": 7}, "population: was unset, is now 7"),
        ({"objectives": ["penalty", "makespan"]}, "objectives: added"),
        ({"algorithms": [{"name": "mopso", "label": "NSGA-II"}]}, 'algorithms: NSGA-II: name: was "nsga2"'),
        ({"due_dates": "paper"}, 'instances: 1_2_10: due_dates: was "tight", is now "paper"'),
    ],
)
def test_a_changed_config_is_refused(config, searches, tmp_path, keys, message):
    run_study(config(), tmp_path / "out")
    before = contents(tmp_path / "out")
    with pytest.raises(InputError, match=message):
        run_study(config(**keys), tmp_path / "out")
    assert contents(tmp_path / "out") == before


def test_a_study_of_other_objectives_gives_what_solve_gives_and_opens_again(config, tmp_path):
    settings = {"objectives": ["flowtime", "tardiness", "makespan"], "population": 4, "evaluations": 12}
    path = config(algorithms=["random"], seeds=[3], **settings)
    (row,) = run_study(path, tmp_path / "out")
    alone = solve(paper_instance("1_2_10"), "random", seed=3, **settings)
    assert [row[f"best_{number}"] for number in (1, 2, 3)] == alone.front.min(axis=0).tolist()
    assert run_study(path, tmp_path / "out") == [row]


def test_changed_files_are_refused_but_comments_and_order_are_free(config, searches, tmp_path):
    shop, source = Path(shutil.copy(TESTS / "cases/exact/axle.toml", tmp_path)), tmp_path / "own.py"
    source.write_text("import nppls_jax as nj\nsearch = lambda population: nj.make_algorithm('random', population)\n")
    run_study(config(instances=["axle.toml"], algorithms=["own.py:search", "nsga2"]), tmp_path / "out")
    shop.write_text(shop.read_text() + "\n# a comment\n")
    path = config(instances=["axle.toml"], algorithms=["nsga2", "own.py:search"])
    assert run_study(path, tmp_path / "out")[0]["contender"] == "NSGA-II"
    assert len(searches) == 2

    shop.write_text(shop.read_text().replace("41", "42"))
    source.write_text(source.read_text().replace("random", "mopso"))
    with pytest.raises(InputError, match=r"axle: content: changed\n.*search: source: changed"):
        run_study(path, tmp_path / "out")


def test_problems_with_different_numbers_of_objectives_share_the_columns_of_runs_csv(config, searches, tmp_path):
    problems = ["zdt1", {"name": "dtlz2", "objectives": 5}]
    rows = run_study(config(instances=problems, algorithms=["random"]), tmp_path / "out")
    written = list(csv.DictReader((tmp_path / "out/runs.csv").read_text().splitlines()))
    assert [float(row["gd"]) for row in written] == [row["gd"] for row in rows]
    assert [row["best_5"] for row in written] == [str(row.get("best_5", "")) for row in rows]
    assert written[0]["best_5"] == "" != written[-1]["best_5"]


def test_another_version_redraws_a_study_without_a_word(config, searches, tmp_path, monkeypatch, recwarn):
    rows = run_study(config(), tmp_path / "out")
    before = contents(tmp_path / "out")
    monkeypatch.setattr(records, "versions", lambda *names: dict.fromkeys(names, "99"))
    assert run_study(config(), tmp_path / "out") == rows
    assert (contents(tmp_path / "out"), recwarn.list) == (before, [])


def test_other_files_are_never_overwritten(config, searches, tmp_path):
    (tmp_path / "tables.md").write_text("mine")
    with pytest.raises(InputError, match=r"would overwrite tables\.md"):
        run_study(config(), tmp_path)
    (tmp_path / "tables.md").rename(tmp_path / "notes.md")
    run_study(config(), tmp_path)
    assert (tmp_path / "notes.md").read_text() == "mine"


def test_a_damaged_or_misplaced_cell_is_refused_by_name(config, searches, tmp_path):
    run_study(config(), tmp_path / "out")
    first, second = sorted((tmp_path / "out/cells").iterdir())
    vast = re.sub(rb'("front":[\s[]+)[\d.]+', rb"\g<1>1e308", first.read_bytes())
    for content in (first.read_bytes()[:-20], second.read_bytes(), vast):
        first.write_bytes(content)
        with pytest.raises(InputError, match=f"{first.name}: .*delete it"):
            run_study(config(), tmp_path / "out")


@pytest.mark.parametrize("pattern", ["study.json", "cells/*"])
def test_a_newer_format_is_refused(pattern, searches, tmp_path):
    folder = Path(shutil.copytree(TESTS / "samples" / "study_format3", tmp_path / "study"))
    path = next(folder.glob(pattern))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match="99 is newer"):
        run_study(folder / "config.toml", folder)


def test_a_bad_config_runs_and_writes_nothing(config, searches, tmp_path):
    with pytest.raises(InputError, match=r"instances #2: .*gone\.toml"):
        run_study(config(instances=["1_2_10", "gone.toml"]), tmp_path / "out")
    assert not searches
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore:.*(hypervolume of 0|under other versions)")
@pytest.mark.parametrize("sample", ["study", "study_format2", "study_format3", "study_format4"])
def test_a_committed_sample_opens_and_gives_its_tables(sample, searches, tmp_path):
    folder = Path(shutil.copytree(TESTS / "samples" / sample, tmp_path / "study"))
    expected = (folder / "tables.md").read_text(encoding="utf-8")
    (folder / "tables.md").unlink()
    for _ in range(2):  # the second time, as it was migrated
        assert len(run_study(folder / "config.toml", folder)) >= 8
        tables = (folder / "tables.md").read_text(encoding="utf-8")
        assert [table for table in tables.split("## ") if table in expected] == expected.split("## ")
    assert not searches


@pytest.fixture
def two_hosts(monkeypatch):
    """Run a study on two threads that stand in for hosts. Gives the future of each."""
    me, shared = local(), hosts.LocalStore()

    def host(index, config, out):
        me.index = index
        return run_study(config, out)

    def run(configs, folders):
        with monkeypatch.context() as patch, ThreadPoolExecutor(2) as pool:
            patch.setattr(hosts, "_store", lambda _: (shared, ""))
            patch.setattr(hosts, "jax", Mock(process_index=lambda: me.index, process_count=lambda: 2))
            return [pool.submit(host, index, configs[index], folders[index]) for index in (0, 1)]

    return run


def test_hosts_share_the_cells_and_the_first_alone_writes(config, searches, two_hosts, tmp_path):
    path = config(algorithms=["mogwod", "nsga2", "random"])
    first, second = two_hosts([path, path], [tmp_path / "first", tmp_path / "second"])
    assert (len(first.result()), second.result(), len(searches)) == (15, [], 3)
    assert not (tmp_path / "second").exists()
    run_study(path, tmp_path / "alone")
    assert contents(tmp_path / "first") == contents(tmp_path / "alone")


@pytest.mark.parametrize(
    ("keys", "message"), [({"seeds": 2}, "another study"), ({"seeds": 0}, "seeds: must be a count from 1")]
)
def test_a_fault_on_one_host_stops_all(config, searches, two_hosts, tmp_path, keys, message):
    other = config(**keys).rename(tmp_path / "other.json")
    for future in two_hosts([config(), other], [tmp_path / "out"] * 2):
        with pytest.raises(InputError, match=message):
            future.result()


def test_a_grid_makes_a_contender_of_each_combination(config, searches, tmp_path):
    grid = {"crossover_rate": [0.5, 1], "population": [10, 20]}
    rows = run_study(config(algorithms=[{"name": "nsga2", "grid": grid}], seeds=1), tmp_path / "out")
    assert rows[1]["contender"] == "NSGA-II, crossover_rate 0.5, population 20"
    assert [(s.options["crossover_rate"], s.population) for s in searches] == [(0.5, 10), (0.5, 20), (1, 10), (1, 20)]


@pytest.mark.usefixtures("quick_compiles")
def test_a_study_at_equal_time_leaves_compilation_out_and_can_start_from_the_hand_rule(config, tmp_path):
    own = {"name": "random", "label": "Constructed", "time_limit": 0.2, "constructed_start": True}
    path = config(instances=["2_8_10"], algorithms=["random", own], budget="seconds", time_limit=0.1, seeds=1)
    plain, constructed = run_study(path, tmp_path / "out")
    assert min(plain["generations"], constructed["generations"]) > 0
    assert constructed["best_2"] < plain["best_2"]
    assert "within its time limit" in (tmp_path / "out" / "tables.md").read_text(encoding="utf-8")


def test_a_run_that_found_nothing_feasible_ranks_last_and_says_so(searches, tmp_path):
    folder = Path(shutil.copytree(TESTS / "samples" / "study_format3", tmp_path / "study"))
    with pytest.warns(InputWarning, match="of 4 runs have a hypervolume of 0"):  # it keeps its reference point
        rows = run_study(folder / "config.toml", folder)
    empty = [row for row in rows if not row["points"]]
    assert 0 < len(empty) < len(rows)
    assert {(row["hypervolume"], row["igd_plus"], row["best_1"]) for row in empty} == {(0, math.inf, math.inf)}
    assert all(math.isfinite(row["best_5"]) for row in rows if row["instance"] == "DTLZ2")
    assert "found nothing feasible" in (folder / "tables.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"time_limit": 1}, 'time_limit: needs budget = "seconds"'),
        ({"budget": "seconds"}, "needs a time_limit"),
        ({"budget": "seconds", "time_limit": 1, "generations": 5}, "generations: does not go with"),
        ({"algorithms": [{"name": "nsga2", "grid": {"crossover_rate": [0.5, 2]}}]}, "crossover_rate 2 on 1_2_10"),
        ({"algorithms": [{"name": "nsga2", "grid": {"population": [0]}}]}, "population: must be greater"),
        ({"algorithms": [{"name": "mopso", "grid": {"c1": [1]}, "options": {"c1": 2}}]}, "among the options too"),
    ],
)
def test_budgets_and_grids_are_checked_before_anything_runs(config, searches, tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        run_study(config(**keys), tmp_path / "out")
