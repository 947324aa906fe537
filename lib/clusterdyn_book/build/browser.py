"""Looking at built pages in headless Chromium, with the network cut off."""

import contextlib
import io
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any  # noqa: TID251
from urllib.parse import unquote

from PIL import Image
from playwright.sync_api import Browser, Page, Route, ViewportSize, sync_playwright

from clusterdyn_book.execution.execute import LONGEST_SOCKET_FOLDER

SCREENS = {
    "desktop": ViewportSize(width=1280, height=900),
    "phone": ViewportSize(width=375, height=750),
}
_TILE_HEIGHT = 1500
_REDIRECT = re.compile(r'<meta http-equiv="Refresh" content="0; url=([^"]+)"')
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    """Start ``$CHROMIUM``, or the Chromium or Chrome on the PATH."""
    names = [os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome"]
    program = next((found for name in names if name and (found := shutil.which(name))), None)
    if program is None:
        raise ValueError("no Chromium on the PATH; install it, or set CHROMIUM to the program")
    variables: Any = dict(os.environ)
    if len(os.fsencode(variables.get("TMPDIR", ""))) >= LONGEST_SOCKET_FOLDER:
        del variables["TMPDIR"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_FLAGS, env=variables)


@contextlib.contextmanager
def visit(
    browser: Browser, file: Path, screen: str = "desktop", *, dark: bool = False, **options: Any
) -> Iterator[tuple[Page, list[str]]]:
    """Open a file and wait for its maths. Also yields the faults, such as blocked requests.

    ``options``, such as ``has_touch``, go to Playwright's ``new_context``.
    """
    faults: list[str] = []

    def block(route: Route) -> None:
        faults.append(f"request to the network: {route.request.url}")
        route.abort()

    options = {"viewport": SCREENS[screen], "color_scheme": "dark" if dark else "light", **options}
    with browser.new_context(**options) as context:
        context.route(lambda url: not url.startswith(("file:", "data:", "blob:")), block)
        page = context.new_page()
        page.on("requestfailed", lambda request: faults.append(f"not loaded: {request.url}"))
        page.on("pageerror", lambda error: faults.append(f"script error: {error}"))
        page.goto(file.resolve().as_uri())
        if options.get("java_script_enabled", True):
            page.evaluate("async () => { await window.MathJax?.startup?.promise }")
            page.evaluate("async () => { await document.fonts.ready }")
            page.evaluate("async () => { await window.explorersReady; await window.liveReady }")
        yield page, faults


def screenshots(file: Path, out: Path) -> Path:
    """Save a page, solutions unfolded, as ``<page>-<screen>-<theme>-<n>.png`` tiles in ``out``."""
    if not file.is_file():
        raise ValueError(f"PAGE must be a built HTML file, got {str(file)!r}")
    # The book's index.html only forwards, and Chromium would leave it while we wait for it.
    if redirect := _REDIRECT.match(file.read_text(encoding="utf-8", errors="replace")):
        return screenshots(file.parent / unquote(redirect[1]), out)
    out.mkdir(parents=True, exist_ok=True)
    with chromium() as browser:
        for screen, size in SCREENS.items():
            for theme in ("light", "dark"):
                stem = f"{file.stem}-{screen}-{theme}"
                for old in out.glob(f"{stem}-*.png"):
                    old.unlink()
                with visit(browser, file, screen, dark=theme == "dark") as (page, _):
                    page.evaluate("document.querySelectorAll('.solution').forEach(d => d.open = 1)")
                    # The theme's sidebar slides when the window is stretched to the full page.
                    png = page.screenshot(full_page=True, animations="disabled")
                    _save_tiles(png, size["width"], out / stem)
    return out


def _save_tiles(png: bytes, width: int, stem: Path) -> None:
    """Cut a tall picture into tiles; narrow strips go side by side."""
    picture = Image.open(io.BytesIO(png))
    tops = range(0, picture.height, _TILE_HEIGHT)
    columns, pitch = max(1, 1600 // (width + 20)), picture.width + 20
    for first in range(0, len(tops), columns):
        tile = Image.new("RGB", (columns * pitch - 20, _TILE_HEIGHT), "grey")
        for column, top in enumerate(tops[first : first + columns]):
            bottom = min(top + _TILE_HEIGHT, picture.height)
            tile.paste(picture.crop((0, top, picture.width, bottom)), (column * pitch, 0))
        tile.save(f"{stem}-{first // columns + 1}.png", compress_level=1)
