import csv
from xml.etree import ElementTree

import numpy as np
import pytest

from nppls_jax import measure_fronts, run_study
from nppls_jax.search.pareto.indicators import pooled_front
from nppls_jax.study.figures import files
from nppls_jax.study.figures.attainment import difference, surfaces
from nppls_jax.study.figures.statistics import alike
from nppls_jax.study.records import Record


@pytest.fixture
def drawn(monkeypatch):
    """A study's figures, without the cost of rendering them."""
    drawn = []
    monkeypatch.setattr(files, "_render", lambda figure, _: drawn.append(figure) or {})
    return drawn


def data(path, **wanted):
    rows = csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())
    return [row for row in rows if wanted.items() <= row.items()]


def test_figures_of_one_objective_show_every_seed(config, searches, drawn, tmp_path):
    run_study(config(objectives=["tardiness"], seeds=2), tmp_path)
    (values,), (convergence,) = (figure.axes for figure in drawn[:2])
    assert [list(line.get_ydata()) for line in values.lines] == [[100, 100], [100, 100.1], [101, 101.1]]
    assert (values.get_ylabel(), convergence.get_ylabel()) == ("Tardiness", "Best tardiness")
    assert [row["median"] for row in data(tmp_path / "best-seconds.csv")[:3]] == ["102.05", "101.05", "100.05"]


def test_figures_of_three_objectives_name_them(config, searches, drawn, tmp_path):
    run_study(config(objectives=["penalty", "flowtime", "changeover"], seeds=1), tmp_path)
    fronts, convergence, *_ = drawn
    assert fronts.axes[0].get_zlabel() == "Changeover time"
    labels = [axes.get_ylabel() for axes in convergence.axes]
    assert labels == ["Best penalty", "Best flow time", "Best changeover time"]


def test_figures_and_their_data_show_the_runs(config, searches, drawn, tmp_path):
    for seed, text in {8: "", 1: "104,9", 3: "104,8"}.items():
        (tmp_path / "theirs/1_2_10").mkdir(parents=True, exist_ok=True)
        (tmp_path / f"theirs/1_2_10/{seed}.csv").write_text(text)
    algorithms = [{"name": "mogwod", "label": r"_$\bad$"}, "nsga2", {"fronts": "theirs"}]
    rows = run_study(config(algorithms=algorithms, seeds=[8, 1, 3]), tmp_path)
    fronts, convergence, volumes, *_ = drawn
    assert fronts.axes[0].lines[2].get_xdata() == pytest.approx([101.1, 106.1, 111.1])
    assert fronts.axes[0].lines[2].get_drawstyle() == "steps-post"
    assert [text.get_text() for text in fronts.legends[0].get_texts()][:2] == ["Reference front", r"_$\bad$"]
    curve = convergence.axes[1].lines[1].get_xydata()
    assert curve[[0, -1]].ravel() == pytest.approx([10, 1000.3, 10_000, 1.3])

    front = np.array([[100, 10], [105, 5], [110, 0]])
    reference = [*front + 0.1, [104, 8]]
    medians = measure_fronts([front + lag for lag in (3.3, 2.3, 1.3)], reference)["igd_plus"]
    shown = data(tmp_path / "igd_plus-evaluations.csv", contender="NSGA-II")
    assert [float(row["evaluations"]) for row in shown] == [10, 100, 10_000]
    assert [float(row["median"]) for row in shown] == pytest.approx(medians)
    assert volumes.axes[0].lines[2].get_ydata() == pytest.approx([rows[7]["hypervolume"]] * 3)
    assert [float(row["igd_plus"]) for row in data(tmp_path / "igd_plus-boxes.csv")] == [r["igd_plus"] for r in rows]


def test_every_figure_comes_as_pdf_and_svg_with_its_data(config, searches, tmp_path):
    algorithms = [{"name": "mogwod", "label": r"<a>--$\bad$"}, "nsga2"]
    run_study(config(instances=["1_2_10", "2_2_10"], algorithms=algorithms, seeds=2), tmp_path)
    names = [f"{a}-{b}" for a in ("hypervolume", "igd_plus") for b in ("evaluations", "seconds", "boxes")]
    for name in ("fronts", "convergence", "ranks", "attainment", "attainment-difference", *names):
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert ElementTree.parse(tmp_path / f"{name}.svg").getroot().tag.endswith("svg")
        assert data(tmp_path / f"{name}.csv")
    assert (tmp_path / "fronts.png").read_bytes().startswith(b"\x89PNG")
    assert [row["mean_rank"] for row in data(tmp_path / "ranks.csv")] == ["1.0", "2.0"] * 2


@pytest.mark.parametrize("count", [1, 2, 7, 10, 11])
def test_attainment_is_what_counting_gives(count):
    """On a coarse grid, so with ties, and with runs that found nothing."""
    rng, grid = np.random.default_rng(count), np.array(list(np.ndindex(10, 10))) + 0.5
    first, second = (
        [Record.of_front(0, pooled_front([rng.integers(9, size=(rng.integers(5), 2))])) for _ in range(count)]
        for _ in range(2)
    )

    def attains(points):
        return (points[:, None] <= grid).all(axis=2).any(axis=0)

    counts = [sum(attains(run.points) for run in runs) for runs in (first, second)]
    for surface, least in zip(surfaces(first).values(), (1, count / 2, count), strict=True):
        np.testing.assert_array_equal(attains(surface), counts[0] >= least)
    rectangles = difference(first, second)
    inside = ((rectangles[:, None, :2] < grid) & (grid < rectangles[:, None, 2:4])).all(axis=2)
    np.testing.assert_allclose(rectangles[:, 4] @ inside, (counts[0] - counts[1]) / count, atol=1e-12)


def test_bars_join_the_largest_sets_within_the_critical_difference():
    assert alike(np.array([3.0, 1.0, 1.5, 2.2, 5.0]), 1.3) == [(1, 2.2), (2.2, 3)]
    assert alike(np.array([1.0, 2.0]), 0.5) == []
    assert alike(np.array([1.5, 1.5]), 0.5) == [(1.5, 1.5)]
