"""Moving the explorer in Chromium: on every built page that has one, and on single files."""

import functools
import os
import re
from pathlib import Path

import pytest
from nbformat.v4 import new_markdown_cell
from playwright.sync_api import expect
from tests.book import explorer_cases as cases

from clusterdyn_book.build import browser as chromium
from clusterdyn_book.build.render import render
from clusterdyn_book.build.standalone import single_file

pytestmark = pytest.mark.browser

HTML = Path(os.environ.get("CLUSTERDYN_HTML", "_build/html")).resolve()
BUILT = [
    f"{path.parent.name}/{path.stem}"
    for path in sorted(HTML.glob("*/*.html"))
    if 'class="explorer"' in path.read_text(encoding="utf-8")
]
SINGLE = {
    "ring": lambda: cases.shown(*cases.ring()),
    "interval": lambda: cases.shown(*cases.interval()),
    "plane": lambda: cases.shown(*cases.plane()),
    "field": lambda: cases.shown(*cases.plane()[:2]),
    "waves": lambda: cases.shown(*cases.waves()),
}


@pytest.fixture(scope="module")
def browser():
    with chromium.chromium() as running:
        yield running


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    """Makes a page with maths and one explorer, the way a report is made."""

    @functools.cache
    def make(name):
        folder, page = tmp_path_factory.mktemp(name), "notebooks/tour"
        notebook = cases.notebook_of(SINGLE[name]())
        notebook.cells.insert(0, new_markdown_cell("# A page\n\nWith maths, $x^2$."))
        file = folder / "page.html"
        file.write_text(single_file(render([page], {page: notebook}, folder), page), "utf-8")
        return file

    return make


@pytest.fixture(params=[*BUILT, *SINGLE])
def file(request, single):
    name = request.param
    return single(name) if name in SINGLE else HTML / f"{name}.html"


@pytest.fixture
def visit(browser):
    return functools.partial(chromium.visit, browser, reduced_motion="reduce")


def pictures(page):
    return page.locator(".explorer canvas").evaluate_all("all => all.map(c => c.toDataURL())")


def all_differ(before, after):
    return all(a != b for a, b in zip(before, after, strict=True))


def parts(page):
    figure = page.locator(".explorer")
    figure.scroll_into_view_if_needed()
    return [figure.get_by_role(role) for role in ("button", "slider", "status", "application")]


@pytest.mark.parametrize("name", ["book/index", "notebooks/tour"])
def test_the_first_screen_reaches_it(visit, name):
    if not (HTML / "notebooks/tour.html").exists() or not (HTML / f"{name}.html").exists():
        pytest.skip("only some pages were built")
    with visit(HTML / f"{name}.html") as (page, _):
        assert page.locator(".explorer canvas").first.bounding_box()["y"] < 700


def test_play_pause_scrub_and_pick(visit, file):
    with visit(file) as (page, faults):
        button, slider, status, _ = parts(page)
        page.wait_for_timeout(400)
        expect(slider).to_have_value("0")  # less motion was asked for
        button.click()
        expect(slider).not_to_have_value("0")
        page.get_by_role("button", name="Pause").click()
        paused, before = slider.input_value(), pictures(page)
        page.wait_for_timeout(400)
        assert (slider.input_value(), pictures(page)) == (paused, before)

        slider.click(position={"x": 0.8 * slider.bounding_box()["width"], "y": 20})
        assert int(slider.input_value()) > 0.7 * int(slider.get_attribute("max"))
        assert all_differ(before, before := pictures(page))
        expect(status).to_have_text(re.compile(r"Time .*: state \d+"))
        expect(page.locator(".explorer-moves")).to_have_text(re.compile(r"From state \d+.*\d%"))
        page.get_by_label("Trajectory", exact=True).select_option(index=1)
        assert all_differ(before, pictures(page))
        assert page.locator(".math").count() == page.locator(".math > mjx-container").count()
        assert faults == []


def test_keyboard(visit, file):
    with visit(file) as (page, faults):
        button, slider, status, _ = parts(page)
        button.press("Space")
        expect(button).to_have_text("Pause")
        for key in ("Tab", "End", "Home", "ArrowRight", "ArrowRight"):
            page.keyboard.press(key)
        expect(slider).to_have_value("2")
        expect(button).to_have_text("Play")
        for key in ("Tab", "ArrowDown", "Tab", "ArrowRight"):
            page.keyboard.press(key)
        assert page.locator(".explorer select").evaluate("s => s.selectedIndex") == 1
        expect(status).to_contain_text("In the embedding")
        first = status.inner_text()
        page.keyboard.press("ArrowRight")
        expect(status).not_to_have_text(first)
        page.keyboard.press("Escape")
        expect(status).to_contain_text("Time")
        assert (page.url, faults) == (file.as_uri(), [])


def test_pointing_at_the_map_shows_the_profile_there(visit, file):
    with visit(file) as (page, faults):
        *_, status, chart = parts(page)
        before, box, seen = pictures(page), chart.bounding_box(), set()
        for share in (0.15, 0.55, 0.95):
            chart.hover(position={"x": share * box["width"], "y": box["height"] / 2})
            expect(status).to_contain_text("In the embedding: state")
            seen.add(pictures(page)[-3])
        assert len(seen - {before[-3]}) > 1
        page.mouse.move(0, 0)
        assert (pictures(page), faults) == (before, [])


def test_touch_on_a_phone(visit, file):
    with visit(file, "phone", has_touch=True) as (page, faults):
        button, slider, status, chart = parts(page)
        box = page.locator(".explorer").bounding_box()
        assert box["x"] + box["width"] <= 375
        assert box["height"] < 800
        chart.tap()
        expect(status).to_contain_text("In the embedding")
        page.locator("[data-view=forecast] canvas").tap()
        expect(status).to_contain_text("Time")
        expect(slider).not_to_have_value("0")
        slider.tap(position={"x": 2, "y": 20})
        expect(slider).to_have_value("0")
        button.tap()
        expect(slider).not_to_have_value("0")
        assert faults == []


def test_it_follows_the_theme(visit, file):
    with visit(file) as (page, _):
        before = pictures(page)
        page.evaluate("document.documentElement.dataset.theme = 'dark'")
        expect(page.locator(".explorer")).to_have_css("background-color", "rgb(20, 24, 30)")
        assert all_differ(before, pictures(page))


def test_it_survives_being_squeezed(visit, single):
    with visit(single("ring")) as (page, faults):
        before = pictures(page)
        page.locator(".explorer canvas").evaluate_all("all => all.map(c => c.style.width = '2px')")
        page.locator(".explorer").evaluate("figure => figure.style.width = '300px'")
        page.wait_for_timeout(300)
        assert all_differ(before, pictures(page))
        assert faults == []


def test_without_scripts_a_still_is_left(visit, file):
    with visit(file, java_script_enabled=False) as (page, _):
        expect(page.locator(".explorer")).to_be_hidden()
        assert page.locator(".explorer + figure img").bounding_box()["height"] > 300
        expect(page.locator(".explorer + figure figcaption")).to_be_visible()


def test_it_starts_when_it_is_seen(visit, single):
    with visit(single("ring"), reduced_motion="no-preference") as (page, _):
        expect(parts(page)[1]).not_to_have_value("0")


def test_another_run_starts_at_its_start_and_a_resting_mouse_stops_nothing(visit, single):
    with visit(single("ring")) as (page, _):
        button, slider, _, chart = parts(page)
        slider.press("End")
        page.locator(".explorer select").select_option(index=1)
        expect(slider).to_have_value("0")
        button.click()
        chart.hover()
        rested = slider.input_value()
        expect(slider).not_to_have_value(rested)


def test_names_stay_text_and_gaps_and_thinning_are_told(visit, single):
    with visit(single("waves")) as (page, faults):
        button, _, status, _ = parts(page)
        assert page.locator(".explorer option").all_text_contents() == cases.NAMES
        assert page.locator(".explorer :is(b, mjx-container)").count() == 0
        expect(status).to_have_text("Time 10 min: no frame was recorded.")
        expect(page.locator(".explorer-notes")).to_contain_text(re.compile(r"One frame in \d+"))
        page.locator(".explorer select").select_option(index=2)  # it has a single frame
        button.click()
        expect(button).to_have_text("Play")
        assert faults == []
