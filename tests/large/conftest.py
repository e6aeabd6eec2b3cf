import pytest

from grpmulti.data.sources import stores
from grpmulti.engines.screening import passes


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    """So that small matrices have many tiles and spans."""
    monkeypatch.setattr(stores, "TILE_VALUES", 3000)
    monkeypatch.setattr(stores, "_FEWEST_TILE_COLUMNS", 8)
    monkeypatch.setattr(stores, "_ROW_STRETCH", 32)
    monkeypatch.setattr(passes, "_USUAL_SPAN", 100)


@pytest.fixture(scope="session")
def anndata():
    return pytest.importorskip("anndata")
