import pytest


@pytest.fixture(autouse=True)
def own_configuration(tmp_path, monkeypatch):
    monkeypatch.setenv("MUBCI_CONFIG", str(tmp_path / "configuration"))
