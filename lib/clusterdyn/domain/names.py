"""What the name of a column, a variable or a dimension says about its content."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_ROLES = {
    "time": "t tt ts time times tspan timestamp datetime date seconds minutes hours days positiont "
    "simtime simulationtime elapsed elapsedtime zeit temps tiempo",
    "frame": "frame frames step steps timestep iteration snapshot slice tick ticks",
    "trajectory": "trajectory trajectories traj run runs replica replicate trial realisation "
    "realization experiment member sweep trace",
    "particle": "particle particles id track atom agent individual individuals oscillator",
    "position": "position positions pos coordinates coords theta phi angle angles phase phases θ φ",
    "cell": "cell cells bin bins chunk space grid distance",
    "value": "concentration density count counts profile profiles value values c u rho",
    "kind": "type species element field channel colour mass radius diameter charge",
    "part": "bodypart bodyparts keypoint keypoints",
    "feature": "feature features",
    "coordinate": "coordinate component spatial xy xyz",
    **{
        a: f"{a} {a}{a} {a}s {a}u {a}pos pos{a} {a}position position{a} {a}grid {a}cor coord{n}"
        for n, a in enumerate("xyz", 1)
    },
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_UNITS = {  # of time: its seconds, and other spellings
    "fs": (1e-15, "femtosecond"),
    "ps": (1e-12, "picosecond"),
    "ns": (1e-9, "nanosecond"),
    "μs": (1e-6, "us usec microsecond"),
    "ms": (1e-3, "msec millisecond"),
    "s": (1, "sec second"),
    "min": (60, "minute"),
    "h": (3600, "hr hour"),
    "d": (86400, "day"),
    "frames": (0, "frame snapshot slice"),
    "steps": (0, "step timestep iteration tick"),
}
SECONDS = {unit: seconds for unit, (seconds, _) in _UNITS.items() if seconds}
COUNTS = ("frames", "steps")
TIME_UNITS = {unit: unit for unit in _UNITS} | {
    word + plural: unit
    for unit, (_, words) in _UNITS.items()
    for word in words.split() + ["min"] * (unit == "min")
    for plural in ("", "s")
}
_LENGTH_UNIT = re.compile(r"[cmμun]?m|px|pixels?|microns?")
_ENDING = re.compile(rf"{_LENGTH_UNIT.pattern}|deg|degrees|rad|radians|in|id|no|number|idx|index")
_NUMBERED = re.compile(r"(.{0,80}?)([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(\D*)", re.IGNORECASE)
SPACE = ("x", "position", "cell", "y", "z")
CLOCK = ("time", "frame")


def fold(name: object) -> str:
    """A name without letter case, outer blanks or differences in Unicode spelling."""
    return unicodedata.normalize("NFKC", str(name)).strip().casefold()


@lru_cache(maxsize=2**17)  # a wide table's titles are looked up once for each kind of column
def role(name: str) -> str | None:
    """The role of names such as ``Time (s)``, ``frame_id`` or ``t\\x``; None if there is none."""
    words = _words(re.split(r"[(\[/\\]", re.sub(r"^\[(.*)\]$", r"\1", fold(name)))[0])
    while len(words) > 1 and (_ENDING.fullmatch(words[-1]) or TIME_UNITS.get(words[-1]) in SECONDS):
        words.pop()
    word = "".join(words)
    return _ROLE_OF.get(word) or _ROLE_OF.get(re.sub(r"(?<=...)(id|number|index)$", "", word))


def dimension(role: str | None) -> str | None:
    """The library's own name for an axis with this role; "x" stands for any axis of space."""
    if role in CLOCK:
        return "time"
    return "x" if role in SPACE else role


def space_axes(roles: Sequence[str | None]) -> list[int]:
    """The axes whose roles are those of space: first the one that is x, then any y and z."""
    found = [i for i, role in enumerate(roles) if role in SPACE]
    return sorted(found, key=lambda i: (SPACE.index(str(roles[i])), -i))


def spans_plane(role: str | None, size: int) -> bool:
    """Whether an axis beside that of x declares a further dimension of space."""
    return role in ("y", "z") and size > 1


def _words(name: object) -> list[str]:
    return re.findall(r"[^\W_]+", fold(name))


def coordinate(name: str) -> str | None:
    """The coordinate in names such as ``x1``, ``atom 1 X`` or ``fishY``."""
    words = re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[XYZ])", " ", name)))
    found = {_ROLE_OF.get(word) for word in words} & {"x", "y", "z"}
    return found.pop() if len(found) == 1 else None


def owns_coordinate(name: str) -> bool:
    """Whether a name such as ``x of ant 2`` or ``atom 1 x`` gives the place of something."""
    words = {_ROLE_OF.get(word, word) for word in re.findall(r"[^\W\d_]+", fold(name))}
    return bool(coordinate(name) and numbered(name) and words & {"of", "particle"}) and (
        "value" not in words
    )


def time_unit(name: object) -> str:
    """The unit in ``t_ms``, ``Time (min)`` or ``frame``. One in brackets need not be known."""
    if bracket := re.search(r"[(\[]\s*([^()\[\]]{1,20}?)\s*[)\]]\s*$", str(name)):
        return TIME_UNITS.get(fold(bracket[1]), bracket[1])
    return next((TIME_UNITS[word] for word in _words(name)[::-1] if word in TIME_UNITS), "")


def length_unit(name: object) -> str:
    """The unit in names such as ``x_mm`` or ``x (pixels)``, in one spelling."""
    unit = next(filter(_LENGTH_UNIT.fullmatch, _words(name)), "")
    return re.sub("um|microns?", "μm", re.sub("pixels?", "px", unit))


def angle_unit(name: object) -> str | None:
    """The unit in names such as ``theta_deg`` or ``phase (rad)``."""
    words = set(re.findall(r"[a-z]+|°", fold(name)))
    if words & {"deg", "degree", "degrees", "°"}:
        return "degrees"
    return "radians" if words & {"rad", "radian", "radians"} else None


def numbered(name: str) -> tuple[str, float] | None:
    """Split names such as ``c12``, ``x=-0.5`` or ``0.25`` into a stem and a number."""
    match = _NUMBERED.fullmatch(fold(name))
    return (match[1] + match[3], float(match[2].replace(",", "."))) if match else None


def natural(name: object) -> list[str | int]:
    """A sort key that puts ``run2`` before ``run10``."""
    parts = re.split(r"(\d+)", str(name).casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]
