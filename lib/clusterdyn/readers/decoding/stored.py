"""An array as a file stores it: its attributes, its packing, and its marks for missing values."""

import fnmatch
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any  # noqa: TID251

import numpy as np

from clusterdyn.domain import names
from clusterdyn.readers.decoding import files
from clusterdyn.readers.decoding.block import Key
from clusterdyn.runtime.checks import as_written


@dataclass(frozen=True)
class Variable:
    """An array in a file, not loaded yet where the format allows."""

    data: Any
    attrs: Mapping[Any, Any] = field(default_factory=dict)
    dims: tuple[str, ...] = ()
    inherited: Mapping[Any, Any] = field(default_factory=dict)  # attributes of its group and file
    unwritten: float | None = None  # what the format puts where nothing was written
    labels: Mapping[str, "Variable"] = field(default_factory=dict)  # by dimension, as is extents
    extents: Mapping[str, float] = field(default_factory=dict)
    origin: str = ""  # where the values are kept, if several files may refer to them
    can_slice: bool = True  # whether a part is read without the rest

    @property
    def rank(self) -> int:
        """Axes longer than 1, because MATLAB stores vectors and scalars as matrices."""
        return sum(n > 1 for n in self.data.shape)

    @property
    def kind(self) -> str:
        return str(getattr(self.data.dtype, "kind", "O"))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.shape[::-1] if self._is_by_column else self.data.shape)

    @property
    def _is_by_column(self) -> bool:
        return "MATLAB_class" in self.attrs

    def load(self, name: str, key: Key = ()) -> np.ndarray:
        """All values, or the part that ``key`` names."""
        if not key:
            files.check_size(name, self.data.shape, self.if_too_large)
        whole_key = (*key, *[slice(None)] * (len(self.shape) - len(key)))
        stored_key = whole_key[::-1] if self._is_by_column else whole_key
        with files.opening(name):
            values = np.asarray(self.data[stored_key if key else ...])
            values = self._unpacked(values) if values.dtype.kind in "fiu" else values
        return values.T if self._is_by_column else values

    @property
    def if_too_large(self) -> str:
        if self.can_slice and self.rank > 2:
            return f"{files.FEWER}, or pass n_cells= to shrink a film of a plane as it is read"
        return files.FEWER

    def _unpacked(self, stored: np.ndarray) -> np.ndarray:
        """Follow the CF conventions; xarray knows neither default fill values nor valid ranges."""
        attrs = self.attrs
        marks = attrs.get("_FillValue", self.unwritten), attrs.get("missing_value")
        absent = np.zeros(stored.shape, bool)
        for mark in (np.ravel(mark) for mark in marks if mark is not None):
            if mark.dtype.kind in "fiu":
                absent |= np.isin(
                    stored, mark.astype(stored.dtype) if stored.dtype.kind == "f" else mark
                )
        if attrs.get("_Unsigned") in ("true", b"true"):
            stored = stored.astype(f"u{stored.itemsize}")
        low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
        absent |= (low is not None and stored < low) | (high is not None and stored > high)
        if "scale_factor" in attrs or "add_offset" in attrs:
            scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
            stored = stored * as_written(scale).item() + as_written(offset).item()
        return np.where(absent, np.nan, stored) if absent.any() else stored


Variables = dict[str, Variable]


def leaf(key: str) -> str:
    return key.rpartition("/")[2]


def folder(key: str) -> str:
    return key.rpartition("/")[0]


def matching(variables: Variables, pattern: object) -> list[str]:
    text = str(pattern).lstrip("/")
    if text in variables:
        return [text]
    found = [k for k in variables if fnmatch.fnmatchcase(k, text) or leaf(k) == text]
    return sorted(found, key=names.natural)
