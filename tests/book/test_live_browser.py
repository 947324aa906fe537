"""The live experiment, against the library."""

import functools
from unittest import mock

import numpy as np
import pytest
from nbformat.v4 import new_markdown_cell, new_output
from playwright.sync_api import expect
from scipy.stats import ks_2samp
from tests.book import explorer_cases as cases

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn_book.build import browser as browsers
from clusterdyn_book.build.render import render
from clusterdyn_book.build.standalone import single_file
from clusterdyn_book.pages import outputs

pytestmark = pytest.mark.browser

SYSTEM = cd.examples.MULTICHROMATIC


@pytest.fixture(scope="module")
def reduced():
    return cd.analyse(cd.simulate_spde(SYSTEM, 48), metric="spectrum", n_resamples=4).reduced


@pytest.fixture(scope="module")
def file(reduced, tmp_path_factory):
    with mock.patch.object(outputs, "display") as display:
        book.live(reduced, SYSTEM, np.exp(-np.arange(121) / 30), "A caption.", alt="Views")
    shown = [
        new_output("display_data", call.args[0], metadata=call.kwargs["metadata"])
        for call in display.call_args_list
    ]
    folder, page, notebook = (
        tmp_path_factory.mktemp("live"),
        "notebooks/tour",
        cases.notebook_of(shown),
    )
    notebook.cells.insert(0, new_markdown_cell("# A page"))
    html = single_file(render([page], {page: notebook}, folder), page)
    (folder / "page.html").write_text(html, "utf-8")
    return folder / "page.html"


@pytest.fixture(scope="module")
def browser():
    with browsers.chromium() as running:
        yield running


@pytest.fixture
def visit(browser, file):
    return functools.partial(browsers.visit, browser, file, reduced_motion="reduce")


def test_it_gives_the_librarys_states_and_forecasts(visit, reduced):
    profiles = cd.simulate_particles(SYSTEM, 8, 60, seed=5).values.reshape(-1, 256)
    script = """async profiles => {
        const scene = await figures.unpack(document.querySelector(".live").dataset.scene);
        return profiles.map(figures.modelOf(scene));
    }"""
    with visit() as (page, _):
        found = page.evaluate(script, profiles.tolist())
    points, states, counts, chances = (
        np.array([each[key] for each in found]) for key in ("point", "state", "nClusters", "chance")
    )
    expected = reduced.diffusion_map.transform(profiles)[:, : reduced.n_components]
    np.testing.assert_allclose(points, expected, atol=1e-4)
    np.testing.assert_array_equal(counts, cd.count_clusters(profiles))
    np.testing.assert_array_equal(states, reduced.predict(profiles))
    np.testing.assert_allclose(chances, reduced.forecast(profiles, 10).probability)
    assert len(set(states)) > 10


def test_its_particles_collapse_when_the_librarys_do(visit):
    script = """() => Array.from({ length: 200 }, (_, seed) => {
        const particles = new figures.Particles({ n: 1000, sigma: 0.4, a: 0.25 }, seed + 1);
        while (particles.time < 80 && figures.countClusters(particles.profile()) !== 1) {
            particles.advance(figures.STEPS_PER_UNIT);
        }
        return Math.round(particles.time);
    })"""
    with visit() as (page, _):
        theirs = page.evaluate(script)
    single = cd.count_clusters(cd.simulate_particles(SYSTEM, 208, 80)) == 1
    ours = cd.first_passage_times(single, 1).times
    assert ks_2samp(theirs, ours).pvalue > 0.01
    assert np.mean(theirs) == pytest.approx(ours.mean(), rel=0.1)


def test_controls_keyboard_and_caution(visit):
    with visit() as (page, faults):
        status, caution = page.locator(".live-status"), page.locator(".live-caution")
        page.wait_for_timeout(300)
        expect(status).to_contain_text("Time 0")  # less motion was asked for
        page.get_by_label("Speed").press("End")
        expect(caution).to_be_empty()
        page.get_by_role("button", name="Run").press("Space")
        expect(page.locator("[data-live=tally]")).not_to_contain_text("of 0 runs", timeout=20_000)
        page.get_by_role("button", name="Pause").click()
        page.get_by_label("Noise").press("ArrowRight")
        expect(caution).to_contain_text("fitted at σ = 0.4")
        expect(page.locator("[data-live=tally]")).to_contain_text("of 0 runs")
        for push in (lambda ring: ring.press("ArrowRight"), lambda ring: ring.click()):
            page.get_by_role("button", name="Reset").click()
            expect(caution).to_be_empty()
            expect(status).not_to_contain_text("disturbed")
            push(page.get_by_role("application"))
            expect(status).to_contain_text("disturbed")
        assert faults == []


def test_it_starts_when_it_is_seen_and_leaves_a_still_without_scripts(visit):
    with visit(reduced_motion="no-preference") as (page, _):
        expect(page.locator(".live-status")).not_to_contain_text("Time 0")
    with visit(java_script_enabled=False) as (page, _):
        expect(page.locator(".live")).to_be_hidden()
        expect(page.locator(".live + figure img")).to_be_visible()
