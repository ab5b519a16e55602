import pytest

import hopyard


@pytest.fixture(autouse=True)
def fresh_start(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HOPYARD_COORDINATOR", raising=False)
    hopyard._plugins.plugins.clear()
