import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("TQDM_DISABLE", "1")


@pytest.fixture(scope="session")
def real_file():
    """Path of a public sample file, by stem. Skips the test where the files are absent."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("RBFROM_TEST_DATA", default))

    def find(stem):
        path = folder / f"{stem}.nc"
        if not path.exists():
            pytest.skip("real sample files not found: set RBFROM_TEST_DATA to their folder")
        return path

    return find
