"""The front page and some chapters in Firefox."""

import pytest
from playwright.sync_api import expect
from tests.book.test_browser import HTML, faults_of

from clusterdyn_book.build import browser as browsers

pytestmark = pytest.mark.browser


def test_pages_and_movable_figures():
    if not (HTML / "notebooks/noise_study.html").exists():
        pytest.skip("only some pages were built")
    with browsers.firefox() as browser:
        for name in ("book/index", "notebooks/tour", "notebooks/model"):
            assert faults_of(browser, HTML / f"{name}.html") == []
        with browsers.visit(browser, HTML / "book/index.html") as (page, faults):
            page.locator(".explorer input").press("End")
            expect(page.locator(".explorer-status")).to_contain_text("one cluster")
            page.locator(".live").get_by_role("button", name="Reset").click()
            page.locator(".live").get_by_role("button", name="Run").click()
            expect(page.locator(".live-status")).not_to_contain_text("Time 0")
            assert faults == []
