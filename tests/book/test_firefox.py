"""The main pages in Firefox, by WebDriver BiDi: Playwright drives only a Firefox of its own."""

import json
import re
import shutil
import subprocess

import pytest
import websocket
from tests.book.test_browser import FAULTS_OF_THE_PAGE, HTML

pytestmark = pytest.mark.browser

READY = """await Promise.all(
    [window.MathJax?.startup?.promise, explorersReady, liveReady, document.fonts.ready]
);"""


@pytest.fixture(scope="module")
def evaluate(tmp_path_factory):
    """Opens a page on a phone's screen, and gives the result of a function in it."""
    if not (HTML / "notebooks/noise_study.html").exists():
        pytest.skip("only some pages were built")
    program = shutil.which("firefox-esr") or shutil.which("firefox")
    assert program, "no Firefox on the PATH"
    profile = tmp_path_factory.mktemp("firefox")
    command = [program, "--headless", "--profile", profile, "--remote-debugging-port=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as firefox:
        try:
            address = next(m[0] for line in firefox.stderr if (m := re.search(r"ws://\S+", line)))
            socket = websocket.create_connection(f"{address}/session", 60, suppress_origin=True)

            def ask(method, **params):
                socket.send(json.dumps({"id": 1, "method": method, "params": params}))
                reply = json.loads(socket.recv())
                assert reply["type"] == "success", reply
                return reply["result"]

            def in_page(name, function):
                url = (HTML / f"{name}.html").as_uri()
                ask("browsingContext.navigate", context=tab, url=url, wait="complete")
                code = f"(async () => {{ {READY} return JSON.stringify(await ({function})()) }})()"
                found = ask(
                    "script.evaluate", expression=code, target={"context": tab}, awaitPromise=True
                )
                assert found["type"] == "success", found
                return json.loads(found["result"]["value"])

            ask("session.new", capabilities={})
            tab = ask("browsingContext.create", type="tab")["context"]
            ask("browsingContext.setViewport", context=tab, viewport={"width": 390, "height": 750})
            yield in_page
            socket.close()
        finally:
            firefox.terminate()


@pytest.mark.parametrize("name", ["book/index", "notebooks/tour", "notebooks/model"])
def test_page(evaluate, name):
    assert evaluate(name, FAULTS_OF_THE_PAGE) == []


def test_both_movable_figures_move(evaluate):
    script = """async () => {
        const one = selector => document.querySelector(selector), slider = one(".explorer input");
        slider.value = slider.max;
        slider.dispatchEvent(new Event("input"));
        one(".live").dispatchEvent(new Event("pointerdown"));
        one(".live").scrollIntoView({ behavior: "instant" });
        one(".live button").click();
        for (let k = 0; k < 200 && one(".live-status").textContent.startsWith("Time 0"); k++) {
            await new Promise(done => setTimeout(done, 50));
        }
        return [one(".explorer-status").textContent, one(".live-status").textContent];
    }"""
    replay, live = evaluate("book/index", script)
    assert "counts as one cluster" in replay
    assert re.match(r"Time [1-9]\d*: state \d+", live)
