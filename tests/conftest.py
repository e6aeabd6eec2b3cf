import gc
import os
import runpy
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings

import grpmulti as gm
from grpmulti.data.sources import stores
from tests.support.formats import X, Y
from tests.support.must_run import (  # noqa: F401
    pytest_runtest_logreport,
    pytest_runtest_makereport,
    pytest_sessionfinish,
)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
plt.switch_backend("agg")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which fill the cores
# Processes that the tests start use this copy of the package, and so its compiled kernels.
os.environ["PYTHONPATH"] = str(Path(gm.__file__).parents[1])
if os.environ.get("GRPMULTI_SEED_SHIFT"):
    runpy.run_path(
        str(shifter := Path(__file__).parent / "support" / "seed_shift" / "sitecustomize.py")
    )
    os.environ["PYTHONPATH"] += os.pathsep + str(shifter.parent)
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def without_pixels(monkeypatch):
    """Plots are still made. Drawing them is most of a command's time, and has tests of its own."""
    for drawing in ("savefig", "draw_without_rendering"):
        monkeypatch.setattr(f"matplotlib.figure.Figure.{drawing}", lambda *_, **__: None)


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public data. With GRPMULTI_DATA set, a test that lacks its files fails."""
    if not os.environ.get("GRPMULTI_DATA"):
        pytest.skip("needs public data: set GRPMULTI_DATA (see data/README.md)")
    return os.environ["GRPMULTI_DATA"]


@pytest.fixture(scope="session")
def arabidopsis(data_folder):
    return gm.datasets.load_arabidopsis(data_folder)


@pytest.fixture(scope="session")
def debian_examples():
    files = "gemma/example/mouse_hs1940.bed.gz", "qtltools/examples/examples.tar.xz"
    if not all(Path("/usr/share/doc", name).exists() for name in files):
        pytest.skip("needs Debian's gemma-doc and qtltools-example")


@pytest.fixture(scope="session")
def chromium():
    return shutil.which("chromium") or pytest.skip("needs chromium on the PATH")


@pytest.fixture(scope="session")
def cluster_client():
    from distributed import Client, LocalCluster

    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster_client):
    """Two local workers, of which an earlier test may have killed one."""
    cluster_client.wait_for_workers(2)
    with cluster_client.as_current():
        yield cluster_client


@pytest.fixture
def in_a_folder_with_the_study(tmp_path, monkeypatch, without_pixels):
    monkeypatch.chdir(tmp_path)
    Y.to_csv("y.csv")
    X.to_csv("x.csv")


@pytest.fixture
def small_tiles(monkeypatch):
    """So that small matrices have many tiles and spans."""
    monkeypatch.setattr(stores, "TILE_VALUES", 3000)
    monkeypatch.setattr(stores, "_FEWEST_TILE_COLUMNS", 8)
    monkeypatch.setattr(stores, "_ROW_STRETCH", 32)
    monkeypatch.setattr("grpmulti.engines.screening.passes._USUAL_SPAN", 100)


@pytest.fixture(scope="session")
def anndata():
    return pytest.importorskip("anndata")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Each of two workers starts on one half: one compiles the searches, and one the sampler."""

    def turn(item):
        if item.nodeid.startswith("tests/engines/search/"):
            return 0
        if "cluster_client" in item.fixturenames:  # together, so that one cluster serves them
            return 1
        return 3 if "test_only_windows" in item.name and "bayes" in item.name else 2

    items.sort(key=turn)
    if items:
        items.insert(len(items) // 2, items.pop())
    gc.freeze()  # or each full collection would walk through all imported libraries
    gc.set_threshold(20_000)
