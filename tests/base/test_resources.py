import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import grpmulti as gm
from grpmulti.base import memory, progress
from tests.support.problems import model_of


def run(code, **arguments):
    return subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True, **arguments
    ).stdout


def test_importing_loads_no_heavy_library():
    loaded = set(run("import sys, grpmulti; print(*sys.modules)").split())
    heavy = {
        "numba",
        "formulaic",
        "statsmodels",
        "matplotlib",
        "sklearn",
        "joblib",
        "pooch",
        "tqdm",
        "anndata",
        "bed_reader",
        "dask",
        "polars",
        "zarr",
    }
    assert "grpmulti.model" in loaded
    assert not loaded & heavy


@pytest.mark.slow
def test_a_fit_works_with_nowhere_to_cache_its_kernels(tmp_path):
    package = tmp_path / "grpmulti"
    shutil.copytree(Path(gm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in each cache folder's place blocks it, even for root.
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    blocked = str(package / "__pycache__" / "cache")
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    code = "import grpmulti as gm; d = gm.datasets.simulate(q=2, sparsity=0, seed=0);"
    code += "print(gm.__file__, gm.MultiGroupModel(d.Y, d.X).fit().entries.empty)"
    assert run(code, cwd=tmp_path, env=environment).split() == [
        str(package / "__init__.py"),
        "False",
    ]


def test_work_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    data = gm.datasets.simulate(seed=0)
    model = model_of(data)
    results = model.fit()
    monkeypatch.setattr(memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 1000)
    for job in (model.fit, lambda: model_of(data), lambda: results.params):
        with pytest.raises(gm.GrpmultiError, match=r"needs about [\d.]+ GB"):
            job()
    assert results.sparse_params.nnz == len(results.entries)


def test_the_real_limit_is_found():
    with pytest.raises(gm.GrpmultiError, match="needs about 8,000,000.0 GB"):
        memory.require_memory(1e15, "This", "")


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/slurm/job/step", {"slurm/job/step/memory.max": "max", "slurm/job/memory.max": 10**9}),
        ("3:cpu:/\n2:blkio,memory:/job", {"memory/job/memory.limit_in_bytes": 10**9}),
    ],
)
def test_the_limit_of_a_nested_control_group_is_seen(membership, limits, tmp_path, monkeypatch):
    for name, text in (limits | {"own": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.available_bytes() < 10**9


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
@pytest.mark.slow
def test_a_kernel_survives_a_full_or_damaged_cache(tmp_path):
    code = "from grpmulti.stats.vectors import dot, np;"
    code += "print(dot(*np.ones((2, 3))))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    environment["PYTHONDONTWRITEBYTECODE"] = "1"  # the limit would cut Python's own caches short
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    assert run(full + code, env=environment) == "3.0\n"
    assert not list(tmp_path.rglob("*dot*.nbc"))
    (index,) = tmp_path.rglob("*dot*.nbi")
    index.write_bytes(b"")
    assert run(code, env=environment) == "3.0\n"
    assert list(tmp_path.rglob("*dot*.nbc"))


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.registry.CPUDispatcher",
        "numba.core.caching.FunctionCache.__init_subclass__ = None",
        # This one shows only once something is compiled.
        "D = numba.core.registry.CPUDispatcher; usual = D.get_call_template; "
        "D.get_call_template = lambda self, *a: usual(self, *a) if type(self) is D else None",
    ],
)
@pytest.mark.slow
def test_kernels_compile_plainly_where_numba_has_changed(change, tmp_path):
    code = f"""
import numba, numba.core.caching, numpy
{change}
from grpmulti.base import jit
from grpmulti.stats.vectors import normalize
print(jit._tuned, normalize(numpy.full(4, 3.0)))
"""
    assert run(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) == "None 6.0\n"


def test_the_installed_numba_takes_the_quicker_way():
    from grpmulti.base import jit

    assert jit._tuned is not None


@pytest.mark.slow
def test_a_kernel_is_recompiled_when_one_that_it_calls_in_another_folder_changes(tmp_path):
    package = tmp_path / "grpmulti"
    shutil.copytree(Path(gm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "engines/mcmc/chains/caller.py").write_text(
        "from grpmulti.engines.mcmc.model.rng import highest\n"
        "from grpmulti.base.jit import kernel\n"
        "@kernel\n"
        "def square(vector): return 3 * highest(vector)\n"
    )
    code = "import numpy; from grpmulti.engines.mcmc.chains.caller import square;"
    code += "print(square(numpy.ones(3)), sum(square.stats.cache_hits.values()))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run(code, cwd=tmp_path, env=environment) == "3.0 0\n"
    assert run(code, cwd=tmp_path, env=environment) == "3.0 1\n"
    called = package / "engines/mcmc/model/rng.py"
    edited = called.read_text("utf-8").replace("return top", "return -top")
    called.write_text(edited, "utf-8")
    assert run(code, cwd=tmp_path, env=environment) == "-3.0 0\n"


@pytest.mark.parametrize("is_terminal", [False, True])
def test_by_default_only_a_terminal_gets_a_progress_bar(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    model_of(gm.datasets.simulate(n=40, p=20, q=20, seed=0)).fit()
    assert bool(capsys.readouterr().err) == is_terminal


def test_fits_in_the_users_threads_leave_blas_as_it_was():
    code = """
import concurrent.futures, threadpoolctl, grpmulti as gm
data = gm.datasets.simulate(n=60, p=20, q=20, seed=0)
model = gm.MultiGroupModel(data.Y, data.X)
model.fit()
before = threadpoolctl.threadpool_info()
with concurrent.futures.ThreadPoolExecutor(3) as pool:
    list(pool.map(model.fit, ["sess"] * 60))
print(all(library in threadpoolctl.threadpool_info() for library in before))
"""
    assert run(code, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"}) == "True\n"


@pytest.mark.parametrize("show", [True, False])
def test_compiling_is_announced_once_to_whoever_watches(show, capsys, monkeypatch):
    from grpmulti.base import jit, numba_internals

    monkeypatch.setattr(numba_internals.FunctionCache, "load_overload", lambda *_: None)

    def doubled(value):
        return 2 * value

    kernel = jit.kernel(doubled)
    with progress.Progress(show):
        assert (kernel(1), kernel(1.5)) == (2, 3)
    assert capsys.readouterr().err.count("is compiling") == show
