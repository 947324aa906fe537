"""What the book's chapters use to present their results: ``import clusterdyn_book as book``."""

from clusterdyn_book.execute import ChapterRun, run_chapter
from clusterdyn_book.figures import animation, figure
from clusterdyn_book.formatting import escape, number, percent
from clusterdyn_book.locations import output_folder
from clusterdyn_book.outputs import record
from clusterdyn_book.prose import note, say, sources, stop
from clusterdyn_book.rules import (
    between,
    finite,
    flag,
    integer,
    list_of,
    one_of,
    optional,
    positive,
    text,
)
from clusterdyn_book.run_profiles import Profile, load_profile
from clusterdyn_book.start import begin, quiet
from clusterdyn_book.tables import table

__all__ = [
    "ChapterRun",
    "Profile",
    "animation",
    "begin",
    "between",
    "escape",
    "figure",
    "finite",
    "flag",
    "integer",
    "list_of",
    "load_profile",
    "note",
    "number",
    "one_of",
    "optional",
    "output_folder",
    "percent",
    "positive",
    "quiet",
    "record",
    "run_chapter",
    "say",
    "sources",
    "stop",
    "table",
    "text",
]
