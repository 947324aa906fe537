"""The commands behind the Makefile's targets."""

import argparse
import sys
from pathlib import Path

from clusterdyn.runtime.checks import local_path
from clusterdyn_book.build import contents, references, site
from clusterdyn_book.build.colab import Repository
from clusterdyn_book.pages.locations import checkout

_COMMANDS = ["book", "preview", "notebooks", "references", "screenshots"]


def _run(options: argparse.Namespace) -> Path:
    out = local_path("OUT", options.out) if options.out else None
    built, names = checkout() / "_build", options.chapter.split()
    repository = Repository.at(options.repository) if options.repository else None
    match options.command:
        case "book":
            return site.build(contents.all_pages(), options.profile, out or built, repository)
        case "preview":
            pages = site.existing_pages(names)
            return site.build(pages, options.profile, out or built / "preview", repository)
        case "notebooks":
            return site.write_notebooks(out or built / "notebooks")
        case "references":
            return references.refresh(names, checkout() / "tests" / "book" / "references")
        case _:
            from clusterdyn_book.build.browser import screenshots  # only this needs Playwright

            return screenshots(Path(options.page), out or built / "screenshots")


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and report a mistake in a sentence rather than a traceback."""
    parser = argparse.ArgumentParser(prog="python -m clusterdyn_book.build", description=__doc__)
    parser.add_argument("command", choices=_COMMANDS)
    parser.add_argument("--chapter", default="", help="one name, or several with spaces between")
    parser.add_argument("--profile", default="quick", help="quick, paper or tiny")
    parser.add_argument("--page", default="", help="for screenshots: a built HTML file")
    parser.add_argument("--out", default="", help="the folder for the result")
    parser.add_argument("--repository", default="", help="a git address, for links to Colab")
    try:
        print(f"Wrote {_run(parser.parse_args(arguments))}")
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
