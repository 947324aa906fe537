"""Rules for a chapter's parameters.

A rule takes a parameter's name and value, and returns the value in its proper type or raises.
Each also accepts text, since papermill passes ``1e-3`` and tuples as strings.
"""

import ast
import math
import re
from collections.abc import Callable

from clusterdyn.runtime import checks

Rule = Callable[[str, object], object]

_WORDS = {"true": True, "false": False, "none": None, "null": None}


def literal(value: object) -> object:
    """The Python value that a string spells; anything else unchanged."""
    if not isinstance(value, str):
        return value
    try:
        return ast.literal_eval(value.strip())
    except (ValueError, SyntaxError, TypeError):
        return _WORDS.get(value.strip().lower(), value)


def finite(name: str, value: object) -> float:
    """Rule: any finite number."""
    return checks.finite(name, literal(value))


def positive(name: str, value: object) -> float:
    """Rule: a number above zero."""
    return checks.positive(name, literal(value))


def pair(value: object) -> object:
    """As :func:`literal`, which reads ``10,8``; but ``10x8`` is a pair too."""
    return literal(re.sub(r"(?<=[\d.])\s*[xX×]", ",", value) if isinstance(value, str) else value)


def sides(name: str, value: object) -> float | list[float]:
    """Rule: a number above zero, or one for each axis, as ``10,8`` or ``10x8x6``."""
    found = checks.sides(name, pair(value), positive)
    return list(found) if len(found) > 1 else float(found[0])


def flag(name: str, value: object) -> bool:
    """Rule: true or false."""
    parsed = literal(value)
    if not isinstance(parsed, bool):
        raise TypeError(f"{name} must be true or false, got {value!r}")
    return parsed


def text(name: str, value: object) -> str:
    """Rule: text, such as a path or the name of a column."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise TypeError(f"{name} must be text, got {value!r}")
    return str(value)


def between(low: float, high: float = math.inf) -> Rule:
    """Make a rule: a number from ``low`` to ``high``, both included."""

    def rule(name: str, value: object) -> float:
        number = finite(name, value)
        if not low <= number <= high:
            raise ValueError(f"{name} must be between {low:g} and {high:g}, got {value}")
        return number

    return rule


def integer(minimum: int = 1, *, maximum: float = math.inf) -> Rule:
    """Make a rule: a whole number from ``minimum`` to ``maximum``."""

    def rule(name: str, value: object) -> int:
        number = checks.integer(name, literal(value), minimum)
        if number > maximum:
            raise ValueError(f"{name} must be between {minimum} and {maximum}, got {value}")
        return number

    return rule


def one_of(*options: str) -> Rule:
    """Make a rule: one of these words."""
    return lambda name, value: checks.choice(name, value, options)


def optional(inner: Rule, *words: str) -> Rule:
    """Make a rule: ``None``, one of ``words`` (such as ``"auto"``), or what ``inner`` accepts."""

    def rule(name: str, value: object) -> object:
        if isinstance(value, str) and value in words:
            return value
        if literal(value) is None:
            return None
        try:
            return inner(name, value)
        except (TypeError, ValueError) as error:
            others = " or ".join(map(repr, (*words, None)))
            raise type(error)(f"{error} (it may also be {others})") from None

    return rule


def list_of(inner: Rule) -> Rule:
    """Make a rule: one or more values that ``inner`` accepts, as ``[1, 2]`` or ``1,2``."""

    def rule(name: str, value: object) -> list[object]:
        items = literal(value)
        if isinstance(items, str):
            items = [item.strip() for item in items.strip("[]()").split(",")]
        elif not isinstance(items, list | tuple):
            items = [items]
        if not items:
            raise ValueError(f"{name} must hold at least one value, got {value!r}")
        return [inner(f"each of {name}", item) for item in items]

    return rule


#: Parameters that mean the same in every chapter, and so need no rule there.
USUAL = {"seed": integer(0), "scheduler": optional(text)}
