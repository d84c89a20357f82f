"""report.html, as a planner meets it in a browser."""

import random
import subprocess
import sys
from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from playwright.sync_api import expect

from nppls_jax.errors import InputError
from nppls_jax.io.instances.files import read_instance
from nppls_jax.io.results.files import read_result
from nppls_jax.model.operation import queues
from nppls_jax.report.page import write_report
from nppls_jax.result import Result, Snapshot
from tests.report.reading import bar_count, column, place, tooltip_at
from tests.report.results import (
    AWKWARD,
    RUN,
    dated_result,
    flow_shop,
    named_instance,
    random_schedule,
    result_of,
    sampled_result,
    small_result,
    small_result_in,
)
from tests.shops import CASES, ROOT


def test_it_opens_on_the_compromise_and_a_click_changes_the_schedule(open_report):
    page = open_report(small_result())
    expect(page.locator("#point")).to_have_text("Point 2 of 3Compromise")
    expect(page.locator("#file")).to_have_text("schedules/2.csv")
    assert column(page, 7) == ["2.5 late", "5 early", "No due date"]
    assert "13 to 15 (takes 2)" in tooltip_at(page, 3, 14, (0, 15))

    page.locator("#front .dot").first.click()
    expect(page.locator("#file")).to_have_attribute("href", "schedules/1.csv")
    assert page.locator("#figures .value").all_text_contents() == ["11", "7.5", "0 of 2", "2.5", "40%", "2"]
    assert column(page, 5) == ["10", "11", "7"]
    assert column(page, 7) == ["2.5 late", "9 early", "No due date"]
    assert page.locator(".share").all_text_contents() == ["64%", "55%", "45%", "18%", "18%"]
    assert "9 to 11 (takes 2)" in tooltip_at(page, 3, 10, (0, 11))


def test_keys_buttons_and_the_list_step_through_the_front(open_report):
    page = open_report(small_result())
    for act, point in [
        (lambda: page.keyboard.press("ArrowRight"), 3),
        (lambda: page.keyboard.press("ArrowRight"), 3),
        (lambda: page.keyboard.press("Shift+ArrowLeft"), 1),
        (lambda: page.click("#next"), 2),
        (lambda: page.click("#previous"), 1),
        (lambda: page.select_option("#points", index=2), 3),
        (lambda: page.click("#compromise"), 2),
    ]:
        act()
        expect(page.locator("#file")).to_have_text(f"schedules/{point}.csv")


def test_bars_changeovers_and_jumps_are_drawn_and_explained(open_report):
    page = open_report(small_result())
    page.click("#previous")
    for mark, row, start in [(".changeovers", 0, 4), (".jumps", 3, 9)]:
        box = page.locator(f"#bars > :last-child {mark}").bounding_box()
        assert (box["x"], box["y"] + box["height"] / 2) == pytest.approx(place(page, row, start, (0, 11)), abs=1)
    assert tooltip_at(page, 0, 5, (0, 11))[::2] == ["Changeover from X to Y", "4 to 6 (takes 2)"]
    assert tooltip_at(page, 0, 7, (0, 11)) == [
        "Job 2 of order second",
        "Type Y",
        "Line A, cut, machine 1",
        "6 to 9 (takes 3)",
        "Jumps from Line A to Line B after cut",
    ]
    assert tooltip_at(page, 0, 10, (0, 11)) == []


def test_a_blocked_machine_and_a_transfer_are_drawn_and_explained(open_report):
    page, span = open_report(read_result(ROOT / "tests" / "samples" / "result_with_buffers")), (0, 47)
    assert {"Blocked", "Transfer"} < set(page.locator("#legend > span:visible").all_text_contents())
    for mark, first, last in [(".blocked", 4, 31), (".transfers", 11, 39)]:
        box = page.locator(f"#bars > :last-child {mark}").bounding_box()
        edges = [place(page, 0, time, span)[0] for time in (first, last)]
        assert [box["x"], box["x"] + box["width"]] == pytest.approx(edges, abs=3)
    assert "Blocks the machine for 3, and leaves at 28" in tooltip_at(page, 0, 24, span)
    assert "Then a transfer of 6" in tooltip_at(page, 1, 30, span)


def test_an_own_objective_is_titled_and_may_be_negative(open_report):
    result = read_result(ROOT / "tests" / "samples" / "result_with_own_objective")
    schedules = tuple(replace(each, own=(("waiting", each.own[0][1] - 100),)) for each in result.schedules)
    page = open_report(replace(result, schedules=schedules, front=result.front - [0, 100], history=()))
    labels = page.locator("#front text").all_text_contents()
    assert {"Waiting", "-40", "-80"} < set(labels)
    expect(page.locator("#figures")).to_contain_text("your own objective")


def test_zooming_and_panning(open_report):
    page = open_report(small_result())
    page.mouse.move(*place(page, 1, 11, (0, 15)))
    page.mouse.down()
    page.mouse.move(*place(page, 1, 14, (0, 15)))
    page.mouse.up()
    assert bar_count(page) == 2
    assert "10 to 13 (takes 3)" in tooltip_at(page, 0, 12, (11, 14))
    page.locator("#pan").fill("0")
    assert "0 to 4 (takes 4)" in tooltip_at(page, 0, 2.9, (0, 3))
    page.click("#zoom-reset")
    assert bar_count(page) == 6
    page.click("#zoom-in")
    assert "4 to 10 (takes 6)" in tooltip_at(page, 1, 4.1, (3.75, 11.25))


def test_orders_can_be_picked_out_and_sorted(open_report):
    page = open_report(small_result())
    page.locator("#orders .chip").nth(1).click()
    assert bar_count(page, ".faded") == 4
    page.keyboard.press("Escape")
    assert bar_count(page, ".faded") == 0
    page.select_option("#sort", "late")
    assert column(page, 1) == ["first", "third", "second"]
    page.select_option("#sort", "completion")
    assert column(page, 1) == ["third", "first", "second"]


def test_a_search_shows_its_convergence_bound_and_settings(open_report):
    history = (Snapshot(0, 5, (np.inf, np.inf), 0), Snapshot(1, 10, (14, 9), 1), Snapshot(2, 20, (11, 3), 3))
    page = open_report(small_result(history=history, run=RUN | {"lower_bound": 10.0}))
    expect(page.locator("#convergence .curve")).to_have_count(2)
    expect(page.locator("#front")).to_contain_text("Lower bound 10")
    expect(page.locator("#figures")).to_contain_text("50.0% above the bound")
    facts = dict(zip(*(page.locator(f"#run {tag}").all_text_contents() for tag in ("dt", "dd")), strict=True))
    assert facts.items() >= {"algorithm": "nsga2", "idle": "no", "search seconds": "1.235"}.items()


def test_one_objective_has_no_front_to_draw(open_report):
    page = open_report(small_result_in("tardiness", lower_bound=10.0, stopped="settled"))
    expect(page.locator("#front")).to_be_hidden()
    expect(page.locator("#front-hint")).to_contain_text("beats this one on tardiness. The search settled")
    assert page.locator("#figures .value").all_text_contents() == ["37.5", "11", "0 of 2", "2.5", "40%", "2"]
    assert page.locator("#curves .title:first-child").all_text_contents() == ["Best tardiness"]
    assert "bound" not in page.inner_text("#figures") + page.text_content("#curves")


def test_the_bound_and_the_time_axis_follow_the_makespan_to_the_second_place(open_report):
    page = open_report(small_result_in("penalty", "makespan", lower_bound=10.0))
    assert page.locator("#front .title").all_text_contents() == ["Makespan", "Penalty"]
    bound = page.locator("#front .bound").bounding_box()
    assert bound["width"] > 100 * bound["height"]
    assert [plot.locator(".bound").count() for plot in page.locator("#curves svg").all()] == [0, 1]
    page.select_option("#points", label="Point 1: penalty 3, makespan 20")
    assert "18 to 20 (takes 2)" in tooltip_at(page, 3, 19, (0, 20))


def test_a_third_objective_is_a_colour(open_report):
    page = open_report(small_result_in("changeover", "penalty", "flowtime"), width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert len({dot.get_attribute("style") for dot in page.locator("#front .dot").all()}) == 3
    assert page.inner_text("#shades").split() == ["Flow", "time:", "28", "37"]
    page.locator("#front .dot").first.hover()
    tooltip = page.locator("#tooltip > div").all_text_contents()
    assert tooltip == ["Point 1", "Changeover time 2", "Penalty 3", "Flow time 37", "1 order late, by 2.5"]
    labels = page.locator("#figures dt").all_text_contents()
    assert labels[:6] == ["Changeover time", "Penalty", "Flow time", "Makespan", "Orders on time", "Longest delay"]
    expect(page.locator("#curves .curve")).to_have_count(3)


def test_an_exact_result_has_no_convergence(open_report):
    page = open_report(small_result(run={"proven": False}))
    expect(page.locator("#convergence")).to_be_hidden()
    expect(page.locator("#front-hint")).to_contain_text("not proven")


def test_names_stay_text(open_report):
    page = open_report(sampled_result(named_instance(AWKWARD), samples=1))
    assert page.title() == page.text_content("h1") == AWKWARD[0]
    assert column(page, 1) == column(page, 2) == AWKWARD
    assert page.locator(".machine .name").all_text_contents() == AWKWARD * 3
    assert page.locator("script").count() == 4  # the overview, one schedule, its handout and the code
    assert f"Line {AWKWARD[0]}, {AWKWARD[0]}, machine 1" in tooltip_at(page, 0, 1, (0, 200))


@pytest.mark.parametrize("width", [360, 700, 1000])
def test_long_names_fit_a_narrow_window(open_report, width):
    page = open_report(sampled_result(named_instance([letter * 100 for letter in "WMO"]), samples=3), width)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("#gantt").bounding_box()["width"] > width / 2
    assert page.locator(".track").first.bounding_box()["width"] > width / 8


def test_one_point_of_500_orders_on_20_stages_without_due_dates(open_report):
    page = open_report(sampled_result(flow_shop(500, 20), samples=1))
    assert bar_count(page) == 10_000
    assert column(page, 7) == ["No due date"] * 500
    expect(page.locator("#front-hint")).to_contain_text("nothing to trade")
    expect(page.locator("#next")).to_be_disabled()


def test_100_points_of_240_jobs_stay_small(open_report, tmp_path):
    instance, rng = read_instance(CASES / "fronts" / "3_8_30.toml"), random.Random(0)
    schedules = sorted((random_schedule(instance, rng) for _ in range(100)), key=lambda s: s.makespan)
    page = open_report(result_of(instance, schedules))
    assert (tmp_path / "report.html").stat().st_size < 15e6
    page.select_option("#points", index=99)
    assert column(page, 5) == [f"{float(delivery.completion):g}" for delivery in schedules[99].deliveries]
    lots = sum(len(list(groupby(row.order for row in queue))) for queue in queues(schedules[99].operations).values())
    assert bar_count(page) == lots < 1200


def test_a_result_without_schedules_is_refused(tmp_path):
    with pytest.raises(InputError, match="needs a shop's schedules"):
        write_report(Result(np.eye(2)), tmp_path)


def test_the_page_needs_no_heavy_import():
    code = "import sys, nppls_jax.report.page; print(*{'jax', 'matplotlib', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_a_dated_shop_shows_lots_dates_closed_time_the_present_and_what_is_kept(open_report):
    page, span = open_report(dated_result()), (0, 2900)
    assert bar_count(page) == 6  # for 606 operations
    assert "Tue 5 Jan" in page.locator("#time-axis text").all_text_contents()
    assert page.locator("#legend > span:visible").all_text_contents() == ["Changeover", "Closed", "Kept", "Now"]
    for mark, time in (("#calendar .closed", 480), ("#calendar .now", 41), ("#bars > :last-child .kept", 0)):
        assert page.locator(mark).bounding_box()["x"] == pytest.approx(place(page, 0, time, span)[0], abs=2)
    assert tooltip_at(page, 0, 1700, span)[::3] == [
        "250 pieces of order rush",
        "Tue 5 Jan 08:30 to Tue 5 Jan 12:40 (takes 4 h 10 min)",
    ]
    assert (column(page, 5), column(page, 8)) == (["Wed 6 Jan 06:20", "Tue 5 Jan 08:01"], ["New", ""])
    expect(page.locator("#changes")).to_contain_text("559 operations stay as planned")
    expect(page.locator("#changes")).to_contain_text("41 begun.")
    for _ in range(5):
        page.click("#zoom-in")
    assert bar_count(page) > 20
