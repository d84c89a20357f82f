"""Studies of the user's own problems, shops and algorithms."""

import csv
import json

import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.study import traces

pytestmark = pytest.mark.usefixtures("no_figures", "quick_compiles")

SMALL = {"population": 6, "generations": 5, "seeds": 2}
CODE = """
import jax, jax.numpy as jnp, numpy as np, nppls_jax as nj

CENTRE, OPTIONS, calls = np.zeros(3000, np.float32), {"count": 4}, []

def distance(x):
    return ((x - CENTRE) ** 2).sum()

def slowly(x):
    return np.float32(factor() * x[0])

def factor():
    return 2

def bowl():
    def objectives(x):
        simulated = jax.pure_callback(slowly, jax.ShapeDtypeStruct((), np.float32), x, vmap_method="sequential")
        return jnp.stack([distance(x), simulated])
    return nj.FunctionProblem(objectives, np.zeros(3000), np.ones(3000), constraints=lambda x: x[0] - 0.9)

def draw(key, problem):
    def one(key, score, _):
        return score(jax.random.uniform(key, problem.lower.shape) / 7)
    return nj.operators.try_each(problem, one, key, jnp.arange(OPTIONS["count"]))

def mine(population):
    calls.append(population)
    return nj.Algorithm(draw, lambda key, state, problem, _: draw(key, problem), lambda s: nj.Front.of(*s), 4, 4)
"""


def from_a_notebook(code):
    """A config of objects that have no file."""
    exec(code, cell := {"__name__": "notebook"})
    return SMALL | {
        "instances": [{"name": cell["bowl"](), "label": "Bowl"}],
        "algorithms": [{"name": cell["mine"], "label": "Mine"}],
    }


def test_a_function_needs_no_label(tmp_path):
    def sampling(population):
        return nj.make_algorithm("random", population)

    rows = nj.run_study(SMALL | {"instances": ["zdt1"], "algorithms": [sampling]}, tmp_path)
    assert {row["contender"] for row in rows} == {"sampling"}


def test_objects_give_what_solve_gives_and_a_row_runs_again_alone(tmp_path):
    problem = nj.FunctionProblem(lambda x: jnp.stack([x[0], 1 - x[0] + x[1]]), [0, 0], [1, 1])
    algorithms = [{"name": lambda population: nj.make_algorithm("random", population), "label": "Mine"}]
    config = SMALL | {"instances": [{"name": problem, "label": "Line"}], "algorithms": algorithms}
    rows, alone = nj.run_study(config, tmp_path), nj.solve(problem, "random", population=6, evaluations=30, seed=1)
    assert [rows[1]["best_1"], rows[1]["best_2"]] == alone.front.min(axis=0).tolist()

    interim = json.loads(next(tmp_path.glob("cells/*")).read_text())["runs"][1]["interim"]
    assert [each["evaluations"] for each in interim] == [6, 12, 18, 24]
    for each, snapshot in zip(interim, alone.history, strict=False):
        assert (len(each["front"]), tuple(np.min(each["front"], axis=0))) == (snapshot.points, snapshot.best)

    *_, last = csv.DictReader((tmp_path / "commands.csv").read_text().splitlines())
    assert last["command"].endswith("only=('Line', 'Mine', 1))")
    (row,) = nj.run_study(config, tmp_path / "again", only=("Line", "Mine", 1))
    assert row["best_2"] == rows[1]["best_2"]
    for name, expected in {"front": alone.front, "positions": alone.positions}.items():
        np.testing.assert_array_equal(np.loadtxt(tmp_path / f"again/{name}.csv", delimiter=",", skiprows=1), expected)


def test_shops_problems_and_made_algorithms_are_taken(searches, tmp_path):
    def last_start(times):
        return times.start.max()

    shop = nj.paper_instance("1_2_10")
    instances = [{"name": shop, "label": "Shop"}, {"name": nj.Problem(shop, objectives=["flowtime"]), "label": "Flow"}]
    algorithms = ["anneal", {"name": nj.make_algorithm("random", 3), "label": "Made"}]
    config = {"instances": instances, "algorithms": algorithms, "objectives": ["makespan", last_start]}
    assert nj.run_study(config, tmp_path) == nj.run_study(config, tmp_path)
    assert [settings.population for settings in searches] == [8, 3, 8, 3]
    assert searches[0].objectives == ("makespan", last_start)
    assert "## Flow time" in (tmp_path / "tables.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("** 2", "** 4", "instances: Bowl: function: changed"),
        ("def distance", "CENTRE[1500] = 1\ndef distance", "instances: Bowl: function: changed"),
        ("0.9", "0.91", "instances: Bowl: function: changed"),
        ("return 2", "return 3", "instances: Bowl: function: changed"),
        ("np.ones(3000)", "np.full(3000, 2)", "instances: Bowl: content: changed"),
        ('"count": 4', '"count": 5', "algorithms: Mine: function: changed"),
        ("/ 7", "/ 8", "algorithms: Mine: function: changed"),
        ("_: draw(key, problem)", "_: state", "algorithms: Mine: function: changed"),
    ],
)
def test_a_change_to_code_or_data_is_refused(searches, tmp_path, old, new, message):
    nj.run_study(from_a_notebook(CODE), tmp_path)
    with pytest.raises(nj.InputError, match=f"mix:\n  {message}\nUndo"):
        nj.run_study(from_a_notebook(CODE.replace(old, new)), tmp_path)


def test_edits_that_change_no_result_are_free(config, searches, tmp_path, recwarn):
    path = config(instances=["own.py:bowl"], algorithms=["own.py:mine"], **SMALL)
    for code in (CODE, f"# A comment\n{CODE.replace('distance', 'miss')}\ndef other(): pass"):
        (tmp_path / "own.py").write_text(code)
        assert nj.run_study(path, tmp_path / "out")[0]["instance"] == "bowl"
    assert (len(searches), recwarn.list) == (1, [])


def test_where_traces_cannot_be_compared_the_file_decides(config, searches, tmp_path, monkeypatch):
    (tmp_path / "own.py").write_text(CODE)
    nj.run_study(path := config(instances=["zdt1"], algorithms=["own.py:mine"], **SMALL), tmp_path / "out")
    monkeypatch.setattr(traces, "package_digest", lambda: "another")
    monkeypatch.setattr(traces, "_steps", lambda _: ["traced differently"])
    (tmp_path / "own.py").write_text(f"{CODE}\n# A comment")
    with pytest.raises(nj.InputError, match="mine: source: changed"):
        nj.run_study(path, tmp_path / "out")
    (tmp_path / "own.py").write_text(CODE)
    with pytest.warns(nj.InputWarning, match="mine was run under other versions"):
        nj.run_study(path, tmp_path / "out")
    assert len(searches) == 1


@pytest.mark.parametrize(
    ("keys", "only", "message"),
    [
        ({"instances": [nj.paper_instance("1_2_10")]}, None, "config: instances #1: .*needs a label"),
        ({"algorithms": [{"name": lambda population: None}]}, None, "config: algorithms #1.*needs a label"),
        ({"algorithms": [{"name": object(), "label": "x"}]}, None, "algorithms #1: .*expected a name"),
        ({}, ("ZDT2", "Random", 0), "did you mean 'ZDT1'"),
        ({}, ("ZDT1", "random", 0), "did you mean 'Random'"),
        ({}, ("ZDT1", "Random"), "only: expected"),
        ({}, ("ZDT1", "Random", -1), "only: seed"),
    ],
)
def test_bad_calls_are_refused(tmp_path, keys, only, message):
    with pytest.raises(nj.InputError, match=message):
        nj.run_study({"instances": ["zdt1"], "algorithms": ["random"]} | keys, tmp_path / "out", only=only)
    assert not (tmp_path / "out").exists()
