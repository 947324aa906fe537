"""Packing one rendered page into a single file that can be sent by e-mail and read offline."""

import base64
import html
from pathlib import Path

from bs4 import BeautifulSoup, Tag

from clusterdyn_book.build.contents import BIBLIOGRAPHY

_SCRIPTS = [
    *("figure-data", "figure-canvas", "explorer-views", "explorer"),
    *("live-particles", "live-model", "live"),
]
_TEMPLATE = """<!DOCTYPE html>
<html lang="en" data-theme="light">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{styles}</style>
</head>
<body class="mathjax_ignore">
{body}
<script>{explorer}</script>
<script>
addEventListener("beforeprint", () => {{
  for (const fold of document.querySelectorAll("details.folded")) fold.open = true;
}});
</script>
<script>window.MathJax = {{options: {{processHtmlClass: "math", enableMenu: false}}}};</script>
<script>{mathjax}</script>
</body>
</html>
"""


def single_file(site: Path, page: str, report_title: str | None = None) -> str:
    """The page's text, images, styles, references and scripts, as one HTML document."""
    article = _article(site, page)
    if report_title:
        article.select("h1")[0].string = report_title
        for note in article.select(".profile-note"):
            note.decompose()
    if article.select('a[href*="bibliography.html#"]'):
        references = _article(site, BIBLIOGRAPHY)
        for heading in references.select("h1"):
            heading.name = "h2"
        article.extend(references.select(":scope > section"))
    for link in article.select("a[href]"):
        target = str(link["href"])
        if "bibliography.html#" in target:
            link["href"] = target[target.index("#") :]
        elif not target.startswith(("#", "http:", "https:", "mailto:")):
            link.unwrap()  # the rest of the book is not in this file
    for image in article.select("img"):
        file = (site / page).parent / str(image["src"])
        encoded = base64.b64encode(file.read_bytes()).decode()
        image["src"] = f"data:image/{file.suffix[1:].replace('svg', 'svg+xml')};base64,{encoded}"

    static = site / "_static"
    sheets = ["pygments.css", "mystnb.*.css", "book.css", "standalone.css", "explorer.css"]
    explorer = "\n".join((static / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    mathjax = (static / "mathjax" / "tex-svg-full.js").read_text("utf-8")  # needs no font files
    return _TEMPLATE.format(
        title=html.escape(article.select("h1")[0].get_text()),
        styles="\n".join(next(static.glob(sheet)).read_text("utf-8") for sheet in sheets),
        body=article,
        explorer=explorer if article.select(".explorer, .live") else "",
        mathjax=mathjax.replace("</script", r"<\/script") if article.select(".math") else "",
    )


def _article(site: Path, page: str) -> Tag:
    soup = BeautifulSoup((site / f"{page}.html").read_text("utf-8"), "html.parser")
    article = soup.select("article.bd-article")[0]
    for extra in article.select("a.headerlink, script, .toctree-wrapper"):
        extra.decompose()
    return article
