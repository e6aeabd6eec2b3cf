"""polars frames, masks, files that change, and clusters that fail."""

import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import grpmulti as gm
from tests.support.formats import CALLS, X, Y, bed, fit_command, pgen
from tests.support.genotypes import room_for

pytestmark = pytest.mark.usefixtures("in_a_folder_with_the_study")
WIDE = np.hstack([X, np.random.default_rng(0).normal(size=(80, 40))])


def polars(frame, **ids):
    import polars as pl

    return pl.DataFrame(ids | frame.to_dict("list"))


@pytest.mark.parametrize("heading", ["sample", "barcode", "who"])
def test_polars_frames_with_a_repeated_id_are_refused(heading):
    ids = {heading: ["S0", "S0", *X.index[2:]]}
    for responses in (Y, polars(Y, **ids)):
        with pytest.raises(gm.GrpmultiError, match="repeat 'S0'"):
            gm.MultiGroupModel(responses, polars(X, **ids).reverse())


@pytest.mark.parametrize("n_rows", [1, 2, 3])
def test_a_few_polars_rows_keep_their_first_categorical(n_rows):
    frame = pd.concat([pd.Series(["low", "high"] * 40, X.index, name="diet"), X], axis=1)
    results = gm.MultiGroupModel(Y.add(5 * (frame.diet == "high"), axis=0), frame).fit()
    assert_allclose(results.predict(polars(frame[:n_rows])), results.fittedvalues[:n_rows])


@pytest.mark.parametrize("memory", [None, room_for(12, 80)])
def test_masked_cells_of_a_dask_array_are_missing(memory):
    import dask.array as da

    masked = np.ma.masked_array(WIDE, np.outer(np.arange(80) < 4, np.arange(48) == 1))
    model = gm.MultiGroupModel(
        Y.to_numpy(), da.from_array(masked, (40, 48)), missing="drop", working_memory=memory
    )
    assert model.nobs == 76


def as_zarr(values):
    import zarr

    shutil.rmtree("x.zarr", ignore_errors=True)
    zarr.save_array("x.zarr", values)
    return zarr.open("x.zarr", mode="r")


def as_dask(values):
    import dask.array as da

    return da.from_zarr(as_zarr(values))


def as_map(values):
    np.save("new.npy", values)
    return np.load(Path("new.npy").replace("x.npy"), mmap_mode="r")


def as_h5ad(values):
    anndata = pytest.importorskip("anndata")
    anndata.AnnData(values).write_h5ad("new.h5ad")
    return anndata.read_h5ad(Path("new.h5ad").replace("x.h5ad"), backed="r")


@pytest.mark.parametrize("stored", [as_zarr, as_dask, as_map, as_h5ad])
def test_a_source_that_is_replaced_is_refused_here_and_on_a_worker(stored):
    responses = Y.reset_index(drop=True)
    model = gm.MultiGroupModel(responses, stored(WIDE), working_memory=room_for(12, 80))
    sent = pickle.dumps(model)
    assert len(pickle.loads(sent).fit("adaptive").entries) == 2
    stored(WIDE[::-1].copy())
    for each in (model, pickle.loads(sent)):
        with pytest.raises(gm.GrpmultiError, match="has changed"):
            each.fit("adaptive")


def test_a_zarr_store_that_is_removed_or_damaged():
    def model():
        return gm.MultiGroupModel(Y.to_numpy(), as_zarr(WIDE), working_memory=room_for(12, 80))

    damaged = model()
    chunk = max(Path("x.zarr").rglob("*"), key=lambda path: path.is_file() * path.stat().st_size)
    chunk.write_bytes(chunk.read_bytes()[:1000])
    with pytest.raises(gm.GrpmultiError, match="x.zarr cannot be read between its columns"):
        damaged.fit("adaptive")
    removed = model()
    shutil.rmtree("x.zarr")
    with pytest.raises(gm.GrpmultiError, match="must stay in place"):
        removed.fit("adaptive")


@pytest.mark.parametrize("writer", [bed, pgen])
def test_genotypes_that_are_rewritten_with_the_same_time(writer):
    genotypes = gm.read_plink(path := Path(writer("set", CALLS)))
    written = path.stat().st_mtime_ns
    writer("set", CALLS.swapped())
    os.utime(path, ns=(written, written))
    with pytest.raises(gm.GrpmultiError, match="has changed"):
        genotypes.to_frame()


def test_an_empty_scheduler_file(capsys):
    Path("scheduler.json").touch()
    assert fit_command("--responses y.csv --predictors x.csv --scheduler scheduler.json") is None
    assert "holds no scheduler's address" in capsys.readouterr().err


@pytest.mark.slow
def test_a_scheduler_that_goes_away():
    import threading

    from distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with Client(cluster.scheduler_address, timeout=2, set_as_default=False) as client:
        threading.Timer(2, cluster.close).start()
        with pytest.raises(gm.GrpmultiError, match="connection to the Dask scheduler is lost"):
            gm.MultiGroupModel(Y, X).cross_validate(3, client=client)


def test_a_categorical_of_20000_levels():
    frame = pd.DataFrame(
        {"a": np.arange(40_000.0), "barcode": [f"b{i // 2}" for i in range(40_000)]}
    )
    with pytest.raises(gm.GrpmultiError, match="'barcode' has 20,000 levels"):
        gm.MultiGroupModel(np.sin(frame.a).rename("y"), frame)
