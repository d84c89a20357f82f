import json
import shutil
from pathlib import Path

import pytest

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.model.paper import PAPER_INSTANCES, paper_instance
from nppls_jax.study.design import read_design

ROOT = Path(__file__).parents[2]


def test_the_papers_protocol():
    design = read_design(ROOT / "configs/study_paper.toml")
    assert {cell.subject.label for cell in design.cells} == set(PAPER_INSTANCES)
    assert (len(design.cells), design.seeds) == (36 * 4, list(range(30)))
    table5 = {20: (60, 300), 40: (60, 300), 60: (100, 500), 80: (100, 500), 120: (240, 800), 160: (240, 800)}
    for cell in design.cells:
        settings = cell.settings
        assert (settings.population, settings.generations) == table5.get(cell.subject.target.n_jobs, (300, 1000))
        assert (settings.decoder, settings.evaluations) == ("rov", None)


def test_the_fair_protocol():
    design = read_design(ROOT / "configs/study_fair.toml", seeds=3)
    cells = [cell for cell in design.cells if cell.subject.label == "3_8_20"]
    assert (len(design.cells), design.seeds) == (12 * 11, [0, 1, 2])
    assert [cell.contender for cell in cells[-3:]] == ["Random (keys)", "Random (rov)", "Anneal"]
    assert {(cell.settings.evaluations, cell.settings.generations) for cell in cells} == {(240 * 800, None)}


def test_a_papers_experiments_take_under_25_lines():
    design = read_design(path := ROOT / "configs/study_wfg.toml")
    assert (len(design.cells), len(design.seeds)) == (9 * 4, 11)
    assert len(path.read_text().splitlines()) < 25


def test_an_algorithms_own_population_leaves_the_budget_equal(config):
    small = {"name": "nsga2", "label": "small", "population": 8, "decoders": ["rov"]}
    cells = read_design(config(algorithms=["nsga2", small], population=20, generations=10)).cells
    assert [(cell.contender, cell.settings.population, cell.settings.evaluations) for cell in cells] == [
        ("NSGA-II (keys)", 20, 200),
        ("small (rov)", 8, 200),
    ]


def test_a_budget_that_a_contender_cannot_use_up_gets_a_note(config):
    with pytest.warns(InputWarning, match="MOGWO/D on 1_2_10 spends 420 of 720 evaluations"):
        read_design(config(evaluations=720))


def test_shops_alone_take_the_shop_settings(config):
    path = config(instances=["1_2_10", "zdt1"], algorithms=["random"], objectives=["flowtime"], idle=True)
    shop, standard = (cell.settings for cell in read_design(path).cells)
    assert (shop.objectives, shop.idle) == (("flowtime",), True)
    assert not standard.model_fields_set & {"objectives", "idle"}


def test_default_objectives_are_described_as_the_first_release_did(tmp_path):
    sample = ROOT / "tests/samples/study"
    (tmp_path / "config.toml").write_text((sample / "config.toml").read_text() + 'objectives = "makespan,penalty"')
    assert (
        read_design(tmp_path / "config.toml").description == json.loads((sample / "study.json").read_text())["config"]
    )


def test_every_kind_of_instance(config, tmp_path):
    shutil.copy(ROOT / "tests/cases/exact/axle.toml", tmp_path)
    instances = [
        {"name": "1_2_10", "due_dates": "paper", "seed": 3},
        "axle.toml",
        {"name": "dtlz2", "objectives": 2},
    ]
    with pytest.warns(InputWarning, match="Anneal is for shops only"):
        design = read_design(config(instances=instances, algorithms=["mopso", "anneal"], decoders=["keys", "rov"]))
    assert design.cells[0].subject.target == paper_instance("1_2_10", "paper", 3)
    assert [str(cell) for cell in design.cells[-3:]] == [
        "MOPSO (rov) on axle",
        "Anneal on axle",
        "MOPSO on DTLZ2",
    ]
    assert design.cells[-1].subject.reference.shape == (1000, 2)


@pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"seed": 3}, "did you mean 'seeds'"),
        ({"seeds": 0}, "seeds"),
        ({"seeds": 10**12}, "seeds"),
        ({"seeds": [1, 1]}, "given twice"),
        ({"format": 2}, "format: 2 is newer"),
        ({"instances": []}, "instances"),
        ({"instances": ["1_2_10", "zdt9"]}, "instances #2: unknown instance 'zdt9'"),
        ({"instances": ["9_2_10"]}, "instances #1: .*9_2_10"),
        ({"instances": ["gone.toml"]}, "instances #1: .*gone.toml"),
        ({"instances": ["1_2_10", {"name": "1_2_10", "seed": 1}]}, "instances #2: '1_2_10' appears twice"),
        ({"instances": [{"name": "zdt1", "seed": 1}]}, "seed does not apply"),
        ({"instances": ["zdt1"], "algorithms": ["anneal"]}, "none of the algorithms can run on ZDT1"),
        ({"algorithms": ["mogwod", "nsag2"]}, "algorithms #2: .*did you mean 'nsga2'"),
        ({"algorithms": ["gone.py:search"]}, "algorithms #1: .*gone.py"),
        ({"algorithms": [{"name": "mopso", "label": "a\nb"}]}, "one line"),
        ({"algorithms": [{"name": "anneal", "decoders": ["rov"]}]}, "takes no decoders"),
        (
            {"algorithms": ["mogwo", {"name": "mopso", "options": {"inertai": 1}}]},
            "MOPSO on 1_2_10: .*inertai",
        ),
        ({"evaluations": 10}, "MOGWO/D on 1_2_10: .*first population alone takes"),
        ({"evaluations": 100}, "MOGWO/D on 1_2_10: .*one generation needs 420"),
        ({"instances": [{"name": "1_2_10", "lable": "x"}]}, "did you mean 'label'"),
        ({"decoders": ["key"]}, "decoders"),
        ({"objectives": ["tardyness"]}, "objectives: .*did you mean 'tardiness'"),
        ({"objectives": 2}, "objectives: expected a list of names"),
        ({"budget": "generations", "evaluations": 100}, "needs budget"),
        ({"reference_point": [2, 2]}, "reference_point: must be .auto. or a number above 1"),
        ({"instances": [{"label": "x"}]}, "instances #1: the key 'name' is missing"),
        ({"instances": [3]}, "name: must be text in quotes"),
        ({"instances": ["json:dumps"]}, "json:dumps: TypeError"),
        ({"instances": ["os:getcwd"]}, "expected an instance or a problem"),
        ({"instances": [{"name": "zdt1", "reference": "gone.csv"}]}, "reference: .*gone.csv"),
        ({"instances": [{"name": "zdt1", "reference_point": [2]}]}, "reference_point: expected 2 values"),
        ({"instances": [{"name": "zdt1", "reference_point": [0, 0]}]}, "reference_point: it must be worse"),
        ({"instances": [{"name": "zdt1", "best_known": [1, 2, 3]}]}, "best_known: 3 values"),
        ({"instances": [{"name": "1_2_10", "best_known": {"makspan": 1}}]}, "did you mean 'makespan'"),
        ({"algorithms": [{"fronts": "gone"}]}, "fronts: found no folder .*gone/1_2_10"),
        ({"algorithms": [{"fronts": ".", "name": "nsga2"}]}, "name does not go with fronts"),
        ({"generations": 5, "evaluations": 100}, "not both"),
    ],
)
def test_bad_configs_are_refused_by_place_and_cause(config, keys, message):
    with pytest.raises(InputError, match=rf"config\.json.*{message}"):
        read_design(config(**keys))
