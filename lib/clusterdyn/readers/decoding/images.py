"""List a TIFF file's images, with the times and the size of a pixel that ImageJ or OME state."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from types import EllipsisType
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from clusterdyn.domain import names
from clusterdyn.readers.decoding import files
from clusterdyn.readers.decoding.block import Key
from clusterdyn.readers.decoding.stored import Variable, Variables
from clusterdyn.runtime.messages import warn

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPageSeries

_PALETTE = 3  # as a photometric interpretation


def open_tiff(path: Path, name: str, stack: ExitStack) -> Variables:
    """An image is a kymograph. A stack of images is a film of a plane, and named so."""
    import tifffile

    file = stack.enter_context(tifffile.TiffFile(path))
    described = _ome_pixels(file, path)
    own: Variables = {}
    linked: Variables = {}
    for i, series in enumerate(file.series):
        files.check_size(name, series.shape, files.FEWER, bytes_each=0)
        variable = _variable(series, file.is_imagej)
        is_own = True
        if series.kind == "ome":
            pages = [page for page in series if page is not None]
            holders = [Path(page.parent.filehandle.path).resolve() for page in pages]
            variable = replace(variable, origin=f"{holders[0]}, byte {pages[0].offset}")
            variable = _with_ome(variable, described[i]) if described else variable
            is_own = path.resolve() in holders
            if is_own and len(pages) < len(series):
                warn(
                    f"{name}: {len(series) - len(pages)} of its {len(series)} images are missing "
                    "and read as zeros; put the files that it refers to beside it",
                    about=name,
                )
        elif file.is_imagej:
            variable = _with_imagej(
                variable, file.imagej_metadata or {}, series.keyframe.resolution
            )
        (own if is_own else linked)[f"image {i}"] = variable
    return own or linked  # each of a set of OME files lists the images of all


@dataclass(frozen=True)
class _Pixels:
    """A series of pages, decoded when a part of it is asked for."""

    series: "TiffPageSeries"
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    palette: NDArray[np.uint8] | None = None  # (index,) for greys, or (index, colour)
    is_grey: bool = False  # saved as three equal colours, of which one is read

    def __getitem__(self, key: Key | EllipsisType) -> NDArray[Any]:
        if key is ...:
            values = self.series.asarray()
            if self.palette is not None:
                return self.palette[values]
            return values[..., 0] if self.is_grey else values
        import zarr

        stored: Any = zarr.open(self.series.aszarr(level=0), mode="r")
        if self.palette is None:
            return np.asarray(stored[(*key, 0) if self.is_grey else key])
        return self.palette[stored[key[: stored.ndim]]][..., *key[stored.ndim :]]


def _variable(series: "TiffPageSeries", is_imagej: bool) -> Variable:
    page, axes = series.keyframe, series.axes
    pixels = _Pixels(series, series.shape, series.dtype)
    # To ImageJ and OME a palette is only a way to show the values.
    has_palette = page.photometric == _PALETTE and not (is_imagej or series.kind == "ome")
    if has_palette and page.colormap is not None:
        bits = 8 if page.colormap.max() > 255 else 0  # some writers leave out the scaling to 16
        palette = (page.colormap.T >> bits).astype(np.uint8)
        if _is_grey(palette):
            pixels = replace(pixels, palette=palette[:, 0])
        else:
            pixels, axes = replace(pixels, shape=(*series.shape, 3), palette=palette), axes + "S"
    elif axes.endswith("S"):
        parts = [(i,) for i in range(series.shape[0])] if len(axes) > 3 else [...]
        if all(_is_grey(pixels[part]) for part in parts):
            pixels, axes = replace(pixels, shape=series.shape[:-1], is_grey=True), axes[:-1]
    rows = "y" if set(axes) - set("YXSC") else "time"
    titles = {"Y": rows, "X": "x", "T": "time", "S": "colour", "C": "colour"}
    dims = ("row", "column") if axes == "YX" else tuple(titles.get(a, "page") for a in axes)
    return Variable(pixels, {"clusterdyn_medium": "image"}, dims)


def _is_grey(colours: NDArray[Any]) -> bool:
    return bool((colours[..., :3] == colours[..., :1]).all())


def is_film(variable: Variable) -> bool:
    return "y" in variable.dims


def _with_pixels(variable: Variable, width: float | None, height: float | None) -> Variable:
    rows = "y" if is_film(variable) else "time"
    pixel = {"x": width, "column": width, rows: height, "row": height}
    sizes = zip(variable.dims, variable.shape, strict=True)
    return replace(variable, extents={d: n * side for d, n in sizes if (side := pixel.get(d))})


def _with_interval(variable: Variable, interval: float | None, unit: str) -> Variable:
    if not (interval and is_film(variable)):
        return variable
    stated = {"interval": float(interval), "time_unit": names.time_unit(f"({unit})")}
    return replace(variable, attrs={**variable.attrs, **stated})


def _with_imagej(
    variable: Variable, stated: dict[str, Any], per_unit: tuple[float, float]
) -> Variable:
    if "unit" in stated and all(per_unit):  # without one, the image is not calibrated
        variable = _with_pixels(variable, 1 / per_unit[0], 1 / per_unit[1])
    return _with_interval(variable, stated.get("finterval"), stated.get("tunit", "s"))


def _ome_pixels(file: "TiffFile", path: Path) -> list[ElementTree.Element]:
    """The description of each series. tifffile lists none for an image whose files are all gone."""
    if not file.ome_metadata or file.series[0].kind != "ome":
        return []
    found = ElementTree.fromstring(file.ome_metadata).findall("{*}Image/{*}Pixels")

    def is_there(pixels: ElementTree.Element) -> bool:
        links = [link.get("FileName", "") for link in pixels.iterfind("{*}TiffData/{*}UUID")]
        return not links or any((path.parent / link).exists() for link in links)

    if len(found) != len(file.series):
        found = list(filter(is_there, found))
    return found if len(found) == len(file.series) else []


def _with_ome(variable: Variable, pixels: ElementTree.Element) -> Variable:
    width, height, interval = (
        float(pixels.get(key, 0)) for key in ("PhysicalSizeX", "PhysicalSizeY", "TimeIncrement")
    )
    variable = _with_pixels(variable, width, height)
    variable = _with_interval(variable, interval, pixels.get("TimeIncrementUnit", "s"))
    # Channels and layers follow each other within a frame, whose time is that of the first.
    planes = pixels.findall("{*}Plane[@DeltaT]")
    stamps = {int(plane.get("TheT", 0)): float(plane.attrib["DeltaT"]) for plane in planes[::-1]}
    n_frames = dict(zip(variable.dims, variable.shape, strict=True)).get("time")
    if not is_film(variable) or len(stamps) != n_frames or len(set(stamps.values())) < 2:
        return variable
    times = np.array([stamps[frame] for frame in sorted(stamps)])
    return replace(
        variable, labels={"time": Variable(times, {"units": planes[0].get("DeltaTUnit", "s")})}
    )
