"""Every page of the built book, in Chromium. Run with `make test-browser`."""

import functools
import os
import socket
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from PIL import Image
from playwright.sync_api import expect

import clusterdyn as cd
from clusterdyn_book.build import browser as chromium
from clusterdyn_book.build.rerun import rerun

pytestmark = pytest.mark.browser

HTML = Path(os.environ.get("CLUSTERDYN_HTML", "_build/html")).resolve()
PAGES = sorted(
    str(path.relative_to(HTML))
    for path in HTML.rglob("*.html")
    if "_static" not in path.parts and path != HTML / "index.html"  # which only redirects
)

FAULTS_OF_THE_PAGE = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    all("details").forEach(details => details.open = true);
    const prose = document.createElement("div");
    all("article").forEach(article => prose.append(article.cloneNode(true)));
    prose.querySelectorAll("pre, code, .math").forEach(element => element.remove());
    const page = document.documentElement;
    const scrolls = e => e && e.tagName != "ARTICLE"
        && (getComputedStyle(e).overflowX != "visible" || scrolls(e.parentElement));
    return [
        ...all("article .math").filter(m => !m.querySelector("mjx-container"))
            .map(m => "maths not typeset: " + m.textContent),
        ...all("mjx-merror, [data-mjx-error], mjx-assistive-mml [mathcolor=red]")
            .map(m => "bad TeX: " + m.textContent),
        ...(prose.textContent.match(/\\$[^$]*[\\\\_^][^$]*\\$/g) ?? []).map(t => "raw TeX: " + t),
        ...all("img").filter(i => !i.naturalWidth).map(i => "image missing: " + i.src),
        ...all("article img").filter(i => !i.alt).map(i => "no alt text: " + i.src),
        ...all("article :is(p, img, table, pre, mjx-container, dt, h1, h2, h3)")
            .filter(e => e.getBoundingClientRect().right > page.clientWidth + 1)
            .filter(e => !scrolls(e.parentElement))
            .map(e => "too wide: " + e.textContent.slice(0, 60)),
        ...(page.scrollWidth > page.clientWidth ? ["the page scrolls sideways"] : []),
    ];
}"""
WIDE_TABLES = """() => [...document.querySelectorAll("article table")]
    .filter(table => table.scrollWidth > table.parentElement.clientWidth + 1)
    .map(table => "wide table: " + table.rows[0].innerText)"""


@pytest.fixture(scope="module")
def browser():
    with chromium.chromium() as running:
        yield running


@functools.cache
def anchors(file):
    soup = BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")
    return {tag["id"] for tag in soup.select("[id]")}


def is_broken(link):
    url = urlsplit(link)
    if url.scheme != "file":
        return False
    file = Path(unquote(url.path))
    return not file.is_file() or bool(url.fragment and unquote(url.fragment) not in anchors(file))


def faults_of(browser, file, tables_fit=False):
    with chromium.visit(browser, file, "phone") as (page, faults):
        faults += page.evaluate(FAULTS_OF_THE_PAGE)
        faults += page.evaluate(WIDE_TABLES) if tables_fit else []  # a user's may scroll
        links = page.evaluate("[...new Set([...document.links].map(link => link.href))]")
        return faults + [f"broken link: {link}" for link in links if is_broken(link)]


def test_the_book_opens_at_its_front_page(browser):
    with browser.new_page(offline=True) as page:
        page.goto((HTML / "index.html").as_uri(), wait_until="commit")
        assert page.wait_for_selector("article h1").inner_text()


@pytest.mark.parametrize("name", PAGES)
def test_page(browser, name):
    assert faults_of(browser, HTML / name, tables_fit=True) == []


@pytest.mark.parametrize("name", [name for name in PAGES if name.startswith("notebooks/")])
def test_chapter_offers_its_notebook(name):
    file = HTML / name
    soup = BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser")
    link = soup.select("a.btn-download-source-button")[0]["href"]
    assert '"parameters"' in (file.parent / link).read_text(encoding="utf-8")


def test_the_api_page_has_every_public_name():
    page = HTML / "book/reference/api.html"
    if not page.exists():
        pytest.skip("only some pages were built")
    for module in (cd, cd.plots):
        names = [name for name in module.__all__ if callable(getattr(module, name))]
        assert len(names) > 10
        assert [name for name in names if f"{module.__name__}.{name}" not in anchors(page)] == []


def test_a_search_finds_a_name_as_the_chapters_spell_it(browser):
    if not (HTML / "book/reference/api.html").exists():
        pytest.skip("only some pages were built")
    with browser.new_page(offline=True) as page:
        page.goto(f"{(HTML / 'search.html').as_uri()}?q=cd.analyse")
        assert page.wait_for_selector("ul.search a").inner_text() == "clusterdyn.analyse"


def test_the_way_back_keeps_the_place_and_printing_is_light(browser):
    if not (HTML / "notebooks/tour.html").exists():
        pytest.skip("only some pages were built")
    with chromium.visit(browser, HTML / "notebooks/tour.html", "phone", dark=True) as (page, _):
        term = page.locator("article a[href*='glossary']").last
        term.evaluate("link => link.scrollIntoView({ block: 'center', behavior: 'instant' })")
        term.click()
        page.wait_for_url("**/glossary.html*")
        page.go_back()
        page.wait_for_timeout(1500)
        expect(term).to_be_in_viewport()
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.evaluate("document.documentElement.dataset.theme") == "light"


def test_the_single_file_of_a_rerun(browser, samples, tmp_path):
    assert faults_of(browser, rerun("sample", "", "tiny", tmp_path)) == []


def test_each_kind_of_fault_is_found(browser, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        (tmp_path / "bad.html").write_text(
            rf"""<article><span class="math">x</span> $\tau$ <a href="#nowhere">link</a>
            <img src="http://127.0.0.1:{server.getsockname()[1]}/a.png">
            <p style="width: 900px">wide</p><table width="900"><tr><td>a</table></article>"""
        )
        found = "\n".join(faults_of(browser, tmp_path / "bad.html", tables_fit=True))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):  # the request never left the browser
            server.accept()
    for kind in ["network", "not typeset", "raw TeX", "missing", "no alt", "too wide", "broken"]:
        assert kind in found
    assert "wide table" in found


def test_screenshots_of_a_redirect_show_the_page_that_it_leads_to(tmp_path):
    (tmp_path / "index.html").write_text('<meta http-equiv="Refresh" content="0; url=red.html" />')
    (tmp_path / "red.html").write_text('<body style="background: red">')
    # Playwright runs once in a thread, and the fixture may hold this one.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(chromium.screenshots, tmp_path / "index.html", tmp_path / "out").result()
    with Image.open(tmp_path / "out" / "red-desktop-light-1.png") as tile:
        assert tile.getpixel((50, 50)) == (255, 0, 0)
