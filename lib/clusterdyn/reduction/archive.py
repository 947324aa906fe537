"""The file of a reduced model: a NumPy ``.npz`` of plain arrays, one of which is a JSON header."""

import json
import os
import uuid
import zipfile
from dataclasses import asdict, replace
from typing import Any  # noqa: TID251

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from clusterdyn.distances.euclidean import Distance
from clusterdyn.distances.pairwise import metric_name
from clusterdyn.embedding import Embedding
from clusterdyn.embedding.diffusion_map import DiffusionMap
from clusterdyn.embedding.forecast_partition import ForecastPartition
from clusterdyn.embedding.partitions import GridPartition, VoronoiPartition
from clusterdyn.embedding.preparation import ToCircles, ToMass, ToSlowCoordinates, ToUnitVariance
from clusterdyn.embedding.projection import Projection
from clusterdyn.markov import Convergence, MarkovModel
from clusterdyn.reduction.dynamics import Barrier, Crossings, Drift, Dynamics
from clusterdyn.reduction.fit import Fit
from clusterdyn.runtime import checks
from clusterdyn.runtime.parallel import Workers
from clusterdyn.validation import Interval
from clusterdyn.version import __version__

FORMAT_VERSION = 4
_ESTIMATORS = {
    kind.__name__: kind
    for kind in (DiffusionMap, ForecastPartition, GridPartition, VoronoiPartition)
}
#: The only other classes that a file can name.
_RECORDS = {
    kind.__name__: kind
    for kind in (ToCircles, ToMass, ToSlowCoordinates, ToUnitVariance, Projection)
}
_EMBEDDING = ("coordinates", "nearest_distance", "n_clusters", "moduli")
_MODEL = ("transition_matrix", "states", "counts")
Arrays = dict[str, np.ndarray]
#: Parsed JSON, whose layout is that which ``write`` gives it.
Header = dict[str, Any]
_PROBES = 8  # training frames, on which a metric that is passed again must agree


def write(reduced: Fit, path: str | os.PathLike[str]) -> None:
    model, dmap = reduced.model, reduced.diffusion_map
    arrays: Arrays = {"labels": reduced.labels}
    arrays |= {f"embedding.{name}": getattr(reduced.embedding, name) for name in _EMBEDDING}
    arrays |= {f"model.{name}": getattr(model, name) for name in _MODEL}
    header = {
        "format_version": FORMAT_VERSION,
        "clusterdyn_version": __version__,
        "interval": reduced.embedding.interval,
        "time_unit": reduced.embedding.time_unit,
        "conditions": reduced.embedding.conditions,
        "lag_time": model.lag_time,
        "convergence": model.convergence and asdict(model.convergence),
        "A": reduced.A,
        "B": reduced.B,
        "diffusion_map": _describe("diffusion_map", dmap, arrays),
        "partition": _describe("partition", reduced.partition, arrays),
        "preparation": _packed("preparation", dmap.preparation_, arrays),
    }
    if reduced.dynamics is not None:
        header["findings"] = asdict(replace(reduced.dynamics, memberships=None))
        if reduced.dynamics.memberships is not None:
            arrays["dynamics.memberships"] = reduced.dynamics.memberships
    arrays = {name: value for name, value in arrays.items() if value is not None}
    arrays["header"] = np.array(json.dumps(header, default=lambda number: number.tolist()))
    target = checks.local_path("path", path)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save to {target}: its folder does not exist")
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            np.savez_compressed(file, allow_pickle=False, **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read(path: str | os.PathLike[str], metric: Distance | None) -> Fit:
    """The model in a file, with the user's ``metric`` if it needs one."""
    fit = _read(path)
    dmap = fit.diffusion_map
    if not isinstance(dmap.metric, dict):
        if metric is not None:
            raise ValueError(f"{path} has the metric {dmap.metric!r}; leave out metric=")
        return fit
    if not callable(metric):
        raise ValueError(
            f"{path} was fitted with the function {dmap.metric['function']!r} as its metric, and "
            "a file holds no code; pass it again, as in cd.load_model(path, metric=function)"
        )
    dmap.metric = metric
    placed = dmap.place(dmap.prepared(dmap.training_profiles_[:_PROBES], "metric"), Workers(1))
    if not np.allclose(placed[:, :-1], dmap.embedding_[:_PROBES], rtol=0, atol=1e-3):
        raise ValueError(
            f"this metric gives other distances than the one that {path} was fitted with"
        )
    return fit


def _read(path: str | os.PathLike[str]) -> Fit:
    with checks.local_path("path", path).open("rb") as file:
        try:
            # NumPy alone skips the checksum of an array whose damaged header makes it shorter.
            if damaged := zipfile.ZipFile(file).testzip():
                raise ValueError(f"the checksum of {damaged} is wrong")
            arrays = dict(np.lib.npyio.NpzFile(file, allow_pickle=False))
            header = json.loads(arrays["header"].item())
            if header["format_version"] <= FORMAT_VERSION:
                return _fit(header, arrays)
        except MemoryError:
            raise
        except Exception as error:  # zipfile alone has many kinds of error for a damaged file
            raise ValueError(f"{path} is not a clusterdyn model, or is damaged: {error}") from error
    raise ValueError(
        f"{path} has format version {header['format_version']}, but this clusterdyn reads up to "
        f"version {FORMAT_VERSION}; upgrade clusterdyn"
    )


def _describe(part: str, estimator: BaseEstimator, arrays: Arrays) -> Header:
    """Move an estimator's fitted attributes into ``arrays``, and return how to rebuild it."""
    kind = type(estimator).__name__
    if _ESTIMATORS.get(kind) is not type(estimator):
        raise TypeError(f"a {kind} cannot be saved; only {', '.join(_ESTIMATORS)} can")
    fitted = {name for name in vars(estimator) if name[-1] == "_"} - {"preparation_"}
    arrays |= {f"{part}.{name}": getattr(estimator, name) for name in sorted(fitted)}
    parameters = estimator.get_params(deep=False)
    if callable(metric := parameters.get("metric")):
        parameters["metric"] = {"function": metric_name(metric)}
    return {"kind": kind, "parameters": parameters}


def _packed(key: str, value: object, arrays: Arrays) -> object:
    """Nested records in a form for JSON. Their arrays move into ``arrays``."""
    if isinstance(value, np.ndarray):
        arrays[key] = value
        return {"array": key}
    if isinstance(value, tuple):
        return [_packed(f"{key}.{k}", item, arrays) for k, item in enumerate(value)]
    if type(value) in _RECORDS.values():
        fields = {name: _packed(f"{key}.{name}", v, arrays) for name, v in vars(value).items()}
        return {"kind": type(value).__name__, "fields": fields}
    return value


def _unpacked(packed: object, arrays: Arrays) -> Any:
    if isinstance(packed, list):
        return tuple(_unpacked(item, arrays) for item in packed)
    if not isinstance(packed, dict):
        return packed
    if "array" in packed:
        return arrays[packed["array"]]
    fields = {name: _unpacked(value, arrays) for name, value in packed["fields"].items()}
    return _RECORDS[packed["kind"]](**fields)


def _fit(header: Header, arrays: Arrays) -> Fit:
    def group(part: str) -> Header:
        return {
            name.removeprefix(f"{part}."): value if value.ndim else value.item()
            for name, value in arrays.items()
            if name.startswith(f"{part}.")
        }

    def estimator(part: str) -> BaseEstimator:
        rebuilt = _ESTIMATORS[header[part]["kind"]](**header[part]["parameters"])
        for name, value in group(part).items():
            setattr(rebuilt, name, value)
        return rebuilt

    convergence = header["convergence"] and Convergence(**header["convergence"])
    dmap = estimator("diffusion_map")
    vars(dmap).setdefault("length_", None)  # features have none
    dmap.prepared_ = arrays.get("diffusion_map.prepared_")
    dmap.preparation_ = _unpacked(header.get("preparation"), arrays)
    if np.ndim(dmap.length_):  # neither JSON nor NumPy has tuples
        dmap.length_ = tuple(dmap.length_.tolist())
        dmap.length = tuple(dmap.length) if np.ndim(dmap.length) else dmap.length
    embedded = {"n_clusters": None, "time_unit": header.get("time_unit", ""), **group("embedding")}
    embedded["conditions"] = header.get("conditions", {})
    findings = header.get("findings") or _from_version_3(header.get("dynamics"))
    return Fit(
        embedding=Embedding(dmap, interval=header["interval"], **embedded),
        partition=estimator("partition"),
        labels=arrays["labels"],
        model=MarkovModel(
            lag_time=header["lag_time"],
            convergence=convergence,
            interval=header["interval"],
            **group("model"),
        ),
        A=tuple(header["A"]),
        B=tuple(header["B"]),
        dynamics=findings and _dynamics(findings, arrays.get("dynamics.memberships")),
    )


def _dynamics(findings: Header, memberships: NDArray[np.float32] | None) -> Dynamics:
    values = findings | {"memberships": memberships}
    if crossings := findings["crossings"]:
        values["crossings"] = Crossings(**crossings)
    if barrier := findings["barrier"]:
        values["barrier"] = Barrier(**barrier | {"crossings": Crossings(**barrier["crossings"])})
    values["drifts"] = [Drift(**drift) for drift in findings["drifts"]]
    values["relaxation"] = [Interval(**time) for time in findings["relaxation"]]
    values["settings"] = _with_tuples(findings.get("settings", {}))
    return Dynamics(**_with_tuples(values))


def _with_tuples(values: Header) -> Header:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in values.items()}


def _from_version_3(packed: object) -> Any:
    """The findings as plain values. That version named a class for each record of them."""
    if isinstance(packed, list):
        return [_from_version_3(item) for item in packed]
    if not (isinstance(packed, dict) and "kind" in packed):
        return packed
    values = {name: _from_version_3(value) for name, value in packed["fields"].items()}
    if packed["kind"] == "Crossings":
        values["is_one_way"] = values["returns"] <= 0.1 * values["count"]
    return values
