import pytest


@pytest.fixture(autouse=True)
def own_state_folder(monkeypatch, tmp_path):
    """The turn of a cable wrap is kept there."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
