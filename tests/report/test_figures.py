import io
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from nppls_jax.errors import InputError
from nppls_jax.report.figures import plot_convergence, plot_front, plot_gantt, plot_schedule
from nppls_jax.result import Result, Snapshot
from tests.report.results import AWKWARD, flow_shop, named_instance, sampled_result, small_result, small_result_in

HISTORY = (Snapshot(0, 10, (14.0, 9.0), 1), Snapshot(1, 20, (11.0, 3.0), 3))


@pytest.fixture(autouse=True)
def _without_a_screen():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def spans(collection):
    return sorted((path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in collection.get_paths())


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_front_marks_its_compromise_and_bound():
    ax = plot_front(small_result(run={"lower_bound": 10.0}))
    points, _, compromise, bound = ax.lines
    assert points.get_xydata().tolist() == [[11, 7.5], [15, 5.5], [20, 3]]
    assert compromise.get_xydata().tolist() == [[15, 5.5]]
    assert list(bound.get_xdata()) == [10, 10]
    assert legend(ax) == ["Compromise (point 2)", "Lower bound (10)"]


def test_one_objective_is_drawn_on_a_line():
    ax = plot_front(small_result_in("makespan", lower_bound=10.0))
    assert [line.get_xdata()[0] for line in ax.lines] == [11, 10]
    assert (ax.get_xlabel(), legend(ax)) == ("Makespan", ["Lower bound (10)"])
    assert plot_front(small_result_in("flowtime", lower_bound=10.0)).get_legend() is None


def test_the_bound_follows_the_makespan():
    result = small_result_in("penalty", "makespan", lower_bound=10.0)
    ax = plot_front(result)
    assert (ax.get_ylabel(), list(ax.lines[-1].get_ydata())) == ("Makespan", [10, 10])
    assert plot_convergence(result, 0).get_legend() is None
    assert legend(plot_convergence(result, 1)) == ["Lower bound (10)"]


def test_three_objectives_of_a_shop():
    result = small_result_in("flowtime", "penalty", "makespan", lower_bound=10.0)
    space, flat = plot_front(result), plot_front(result, Figure().add_subplot())
    assert (space.get_xlabel(), space.get_zlabel()) == ("Flow time", "Makespan")
    assert np.ravel(space.lines[1].get_data_3d()).tolist() == [28, 7.5, 11]
    assert flat.collections[0].get_array().tolist() == [11, 15, 20]
    assert legend(space) == legend(flat) == ["Compromise (point 1)"]
    assert plot_gantt(result).get_title("left") == "small: flow time 28, penalty 7.5, makespan 11"


def test_the_gantt_chart_shows_operations_changeovers_jumps_and_utilisation():
    ax = plot_gantt(small_result(), 0)
    operations, changeovers = ax.collections
    assert spans(operations) == [(0, 4), (0, 5), (4, 10), (5, 7), (6, 9), (9, 11)]
    assert spans(changeovers) == [(4, 6)]
    rows = {label.get_position()[1]: label.get_text() for label in ax.get_yticklabels()}
    assert list(rows.values()) == ["cut", "weld", "cut", "weld · 1", "weld · 2"]
    assert [(x, rows[y]) for x, y in ax.lines[0].get_xydata()] == [(9, "weld · 1")]
    assert [text.get_text() for text in ax.texts][-5:] == ["64%", "55%", "45%", "18%", "18%"]
    assert legend(ax) == ["first", "second", "third", "Changeover", "Jumped from another line"]


def test_the_gantt_chart_is_of_the_compromise_unless_told_otherwise():
    result = small_result()
    assert spans(plot_gantt(result).collections[0])[-1] == (13, 15)
    assert spans(plot_schedule(result.instance, result.schedules[2]).collections[0])[-1] == (18, 20)


def test_many_orders_get_no_legend():
    ax = plot_gantt(sampled_result(flow_shop(50, 3), samples=1))
    assert len(spans(ax.collections[0])) == 150
    assert ax.get_legend() is None


@pytest.mark.parametrize(("objective", "best"), [(0, [14, 11]), (1, [9, 3])])
def test_convergence_follows_the_history(objective, best):
    ax = plot_convergence(small_result(history=HISTORY), objective)
    assert ax.lines[0].get_xydata().T.tolist() == [[10, 20], best]


def test_results_that_are_not_shops():
    front = np.array([[0.0, 1, 2], [1, 0, 3]])
    two, three = Result(front[:, :2]), Result(front, history=(Snapshot(0, 5, (0, 0, 2), 2),))
    assert plot_front(two).lines[0].get_xydata().tolist() == [[0, 1], [1, 0]]
    assert np.array_equal(plot_front(three).lines[0].get_data_3d(), front.T)
    assert plot_front(three, Figure().add_subplot()).collections[0].get_array().tolist() == [2, 3]
    assert plot_convergence(three, 2).get_ylabel() == "Best objective 3"


@pytest.mark.parametrize("plot", [plot_front, plot_gantt, plot_convergence])
def test_a_given_ax_is_used_and_nothing_global_changes(plot):
    before, ax = plt.rcParams.copy(), Figure().add_subplot()
    assert plot(small_result(history=HISTORY), ax=ax) is ax
    assert ax.has_data()
    assert not plt.get_fignums()
    assert plt.rcParams == before


def test_names_stay_text():
    ax = plot_gantt(sampled_result(named_instance(AWKWARD), samples=1))
    with warnings.catch_warnings(), plt.rc_context({"svg.fonttype": "none"}):
        warnings.filterwarnings("ignore", "Glyph")
        ax.figure.savefig(drawing := io.StringIO(), format="svg")  # as mathtext, one name would not parse
    assert legend(ax)[: len(AWKWARD)] == AWKWARD
    assert drawing.getvalue().count("$a_b$</text>") == 5  # a line, a stage of each, an order


@pytest.mark.skipif(all("Noto Sans CJK" not in f.name for f in fontManager.ttflist), reason="no CJK font")
@pytest.mark.filterwarnings("error:Glyph")
def test_chinese_names_find_a_font():
    ax = plot_gantt(sampled_result(named_instance(["桥壳", "焊接", "Müller"]), samples=1))
    ax.figure.canvas.draw()
    assert legend(ax)[0] == "桥壳"


def test_more_than_three_objectives_get_an_axis_each():
    assert len(plot_front(Result(np.eye(5))).get_xticklabels()) == 5


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot_gantt(small_result(), 3), "from 0 to 2, not 3"),
        (lambda: plot_gantt(Result(np.eye(2))), "needs a shop's schedules"),
        (lambda: plot_convergence(small_result()), "no history"),
        (lambda: plot_convergence(small_result(history=HISTORY), 2), "from 0 to 1, not 2"),
    ],
)
def test_what_cannot_be_drawn_is_refused(draw, message):
    with pytest.raises(InputError, match=message):
        draw()
    assert not plt.get_fignums()
