"""List a TIFF file's images, with the times and the size of a pixel that ImageJ or OME state."""

import re
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from types import EllipsisType
from typing import TYPE_CHECKING, Any  # noqa: TID251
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
_SLICE = "page"
_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "μm": 1e-6, "nm": 1e-9, "å": 1e-10, "pm": 1e-12}


def open_tiff(path: Path, name: str, stack: ExitStack) -> Variables:
    """An image is a kymograph. A stack of images is a film of a plane, and named so."""
    import tifffile

    file = stack.enter_context(tifffile.TiffFile(path, is_mmstack=False))  # its OME part says more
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
            variable = _with_ome(name, variable, described[i]) if described else variable
            is_own = path.resolve() in holders
            if is_own and len(pages) < len(series):
                warn(
                    f"{name}: {len(series) - len(pages)} of its {len(series)} images are missing "
                    "and read as zeros; put the files that it refers to beside it",
                    about=name,
                )
        elif file.is_imagej:
            stated = file.imagej_metadata or {}
            variable = _with_imagej(name, variable, stated, series.keyframe.resolution)
        (own if is_own else linked)[f"image {i}"] = variable
    return own or linked  # each of a set of OME files lists the images of all


@dataclass(frozen=True)
class _Pixels:
    """A series of pages, decoded when a part of it is asked for."""

    series: "TiffPageSeries"
    shape: tuple[int, ...]
    dtype: np.dtype
    palette: NDArray[np.uint8] | None = None  # (index,) for greys, or (index, colour)
    is_grey: bool = False  # saved as three equal colours, of which one is read

    def __getitem__(self, key: Key | EllipsisType) -> np.ndarray:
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
    # ImageJ calls the pages of any plain stack Z, so that alone does not make them layers.
    titles["Z"] = "z" if "T" in axes else _SLICE
    dims = ("row", "column") if axes == "YX" else tuple(titles.get(a, "page") for a in axes)
    return Variable(pixels, {"clusterdyn_medium": "image"}, dims)


def _is_grey(colours: np.ndarray) -> bool:
    return bool((colours[..., :3] == colours[..., :1]).all())


def has_layers(variable: Variable) -> bool:
    """Whether the pages of a stack have a stated depth, though no axis of time stands beside."""
    return _SLICE in variable.extents


def is_film(variable: Variable) -> bool:
    return "y" in variable.dims


def _with_pixels(name: str, variable: Variable, pixel: dict[str, tuple[float, str]]) -> Variable:
    """``pixel`` has its size and unit along x, y and z. The sides come in the unit of x."""
    sides, own = {}, _unit(pixel["x"][1])
    for axis, (size, stated) in pixel.items():
        unit = _unit(stated)
        if {unit, own} <= _METRES.keys():
            size *= _METRES[unit] / _METRES[own]
        elif size and unit != own and is_film(variable):
            warn(f"{name} measures x in {own} and {axis} in {unit}; check the sides", about=name)
        sides[axis] = size
    rows = "y" if is_film(variable) else "time"
    by_dim = {"x": sides["x"], "column": sides["x"], rows: sides["y"], "row": sides["y"]}
    by_dim |= {"z": sides["z"], _SLICE: sides["z"]}
    sizes = zip(variable.dims, variable.shape, strict=True)
    return replace(variable, extents={d: n * side for d, n in sizes if (side := by_dim.get(d))})


def _unescaped(text: object) -> str:
    """ImageJ writes µ as \\u00B5."""
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), str(text))


def _unit(text: str) -> str:
    return names.length_unit(_unescaped(text)) or names.fold(_unescaped(text))


def _with_interval(variable: Variable, interval: float | None, unit: str) -> Variable:
    if not (interval and is_film(variable)):
        return variable
    stated = {"interval": float(interval), "time_unit": names.time_unit(f"({unit})")}
    return replace(variable, attrs={**variable.attrs, **stated})


def _with_imagej(
    name: str, variable: Variable, stated: dict[str, str | float], per_unit: tuple[float, float]
) -> Variable:
    if "unit" in stated and all(per_unit):  # without one, the image is not calibrated
        depth = (
            0 if "finterval" in stated and "z" not in variable.dims else stated.get("spacing", 0)
        )
        sizes = {"x": 1 / per_unit[0], "y": 1 / per_unit[1], "z": abs(float(depth))}
        pixel = {
            a: (size, str(stated.get(f"{a}unit", stated["unit"]))) for a, size in sizes.items()
        }
        variable = _with_pixels(name, variable, pixel)
    if stated.get("cf") == 0:  # the values are calibrated by a straight line
        line = {"add_offset": stated.get("c0", 0.0), "scale_factor": stated.get("c1", 1.0)}
        variable = replace(variable, attrs={**variable.attrs, **line})
    elif "cf" in stated:
        warn(f"{name}: ImageJ's calibration curve was not applied; save it as 32-bit", about=name)
    interval = float(stated.get("finterval", 0))
    return _with_interval(variable, interval, _unescaped(stated.get("tunit", "s")))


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


def _with_ome(name: str, variable: Variable, pixels: ElementTree.Element) -> Variable:
    keys = {axis: f"PhysicalSize{axis.upper()}" for axis in "xyz"}
    pixel = {a: (float(pixels.get(k, 0)), pixels.get(f"{k}Unit", "μm")) for a, k in keys.items()}
    variable = _with_pixels(name, variable, pixel)
    interval = float(pixels.get("TimeIncrement", 0))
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
