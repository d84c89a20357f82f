import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from nppls_jax.report.page import write_report

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=[*QUIET, "--disable-sync"])


@pytest.fixture
def open_report(browser, tmp_path):
    """Opens a result's report. The test fails if the page logs anything, or asks for anything but itself."""
    page, events = browser.new_page(), []
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, lambda event: events.append(str(event)))
    page.on("request", lambda request: events.append(request.url))

    def open_report(result, width=1200):
        page.set_viewport_size({"width": width, "height": 1400})
        page.goto(write_report(result, tmp_path).as_uri())
        return page

    yield open_report
    page.close()
    assert set(events) == {(tmp_path / "report.html").as_uri()}
