from pathlib import Path

import pytest

from clusterdyn_book.pages import chapters


@pytest.fixture(scope="module")
def samples():
    """Make the sample chapter the only chapter."""
    folder = Path(__file__).parent / "samples"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chapters, "NOTEBOOKS", folder)
        yield folder
