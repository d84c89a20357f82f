"""Choosing a point, handing it out and seeing what has changed, in a browser."""

import shlex

import pytest
from playwright.sync_api import expect

from nppls_jax.report import page as report_page
from tests.report.reading import bar_count, column, place, table, tooltip_at
from tests.report.results import (
    AWKWARD,
    counted_result,
    flow_shop,
    monday_and_wednesday,
    named_instance,
    sampled_result,
    small_result,
    weekend_result,
)

LONG = "Hartmann Maschinenbau GmbH, frame contract 2027, call-off number 7101"
FOUND_AMONG_ORDERS = """name => {
  while (find(name)) if (getSelection().anchorNode.parentNode.closest("#orders")) return true;
}"""


def colours(page):
    chips = page.locator("#legend .chip").all()
    return {chip.text_content(): chip.locator(".swatch").get_attribute("style") for chip in chips}


def figures(page):
    return dict(zip(*(page.locator(f"#figures {part}").all_text_contents() for part in ("dt", ".value")), strict=True))


def opened_handout(page):
    with page.expect_popup() as popup:
        page.click("#handout")
    return popup.value


def test_the_chosen_points_handout_is_one_click_away(open_report, tmp_path):
    page = open_report(small_result())
    page.select_option("#points", index=2)
    handout = opened_handout(page)
    expect(handout).to_have_title("small, point 3")
    assert table(handout, "list-0")[-1][:5] == ["second", "Y", "1", "15", "20"]
    assert shlex.split(page.inner_text("#command")) == ["nppls", "handout", str(tmp_path), "--point", "3"]


def test_names_stay_text_in_the_handout_that_the_page_holds(open_report):
    handout = opened_handout(open_report(sampled_result(named_instance([*AWKWARD, "</script>"]), samples=1)))
    assert {row[0] for row in table(handout, "list-0")} == {*AWKWARD, "</script>"}


def test_handouts_that_would_swell_the_page_are_left_to_the_command(open_report, monkeypatch):
    monkeypatch.setattr(report_page, "_FREE_LOTS", 10)
    page = open_report(small_result())
    expect(page.locator("#handout")).to_be_hidden()
    expect(page.locator("#command")).to_contain_text("--point 2")


def test_two_points_stand_side_by_side(open_report):
    page = open_report(weekend_result())
    page.select_option("#points", label="Point 1: ends Mon 11 Jan 07:17, 1 order late, by 7 h 17 min")
    page.locator("#front .dot").last.click(modifiers=["Shift"], force=True)
    assert table(page, "compared-figures")[:3] == [
        ["Ends", "Mon 11 Jan 07:17", "Wed 13 Jan 07:47"],
        ["Late orders", "1", "1"],
        ["Worst delay", "7 h 17 min", "2 d 8 h"],
    ]
    page.select_option("#versus", "")
    expect(page.locator("#comparison")).to_be_hidden()


def test_a_comparison_lists_the_orders_that_differ_and_the_changeovers(open_report):
    page = open_report(small_result())
    page.select_option("#versus", index=3)
    assert table(page, "compared-orders") == [["second", "15 5 early", "20", "5 later"]]
    assert table(page, "compared-figures")[3:5] == [["Changeovers", "1", "1"], ["Changeover time", "2", "2"]]
    assert page.locator("#compared-figures .better").all_text_contents() == ["15", "3"]


def test_the_point_is_in_the_address_and_survives_leaving_and_reloading(open_report):
    page = open_report(small_result())
    page.select_option("#points", index=0)
    page.select_option("#versus", index=3)
    assert page.url.endswith("#point=1&versus=3")
    for come_back in (page.reload, lambda: (page.goto("about:blank"), page.go_back())):
        come_back()
        expect(page.locator("#compared")).to_have_text("Point 1 against point 3")
        assert (page.input_value("#points"), column(page, 5)) == ("0", ["10", "11", "7"])
    for address, point in [("point=3", "3"), ("point=9", "2"), ("point=1", "1"), ("point=1.5&versus=x", "2")]:
        page.evaluate("address => location.hash = address", address)
        expect(page.locator("#file")).to_have_text(f"schedules/{point}.csv")


def test_planned_again_it_shows_promises_and_moves_in_the_same_colours(open_report):
    monday, wednesday = monday_and_wednesday()
    before = colours(open_report(monday))
    page = open_report(wednesday)
    assert [colours(page)[name] for name in ("bent", "calm")] == [before["bent"], before["calm"]]
    assert table(page, "promises") == [
        ["rush", "", "Mon 4 Jan 14:00 3 h late", "New"],
        ["bent", "Mon 4 Jan 14:30", "Mon 4 Jan 12:30", "2 h sooner"],
    ]
    assert table(page, "moves") == [["bent", "1", "saw 1 Mon 4 Jan 12:30", "saw 2 Mon 4 Jan 09:30", "3 h sooner"]]
    assert column(page, 1) == ["rush", "bent", "calm"]
    assert "Planned before: 1 piece on saw 1 from Mon 4 Jan 12:30" in tooltip_at(page, 1, 4, (0, 8))
    assert table(page, "late-orders") == [["rush", "3 h late", "It waits longest for saw 1 (6 h), behind bent, old."]]


def test_an_order_that_is_gone_is_named_and_its_changeover_counts(open_report):
    page = open_report(monday_and_wednesday()[1])
    expect(page.locator("#changes")).to_contain_text("The others are kept: 1 begun and 1 frozen.")
    expect(page.locator("#changes")).to_contain_text("No longer among the orders: old.")
    assert tooltip_at(page, 0, 1.5, (0, 8))[0] == "Order old, which is gone"
    assert tooltip_at(page, 0, 2.2, (0, 8))[0] == "Changeover from X to Y"
    assert tooltip_at(page, 0, 3.5, (0, 8))[3].endswith("frozen")
    assert figures(page)["Changeover time"] == "1 h 30 min"
    expect(page.locator("#figures")).to_contain_text("in 3 changeovers")


@pytest.mark.parametrize(("width", "media"), [(860, "screen"), (700, "print")])
def test_due_and_change_stay_when_narrow_and_in_print(open_report, width, media):
    page = open_report(monday_and_wednesday()[1], width)
    page.emulate_media(media=media)
    for heading in ("Due", "Change"):
        box = page.locator("#orders").locator("..").get_by_text(heading, exact=True).bounding_box()
        assert box["x"] + box["width"] < width


def test_an_order_that_counts_show_complete_has_no_date_and_utilisation_counts_from_now(open_report, tmp_path):
    page = open_report(counted_result(tmp_path))
    assert (column(page, 5), column(page, 7)) == (["", "Wed 6 Jan 09:00"], ["Done", "On time"])
    assert figures(page)["Orders on time"] == "1 of 1"
    assert page.locator(".share").all_text_contents() == ["67%", "33%"]
    assert (
        page.locator("#bars > :last-child").bounding_box()["width"]
        > 0.9 * page.locator("#gantt").bounding_box()["width"]
    )


def test_counts_beside_a_kept_schedule_show_the_earlier_promises(open_report, tmp_path):
    page = open_report(counted_result(tmp_path, keep=True))
    assert table(page, "promises") == [["next", "Mon 4 Jan 11:00", "Wed 6 Jan 09:00", "1 d 22 h later"]]
    assert (column(page, 7), column(page, 8)[1]) == (["On time", "Done"], "")
    assert bar_count(page) == 2


def test_a_search_brings_one_of_400_orders_into_view(open_report):
    page = open_report(sampled_result(flow_shop(400, 3), samples=1))
    page.set_viewport_size({"width": 1200, "height": 500})
    page.get_by_label("Find an order").fill("j21")
    expect(page.locator("#picked")).to_contain_text("J21: 1 piece of T20")
    lots = page.locator("#bars .picked .operations")
    expect(lots).to_be_in_viewport(ratio=1)
    assert lots.get_attribute("d").count("M") == 3
    assert lots.bounding_box()["width"] > page.locator("#gantt").bounding_box()["width"] / 2
    page.get_by_label("Find an order").fill("K")
    expect(page.locator("#picked")).to_have_text('No order has "K" in its name.')
    page.get_by_label("Find an order").fill("")
    expect(page.locator("#zoom-reset")).to_be_disabled()


def test_times_over_a_weekend_are_dates_and_work_is_working_time(open_report):
    page = open_report(weekend_result())
    page.select_option("#points", index=0)
    assert "Tue 12 Jan" in page.locator("#front text").all_text_contents()
    assert "Fri 8 Jan 13:30 to Mon 11 Jan 06:30 (takes 1 h)" in tooltip_at(page, 0, 2000, (0, 3947.6))
    assert (column(page, 5), column(page, 7)) == (["Mon 11 Jan 07:17"], ["7 h 17 min late"])
    assert "enalty" not in page.inner_text("main")


@pytest.mark.parametrize("width", [700, 900, 1250])
def test_long_names_leave_the_axis_and_can_be_found_and_no_tick_is_cut(open_report, width):
    page = open_report(weekend_result(LONG), width)
    assert page.evaluate(FOUND_AMONG_ORDERS, LONG)
    for name in ("#order-axis", "#time-axis", "#front"):
        axis, labels = page.locator(name).bounding_box(), page.locator(f"{name} text:not(.title)").all()
        assert labels
        for box in (label.bounding_box() for label in labels):
            assert axis["x"] - 2 <= box["x"] <= axis["x"] + axis["width"] - box["width"] + 2


def test_a_tick_at_the_very_end_is_whole(open_report):
    page = open_report(small_result())
    page.select_option("#points", index=2)
    last = page.locator("#time-axis text").last
    expect(last).to_have_text("20")
    assert last.bounding_box()["x"] + last.bounding_box()["width"] <= place(page, 0, 20, (0, 20))[0]
