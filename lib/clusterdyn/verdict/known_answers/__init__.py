"""Processes whose right verdict is known, on which the error rates of ``analyse`` are measured."""

from clusterdyn.verdict.known_answers import one_way, with_states, without_states
from clusterdyn.verdict.known_answers.parts import KINDS, Kind
