import shutil

import numpy as np
import pytest
from builders import IDEAL_CELL, pack, simulate
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("Chromium is not on the path")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report offline, and fails the test on any script error or outside request."""
    context, faults = browser.new_context(offline=True), []

    def open_report(result, width=1200):
        result.save(tmp_path)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        page.wait_for_function("[...document.querySelectorAll('.chart')].every(c => c.querySelector('.main-svg'))")
        return page

    yield open_report
    context.close()
    assert faults == []


def test_the_codesign_report_opens_with_the_answer_and_draws_every_design(show, small_codesign):
    page = show(small_codesign)
    assert page.inner_text("h1") == small_codesign.summary[0]
    assert "Generated profile" in page.inner_text(".title")
    assert page.locator(".chart").count() == 6
    assert page.locator("#chart-life .scatterlayer .point").count() == len(small_codesign.tables["fronts"]) + 1
    assert f"{small_codesign['baseline.tco']:,.0f}" in page.text_content("#chart-costs")
    assert page.locator(".mark.assumed").count() > 10


def test_a_click_on_the_legend_hides_a_front(show, small_codesign):
    page = show(small_codesign)
    hidden = len(small_codesign["combinations.0.front"])
    left = page.locator("#chart-life .scatterlayer .point").count() - hidden
    page.locator("#chart-life .legendtoggle").first.click()
    page.wait_for_function(f"document.querySelectorAll('#chart-life .scatterlayer .point').length == {left}")
    assert page.evaluate("document.getElementById('chart-life').data[0].visible") == "legendonly"


def test_the_report_fits_a_phone(show, small_codesign):
    assert show(small_codesign, width=375).evaluate("document.documentElement.scrollWidth") <= 375


def test_a_one_second_peak_survives_the_thinning_of_a_long_trace(show):
    power = np.where(np.arange(40_000) == 12_345, 77.0, 0.1)
    page = show(simulate(pack(), power))
    drawn = page.evaluate("document.getElementById('chart-operation').data[0].y")
    assert (max(drawn), len(drawn) < 4000) == (77, True)
    assert page.locator(".banner").count() == 0


def test_names_from_a_case_stay_text(show):
    name = "</script><b id=made>x</b> & {{ 7*7 }} %{y}"
    page = show(simulate({"cell": name, "series": 100, "parallel": 1}, [1, 2], cells={name: IDEAL_CELL}, title=name))
    assert (page.title(), page.locator("#made").count()) == (name, 0)
    assert name in page.text_content("#chart-operation .legend")
