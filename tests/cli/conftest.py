import pytest
from makers import MASK, save


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    """Each test works in a folder of its own, which holds mask.png."""
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "mask.png", MASK)
    return tmp_path
