from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real passes, which lies beside the checkout and is no part of it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real passes (../shared/data) are not here")
    return SHARED / "data"
