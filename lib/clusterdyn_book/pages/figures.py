"""Figures and animations with a caption and alternative text."""

import base64
import io
import itertools
import os
from collections.abc import Callable, Iterable
from typing import Any  # noqa: TID251

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from clusterdyn_book.pages.outputs import emit, emit_markdown
from clusterdyn_book.pages.prose import tidy

_PAGE_PIXELS_PER_INCH = 105
_FIGURE_DPI = 160
_ANIMATION_DPI = 110


def figure(
    fig: Figure | Axes,
    caption: str,
    *,
    alt: str,
    name: str | None = None,
    legend: int | None = None,
) -> None:
    """Show a figure, or the figure of some axes, and close it.

    ``caption`` is Markdown and may hold computed numbers. ``alt`` says in plain words what the
    picture shows. ``name`` is a label for links such as ``[the spectrum](#name)``. With
    ``legend``, the panels share one legend below them, in that many columns.
    """
    whole = fig.get_figure(root=True)
    assert whole is not None
    if legend:
        _share_legend(whole, legend)
    png = io.BytesIO()
    if _draws():
        whole.savefig(png, format="png", dpi=_FIGURE_DPI, bbox_inches="tight", pad_inches=0.08)
    show(whole, "image/png", png.getvalue(), caption, alt, name)


def _draws() -> bool:
    """nbval compares no pictures, so the tests spare it the pixels; references and builds draw."""
    return os.environ.get("CLUSTERDYN_DRAW") != "0"


def _share_legend(fig: Figure, n_columns: int) -> None:
    entries: dict[str, Any] = {}
    for ax in fig.axes:
        own = ax.get_legend() or (ax.get_legend_handles_labels()[0] and ax.legend())
        if own:
            labels = [text.get_text() for text in own.get_texts()]
            entries |= dict(zip(labels, own.legend_handles, strict=True))
            own.remove()
    if entries:
        handles = list(entries.values())
        fig.legend(handles, list(entries), loc="outside lower center", ncols=n_columns)


def animation(
    fig: Figure,
    draw: Callable[[Any], object],
    frames: Iterable[Any],
    caption: str,
    *,
    alt: str,
    fps: float = 12,
    name: str | None = None,
) -> None:
    """Call ``draw(frame)`` to update ``fig`` for each frame, and show the result as a loop.

    The loop is one WebP image, which plays offline and needs no script.
    """
    images = []
    for frame in frames if _draws() else itertools.islice(frames, 2):
        draw(frame)
        pixels = io.BytesIO()
        fig.savefig(pixels, format="tiff", dpi=_ANIMATION_DPI)
        images.append(Image.open(pixels).convert("RGB"))
        fig.set_layout_engine("none")  # keep the first frame's layout, or the axes would jitter
    if len(images) < 2:
        raise ValueError(f"frames must hold at least two frames, got {len(images)}")
    webp = io.BytesIO()
    images[0].save(
        webp, "webp", save_all=True, append_images=images[1:], duration=round(1000 / fps), loop=0
    )
    show(fig, "image/webp", webp.getvalue(), caption, alt, name)


def show(
    fig: Figure, mime: str, image: bytes, caption: str, alt: str, name: str | None, **hints: object
) -> None:
    """Display ``image``, the picture of ``fig``, and its caption; ``hints`` are for the page."""
    plt.close(fig)
    caption, alt = " ".join(tidy(caption).split()), " ".join(alt.split())
    if not caption or not alt:
        raise ValueError("caption and alt must both say something")
    width = round(fig.get_figwidth() * _PAGE_PIXELS_PER_INCH)
    emit(
        {mime: base64.b64encode(image).decode(), "text/plain": alt},
        {mime: {"width": width}},
        figure={"mime": mime, "caption": caption, "alt": alt, "name": name, "width": width},
        **hints,
    )
    emit_markdown(caption, myst="")
