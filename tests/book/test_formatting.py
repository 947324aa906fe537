import math
import string

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from markdown_it.renderer import RendererHTML
from myst_parser.config.main import MdParserConfig
from myst_parser.parsers.mdit import create_md_parser

import clusterdyn_book as book
from clusterdyn_book.pages import outputs
from clusterdyn_book.pages.formatting import unescape

MYST = create_md_parser(
    MdParserConfig(enable_extensions={"dollarmath", "colon_fence", "deflist"}), RendererHTML
)


def rendered(markdown):
    return BeautifulSoup(MYST.render(markdown), "html.parser")


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr(outputs, "display", lambda data, **_: bundles.append(data["text/markdown"]))
    return bundles


@pytest.mark.parametrize(
    ("value", "digits", "expected"),
    [
        (1893.12, 3, "1,890"),
        (1893.12, 6, "1,893.12"),
        (0.9996, 3, "1.00"),
        (-0.0, 3, "0"),
        (np.int64(1234567), 2, "1,234,567"),
        (np.float32(-0.25), 2, "−0.25"),
        (2.5e-7, 2, "2.5 × 10⁻⁷"),
        (math.inf, 3, "∞"),
        (math.nan, 3, "n/a"),
    ],
)
def test_number(value, digits, expected):
    assert book.number(value, digits) == expected


def test_number_in_tex_and_percent():
    assert book.number(-1234.5, 4, tex=True) == "-1{,}234"
    assert book.number(3e8, 1, tex=True) == r"3 \times 10^{8}"
    assert book.percent(0.153) == "15%"


def test_escaped_text_renders_as_itself():
    rng = np.random.default_rng(0)
    pieces = [*string.punctuation, "a", "1.", "<b>", "{doc}`x`", ":::", "&amp;", "σ"]
    for _ in range(200):
        text = "".join(rng.choice(pieces, 6))
        page = rendered(book.escape(text))
        assert [tag.name for tag in page.find_all()] == ["p"]
        assert page.p.get_text() == text


def test_table_keeps_text_integers_and_labels(shown):
    frame = pd.DataFrame({"<n>": [1000, 2], "a|b": [0.5, math.nan]}, index=["*x*", "y\\|\nz"])
    book.table(frame)
    cells = [cell.get_text() for cell in rendered(shown[0]).select("th, td")]
    assert cells == ["", "<n>", "a|b", "*x*", "1,000", "0.500", "y\\| z", "2", "n/a"]


def test_table_aligns_numbers_right_even_if_they_come_as_text(shown):
    book.table(
        {"a": [1, 2.5], "b": ["0.00098", "−1,200"], "c": ["+3%", "41%"], "d": ["4", "2 runs"]}
    )
    sides = [cell["style"] for cell in rendered(shown[0]).select("th")]
    assert sides == 3 * ["text-align:right"] + ["text-align:left"]


def test_table_allows_maths_on_request(shown):
    book.table([{"$T_1$": 1.0}], markdown=True)
    assert rendered(shown[0]).select("th .math")


def test_tex_in_a_string_that_is_not_raw_is_refused():
    with pytest.raises(ValueError, match=r"tau.*rf"):
        book.say("$\tau$")


def test_unescape_undoes_escape():
    text = r"t=520; a\b *c* $x$ \*"
    assert unescape(book.escape(text)) == text != book.escape(text)
