"""Pictures a second of the live experiment on a slow processor: python -m tests.benchmark.live."""

import os
from pathlib import Path

from clusterdyn_book.build import browser as browsers

COUNT = """() => new Promise(done => {
    const began = performance.now();
    let n = 0;
    const next = now => (++n, now - began < 8000 ? requestAnimationFrame(next) : done(n / 8));
    requestAnimationFrame(next);
})"""

if __name__ == "__main__":
    front = Path(os.environ.get("CLUSTERDYN_HTML", "_build/html"), "book/index.html")
    with (
        browsers.chromium() as browser,
        browsers.visit(browser, front, reduced_motion="reduce") as (page, _),
    ):
        page.get_by_role("button", name="Run").click()
        page.context.new_cdp_session(page).send("Emulation.setCPUThrottlingRate", {"rate": 4})
        print(f"{page.evaluate(COUNT):.0f} pictures a second, under fourfold throttling")
